/*
 * What a function made of an argument, kept in fn_extra for as long as the argument stays the same.
 */
#ifndef TRAJ_BASE_MEMO_H
#define TRAJ_BASE_MEMO_H

#include "fmgr.h"

typedef struct ArgumentMemo
{
	MemoryContext context;	  /* for what is made */
	struct varlena *argument; /* a copy, as it was passed: a TOAST pointer stands for its value */
	void *made;				  /* NULL until the caller has made it */
	bool is_constant;
} ArgumentMemo;

/* For an argument of variable length. The memo is cleared if it was of another value. */
extern ArgumentMemo *memo_of_argument(FunctionCallInfo fcinfo, int number);

extern struct varlena *varlena_copy(MemoryContext context, const struct varlena *value);

#endif
