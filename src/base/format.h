/*
 * Checks shared by the stored and binary forms of all types. "type" names the type in errors.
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

/* Raises the error that the field just read from a binary value is not a valid "what". */
extern void receive_fail(StringInfo in, const char *type, const char *what) pg_attribute_noreturn();

/* Reads an int32 count, and checks that the message can hold so many items of "item_size" bytes. */
extern int receive_item_count(StringInfo in, const char *type, const char *what, Size item_size);

#endif
