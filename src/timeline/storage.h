/*
 * What the parts of the stored form share. The readers set reader->failed on invalid bytes, and
 * return something harmless.
 */
#ifndef TRAJ_TIMELINE_STORAGE_H
#define TRAJ_TIMELINE_STORAGE_H

#include "timeline/timeline.h"

static inline bool
check_valid(ByteReader *reader, bool valid)
{
	if (unlikely(!valid))
		reader->failed = true;
	return valid;
}

/* storage.c */

extern void append_varint(StringInfo out, uint64 value);
extern void put_length(StringInfo out, double length);
extern double get_length(ByteReader *reader);

/* From 1 to FIX_BLOCK_FIXES fixes. */
extern void put_fix_block(StringInfo out, const Fix *fixes, int count);
extern bool get_fix_block(ByteReader *reader, Fix *fixes, int count);

/* course_storage.c */

extern void put_courses(StringInfo out, const Timeline *timeline);

/* The steps must have their times. */
extern void get_courses(ByteReader *reader, Timeline *timeline);

#endif
