/*
 * What the stored and binary forms of all types share. "type" names the type in errors.
 */
#ifndef TRAJ_BASE_FORMAT_H
#define TRAJ_BASE_FORMAT_H

#include "lib/stringinfo.h"

extern void format_refuse_version(const char *type, int64 version, int known)
	pg_attribute_noreturn();

static inline void
format_check_version(const char *type, int64 version, int known)
{
	if (unlikely(version != known))
		format_refuse_version(type, version, known);
}

/* The error for a binary value whose last field read is not a valid "what". */
extern void receive_fail(StringInfo in, const char *type, const char *what) pg_attribute_noreturn();

/* An int32 that counts items of at least "item_size" bytes, for which the message has room. */
extern int receive_item_count(StringInfo in, const char *type, const char *what, Size item_size);

#endif
