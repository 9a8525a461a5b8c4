/*
 * What the text and binary forms of netpath and pathquery share.
 */
#ifndef TRAJ_NETPATH_NETPATH_IO_H
#define TRAJ_NETPATH_NETPATH_IO_H

#include "base/text.h"

/* An upper bound on the number of items of any list in the rest of the text. */
extern int netpath_scan_most_items(const Scanner *scanner);

extern void netpath_append_edge(StringInfo out, int64 edge);
extern void netpath_send_integers(StringInfo out, const int64 *values, int count);
extern void netpath_receive_integers(StringInfo in, int64 *values, int count);
extern int netpath_receive_byte(StringInfo in, const char *type, const char *what, int least,
								int most);

/* Refuses a binary value unless exactly "size" bytes are left in it. */
extern void netpath_expect_bytes(StringInfo in, const char *type, uint64 size);

#endif
