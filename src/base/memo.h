/*
 * A cache of what a function prepares from its arguments. Each call site has its own, in fn_extra,
 * and uses only one of the functions below.
 *
 * The cache holds at most work_mem, plus the entry that was added last and the one in use.
 */
#ifndef TRAJ_BASE_MEMO_H
#define TRAJ_BASE_MEMO_H

#include "fmgr.h"

/* An entry of the cache. It is valid until the next lookup. */
typedef struct ArgumentMemo
{
	MemoryContext context; /* holds "made", and goes with the entry */
	void *made;			   /* NULL until the caller has set it */

	/* From memo_of_argument(), for a value that is toasted on disk: a copy of its TOAST pointer. */
	struct varlena *argument;

	/* From memo_of_argument_tail(): the entry may have been made for a value with another head. */
	bool ignores_head;
} ArgumentMemo;

/* The entry for an argument of variable length that is not NULL. */
extern ArgumentMemo *memo_of_argument(FunctionCallInfo fcinfo, int number);

/* The same, but values that differ only in their first "head" bytes may share an entry. */
extern ArgumentMemo *memo_of_argument_tail(FunctionCallInfo fcinfo, int number, Size head);

/*
 * The entry for all arguments together, and for the bytes of whatever else the result depends on.
 */
extern ArgumentMemo *memo_of_call(FunctionCallInfo fcinfo, const void *settings, Size size);

extern struct varlena *varlena_copy(MemoryContext context, const struct varlena *value);

#endif
