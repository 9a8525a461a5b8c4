/*
 * The ids of a cube's profiles or activities, by name. A name that is new is added to the cube.
 */
#ifndef TRAJ_CUBE_DICTIONARY_H
#define TRAJ_CUBE_DICTIONARY_H

#include "cube/activity.h"
#include "cube/cube.h"

typedef struct Dictionary Dictionary;

/* It is allocated, and later grows, in the current memory context. */
extern Dictionary *dictionary_read(const Cube *cube, const char *table);

extern int32 dictionary_id(Dictionary *dictionary, Tag name);

/* The activity of a step that has tags. */
extern int32 dictionary_activity(Dictionary *dictionary, const Step *step);

/* The activity that has all the tags of some others. It reorders them. */
extern int32 dictionary_union(Dictionary *dictionary, int32 *ids, int count);

/* By id, "tag & tag, " for each activity that a step has had, and "" for the unknown one. */
extern const char **dictionary_conditions(const Dictionary *dictionary);

#endif
