/*
 * The differences between versions of PostgreSQL. The code is written for 15, and these macros give
 * its calls their later forms. From 16 on, the Makefile puts this header before every file.
 * CI tests 15 and 18.
 */
#ifndef TRAJ_COMPAT_H
#define TRAJ_COMPAT_H

#include "postgres.h"

#if PG_VERSION_NUM < 150000
#error "traj needs PostgreSQL 15 or later"
#endif

#ifdef WORDS_BIGENDIAN
#error "traj's stored formats are little-endian"
#endif

/* A function's own declaration must come before the macro of its name. */
#if PG_VERSION_NUM >= 160000
#include "catalog/pg_class.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_proc.h"
#include "optimizer/appendinfo.h"
#include "optimizer/pathnode.h"
#include "utils/acl.h"
#include "utils/rangetypes.h"
#include "utils/tuplesort.h"
#include "varatt.h"

#define make_range(...) make_range(__VA_ARGS__, NULL)
#define pg_class_ownercheck(class, role) object_ownercheck(RelationRelationId, class, role)
#define pg_namespace_aclcheck(...) object_aclcheck(NamespaceRelationId, __VA_ARGS__)
#define pg_proc_aclcheck(...) object_aclcheck(ProcedureRelationId, __VA_ARGS__)
#define range_serialize(...) range_serialize(__VA_ARGS__, NULL)
#define tuplesort_getdatum(sort, forward, ...) tuplesort_getdatum(sort, forward, true, __VA_ARGS__)
#define adjust_appendrel_attrs_multilevel(root, node, child, parent)                               \
	adjust_appendrel_attrs_multilevel(root, node,                                                  \
									  find_base_rel(root, bms_singleton_member(child)),            \
									  find_base_rel(root, bms_singleton_member(parent)))

/*
 * executor.h has too many names to go before every file, so this leaves the declaration as it is.
 */
#define FIRST_EIGHT(a, b, c, d, e, f, g, h, ...) a, b, c, d, e, f, g, h
#define ExecInsertIndexTuples(...) ExecInsertIndexTuples(FIRST_EIGHT(__VA_ARGS__, false))
#endif

#if PG_VERSION_NUM >= 170000
#include "miscadmin.h"

#define IsAutoVacuumWorkerProcess() AmAutoVacuumWorkerProcess()
#define old_snapshot_threshold (-1)
#define FIRST_THREE(a, b, c, ...) a, b, c
#define _bt_get_endpoint(...) _bt_get_endpoint(FIRST_THREE(__VA_ARGS__, NULL))
#define TestForOldSnapshot(snapshot, relation, page) ((void) 0)
#define statistics_target(stats) ((stats)->attstattarget)
#else
#define statistics_target(stats) ((stats)->attr->attstattarget)
#endif

#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#include "commands/vacuum.h"
#include "storage/lmgr.h"
#include "utils/relcache.h"

#define ConditionalLockTuple(...) ConditionalLockTuple(__VA_ARGS__, false)
#define pg_attribute_noreturn() __attribute__((noreturn))
#define RelationGetPrimaryKeyIndex(relation) RelationGetPrimaryKeyIndex(relation, false)
#define vacuum_delay_point() vacuum_delay_point(false)
#endif

/* DecodeDateTime takes room for the details of an error from PostgreSQL 16 on. */
#if PG_VERSION_NUM >= 160000
#define decode_date_time(...) DecodeDateTime(__VA_ARGS__, &(DateTimeErrorExtra){0})
#else
#define decode_date_time(...) DecodeDateTime(__VA_ARGS__)
#endif

#endif
