/*
 * An activity is a set of tags. Its name is the tags in order, as in "bus + night".
 */
#ifndef TRAJ_CUBE_ACTIVITY_H
#define TRAJ_CUBE_ACTIVITY_H

#include "timeline/timeline.h"

typedef struct TagList
{
	Tag *tags;
	int count;
	int capacity;
} TagList;

static inline Tag
tag_of_text(const text *name)
{
	return (Tag){VARDATA_ANY(name), (int) VARSIZE_ANY_EXHDR(name)};
}

/* The name of at least one tag. It sorts them and ignores repeats. The name may lie in "buffer". */
extern Tag activity_name(Tag *tags, int count, StringInfo buffer);

/* Appends the tags of a name. Any text has some, and they may point into it. */
extern void activity_tags(Tag name, TagList *list);

extern bool activity_has_tags(Tag name, const TagList *wanted);

#endif
