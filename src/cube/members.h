/*
 * The members of a cube's dimensions, as far as the caller may see them.
 */
#ifndef TRAJ_CUBE_MEMBERS_H
#define TRAJ_CUBE_MEMBERS_H

#include "cube/cube.h"

/* A level is a depth in a hierarchy, from 1 at the top. */
#define LEVEL_ALL 0
#define LEVEL_FINEST INT_MAX

typedef struct CubeMember
{
	int32 id;
	int32 slot; /* its index in the mirror */
	int32 parent_id;
	int level;
	struct CubeMember *parent;
	text *name;
} CubeMember;

/* The rows of the table place, profile, stop_activity or move_activity, in order of id. */
typedef struct Members
{
	const char *table;
	CubeMember *list;
	int count;
	int capacity;
	int32 slots; /* all are below this */
} Members;

extern Members members_read(const Cube *cube, const char *table);

/* Adds a member in its place by id. Members that were linked to parents must not be used again. */
extern const CubeMember *members_add(Members *members, CubeMember member);

static inline bool
members_are_activities(const Members *members)
{
	return strstr(members->table, "activity") != NULL;
}

/* The member with an id, or NULL. */
extern const CubeMember *members_find(const Members *members, int32 id);

/* The member above one at a level, or itself if it lies no deeper. */
static inline const CubeMember *
member_at_level(const CubeMember *member, int level)
{
	while (member->level > level && member->parent != NULL)
		member = member->parent;
	return member;
}

/*
 * By slot, whether a member is one that an argument names, or lies under one. The argument is an
 * id, a name or an array of names, and NULL means all. The name of an activity also names those
 * that have more tags. What names no member is an error.
 */
#define MEMBERS_ALL (-1) /* in place of an argument */
extern bool *members_chosen(const Members *members, FunctionCallInfo fcinfo, int argument);

#endif
