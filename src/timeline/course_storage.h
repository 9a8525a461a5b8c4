/*
 * What follows the outline in the stored form of a timeline that has courses.
 */
#ifndef TRAJ_TIMELINE_COURSE_STORAGE_H
#define TRAJ_TIMELINE_COURSE_STORAGE_H

#include "timeline/timeline.h"

extern void course_storage_put(StringInfo out, const Timeline *timeline);

/* Completes an outline. If the bytes are invalid, it sets reader->failed. */
extern void course_storage_get(ByteReader *reader, Timeline *timeline, bool with_courses);

#endif
