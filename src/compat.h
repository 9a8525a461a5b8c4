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

#endif
