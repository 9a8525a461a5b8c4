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

/* The code is written for 15. These give its calls their later forms. */
#if PG_VERSION_NUM >= 160000
#include "catalog/pg_class.h"
#include "utils/acl.h"
#include "utils/rangetypes.h"
#include "utils/tuplesort.h"
#include "varatt.h"

#define pg_class_ownercheck(class, role) object_ownercheck(RelationRelationId, class, role)
#define make_range(type, lower, upper, empty) make_range(type, lower, upper, empty, NULL)
#define range_serialize(type, lower, upper, empty) range_serialize(type, lower, upper, empty, NULL)
#define tuplesort_getdatum(sort, forward, value, is_null, abbreviation)                            \
	tuplesort_getdatum(sort, forward, true, value, is_null, abbreviation)
#endif

#if PG_VERSION_NUM >= 170000
#include "miscadmin.h"

#define IsAutoVacuumWorkerProcess() AmAutoVacuumWorkerProcess()
#define old_snapshot_threshold (-1)
#define TestForOldSnapshot(snapshot, relation, page) ((void) 0)
#define statistics_target(stats) ((stats)->attstattarget)
#else
#define statistics_target(stats) ((stats)->attr->attstattarget)
#endif

#if PG_VERSION_NUM >= 180000
#include "commands/vacuum.h"

#define vacuum_delay_point() vacuum_delay_point(false)
#endif

#endif
