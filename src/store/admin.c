/*
 * The DBA's functions: traj_index_info, traj_index_versions, traj_index_merge and traj_index_check.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/table.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "catalog/pg_authid.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"

#include "store/internal.h"

typedef struct OpenIndex
{
	Relation table;
	Relation index;
} OpenIndex;

static void
require_owner(Oid table, Oid index)
{
	if (!pg_class_ownercheck(table, GetUserId()))
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_INDEX, get_rel_name(index));
}

static void
require_reader(Oid table, Oid index)
{
	if (pg_class_aclcheck(table, GetUserId(), ACL_SELECT) != ACLCHECK_OK &&
		!has_privs_of_role(GetUserId(), ROLE_PG_STAT_SCAN_TABLES))
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_TABLE, get_rel_name(table));
}

static void
require_usable(Relation index)
{
	const char *name = RelationGetRelationName(index);

	if (index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX)
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is a partitioned index", name),
				errhint("Name the index of a partition; pg_partition_tree lists them."));
	if (!is_store_index(index))
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is not an index of one of traj's access methods", name));
	if (RELATION_IS_OTHER_TEMP(index))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("\"%s\" is a temporary index of another connection", name));
	if (!RelationIsPermanent(index) && RecoveryInProgress())
		ereport(ERROR, errcode(ERRCODE_READ_ONLY_SQL_TRANSACTION),
				errmsg("unlogged index \"%s\" is empty during recovery", name));
	if (!index->rd_index->indisvalid)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("index \"%s\" is not valid", name), store_hint_reindex(index));
}

/* Rights come before locks, so that nobody can block a table that they may not use. */
static OpenIndex
open_index(Oid index, void (*require)(Oid table, Oid index), LOCKMODE table_lock)
{
	Oid table = IndexGetRelation(index, true);
	OpenIndex open;

	if (!OidIsValid(table))
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is not an index",
					   DatumGetCString(DirectFunctionCall1(regclassout, ObjectIdGetDatum(index)))));
	require(table, index);
	open.table = try_table_open(table, table_lock);
	open.index = open.table ? try_relation_open(index, AccessShareLock) : NULL;
	if (open.index == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("the index with OID %u has been dropped", index));
	require_usable(open.index);
	return open;
}

static void
close_index(OpenIndex open, LOCKMODE table_lock)
{
	index_close(open.index, AccessShareLock);
	table_close(open.table, table_lock);
}

static void
put_part(ReturnSetInfo *out, const char *part, OwnerId id, uint64 entries, uint64 dead,
		 uint64 pages)
{
	Datum values[] = {CStringGetTextDatum(part), UInt64GetDatum(id), UInt64GetDatum(entries),
					  UInt64GetDatum(dead), UInt64GetDatum(pages * BLCKSZ)};
	bool nulls[lengthof(values)] = {false, id == NO_OWNER};

	tuplestore_putvalues(out->setResult, out->setDesc, values, nulls);
}

static void
list_parts(StoreView *view, void *out)
{
	/* This is the only read, so the view cannot go stale after a row is out. */
	uint64 pending = view_pending_count(view);

	for (int i = view->segment_count - 1; i >= 0; i--)
	{
		const SegmentRef *ref = &view->segments[i].ref;

		put_part(out, "segment", segment_id(ref), segment_row_count(ref), ref->dead_count,
				 blob_page_count(ref->data) + blob_page_count(ref->rows) +
					 blob_page_count(ref->included) + blob_page_count(ref->dead));
	}
	put_part(out, "pending", NO_OWNER, pending, 0,
			 (uint64) view->meta.open.pages + view->meta.sealed.pages);
}

static void
put_version(ReturnSetInfo *out, const char *part, OwnerId id, int version)
{
	Datum values[] = {CStringGetTextDatum(part), UInt64GetDatum(id), Int32GetDatum(version)};
	bool nulls[lengthof(values)] = {false, id == NO_OWNER};

	tuplestore_putvalues(out->setResult, out->setDesc, values, nulls);
}

static void
list_versions(StoreView *view, void *out)
{
	for (int i = view->segment_count - 1; i >= 0; i--)
		put_version(out, "segment", segment_id(&view->segments[i].ref),
					segment_version(&view->segments[i]));
	if (view->meta.sealed.pages > 0)
		put_version(out, "pending", NO_OWNER, version_of(view->meta.sealed_revision));
	if (view->meta.open.pages > 0)
		put_version(out, "pending", NO_OWNER, version_of(view->meta.open_revision));
}

static Datum
describe(FunctionCallInfo fcinfo, StoreReader list)
{
	OpenIndex open = open_index(PG_GETARG_OID(0), require_reader, AccessShareLock);

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	store_read(open.index, list, fcinfo->resultinfo);
	close_index(open, AccessShareLock);
	return (Datum) 0;
}

PG_FUNCTION_INFO_V1(traj_index_info);

Datum
traj_index_info(PG_FUNCTION_ARGS)
{
	return describe(fcinfo, list_parts);
}

PG_FUNCTION_INFO_V1(traj_index_versions);

Datum
traj_index_versions(PG_FUNCTION_ARGS)
{
	return describe(fcinfo, list_versions);
}

PG_FUNCTION_INFO_V1(traj_index_merge);

Datum
traj_index_merge(PG_FUNCTION_ARGS)
{
	OpenIndex open;

	PreventCommandDuringRecovery("traj_index_merge()");
	PreventCommandIfReadOnly("traj_index_merge()");
	open = open_index(PG_GETARG_OID(0), require_owner, ShareUpdateExclusiveLock);
	merge_all(open.index);
	close_index(open, ShareUpdateExclusiveLock);
	PG_RETURN_VOID();
}

PG_FUNCTION_INFO_V1(traj_index_check);

Datum
traj_index_check(PG_FUNCTION_ARGS)
{
	LOCKMODE lock = RecoveryInProgress() ? AccessShareLock : ShareUpdateExclusiveLock;
	OpenIndex open = open_index(PG_GETARG_OID(0), require_owner, lock);
	int settings = NewGUCNestLevel();
	Oid caller;
	int security;

	/* The index's expressions are the owner's code, and must not run with a superuser's rights. */
	GetUserIdAndSecContext(&caller, &security);
	SetUserIdAndSecContext(open.table->rd_rel->relowner, security | SECURITY_RESTRICTED_OPERATION);
	store_check(open.table, open.index);
	AtEOXact_GUC(false, settings);
	SetUserIdAndSecContext(caller, security);

	close_index(open, lock);
	PG_RETURN_VOID();
}
