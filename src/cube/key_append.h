/*
 * Adding keys at the end of a B-tree, a page at a time.
 */
#ifndef TRAJ_CUBE_KEY_APPEND_H
#define TRAJ_CUBE_KEY_APPEND_H

#include "executor/tuptable.h"
#include "utils/relcache.h"

/* Whether it is a plain B-tree of integers in ascending order. */
extern bool key_append_serves(Relation index);

/*
 * Indexes rows that are in the table and have no NULL, for as long as each key is the highest and
 * fits the last page. Returns how many it took; "is_full" tells that the page ended them.
 */
extern int key_append(Relation index, TupleTableSlot **rows, int count, bool *is_full);

#endif
