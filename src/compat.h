/*
 * The differences between versions of PostgreSQL. Only 15 is tested.
 */
#ifndef TRAJ_COMPAT_H
#define TRAJ_COMPAT_H

#if PG_VERSION_NUM < 150000
#error "traj needs PostgreSQL 15 or later"
#endif

#ifdef WORDS_BIGENDIAN
#error "traj's stored formats are little-endian"
#endif

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

/* The next datum of a sort, as a copy in the current memory context. */
#if PG_VERSION_NUM >= 160000
#define compat_tuplesort_copy_datum(sort, value, is_null)                                          \
	tuplesort_getdatum(sort, true, true, value, is_null, NULL)
#else
#define compat_tuplesort_copy_datum(sort, value, is_null)                                          \
	tuplesort_getdatum(sort, true, value, is_null, NULL)
#endif

#endif
