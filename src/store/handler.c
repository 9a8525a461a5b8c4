/*
 * What the server asks of an access method besides its work: callbacks, options and costs.
 */
#include "postgres.h"

#include "access/amvalidate.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_type.h"
#include "commands/vacuum.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/selfuncs.h"
#include "utils/syscache.h"

#include "store/internal.h"

#define DEFAULT_PENDING_LIMIT 128
#define DEFAULT_MERGE_LIMIT 4096
#define DEFAULT_VACUUM_MERGE_LIMIT (1024 * 1024)

/* What a handler returns. The server keeps the first part only, so store_method asks again. */
typedef struct StoreRoutine
{
	IndexAmRoutine routine;
	const StoreMethod *method;
} StoreRoutine;

bool
is_store_index(Relation index)
{
	return index->rd_indam != NULL && index->rd_indam->ambuild == store_build;
}

/* What a process remembers of an index, until the server next invalidates it. */
typedef struct IndexCache
{
	const StoreMethod *method;
	BlockNumber blocks; /* it has had this many */
	MergeFailure failure;
} IndexCache;

static IndexCache *
index_cache(Relation index)
{
	if (index->rd_amcache == NULL)
	{
		StoreRoutine *handled = (StoreRoutine *) GetIndexAmRoutine(index->rd_amhandler);
		IndexCache *cache = MemoryContextAllocZero(index->rd_indexcxt, sizeof(IndexCache));

		cache->method = handled->method;
		index->rd_amcache = cache;
		pfree(handled);
	}
	return index->rd_amcache;
}

const StoreMethod *
store_method(Relation index)
{
	return index_cache(index)->method;
}

bool
store_has_block(Relation index, BlockNumber block)
{
	IndexCache *cache = index_cache(index);

	if (block >= cache->blocks)
		cache->blocks = RelationGetNumberOfBlocks(index);
	return block < cache->blocks;
}

/* Other processes need not: no part of the index leads to a block that was truncated. */
void
store_forget_size(Relation index)
{
	index_cache(index)->blocks = 0;
}

/* The pointer holds until the next lock is taken or the catalogue is read. */
MergeFailure *
store_merge_failure(Relation index)
{
	return &index_cache(index)->failure;
}

/* An access method adds its own options to these, then calls build_local_reloptions. */
void
store_options_begin(local_relopts *options, Size size)
{
	init_local_reloptions(options, size);
	add_local_int_reloption(options, "pending_limit", "kB of entries that wait for a segment",
							DEFAULT_PENDING_LIMIT, 0, 1024 * 1024,
							offsetof(StoreOptions, pending_limit));
	add_local_int_reloption(options, "merge_limit", "kB of entries that an insert may merge",
							DEFAULT_MERGE_LIMIT, 0, INT_MAX, offsetof(StoreOptions, merge_limit));
	add_local_int_reloption(options, "vacuum_merge_limit", "kB of entries that a VACUUM may merge",
							DEFAULT_VACUUM_MERGE_LIMIT, 0, INT_MAX,
							offsetof(StoreOptions, vacuum_merge_limit));
}

static bytea *
parse_options(Datum given, bool validate)
{
	local_relopts options;

	store_options_begin(&options, sizeof(StoreOptions));
	return build_local_reloptions(&options, given, validate);
}

StoreOptions
store_options(Relation index)
{
	if (index->rd_options != NULL)
		return *(StoreOptions *) index->rd_options;
	return (StoreOptions){0, DEFAULT_PENDING_LIMIT, DEFAULT_MERGE_LIMIT,
						  DEFAULT_VACUUM_MERGE_LIMIT};
}

/* A search reads about the share of the index that it returns, as in a B-tree. */
static void
estimate_cost(PlannerInfo *root, IndexPath *path, double loops, Cost *startup, Cost *total,
			  Selectivity *selectivity, double *correlation, double *pages)
{
	GenericCosts costs = {0};

	genericcostestimate(root, path, loops, &costs);
	*startup = costs.indexStartupCost;
	*total = costs.indexTotalCost;
	*selectivity = costs.indexSelectivity;
	*correlation = 0;
	*pages = costs.numIndexPages;
}

/* An operator class has no support functions, so only its operators can be wrong. */
static bool
validate_class(Oid class)
{
	CatCList *members =
		SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(get_opclass_family(class)));
	bool valid = true;

	for (int i = 0; i < members->n_members; i++)
	{
		Form_pg_amop member = (Form_pg_amop) GETSTRUCT(&members->members[i]->tuple);

		if (member->amoppurpose == AMOP_SEARCH &&
			check_amop_signature(member->amopopr, BOOLOID, member->amoplefttype,
								 member->amoprighttype))
			continue;
		ereport(INFO, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				errmsg("operator %s is no boolean search operator on its declared types",
					   format_operator(member->amopopr)));
		valid = false;
	}
	ReleaseCatCacheList(members);
	return valid;
}

IndexAmRoutine *
store_routine(const StoreMethod *method)
{
	StoreRoutine *handled = palloc(sizeof(StoreRoutine));

	handled->method = method;
	handled->routine = (IndexAmRoutine){
		.type = T_IndexAmRoutine,
		.amstrategies = 1,
		.amcaninclude = method->includes,
		.amusemaintenanceworkmem = true,
		.amparallelvacuumoptions = VACUUM_OPTION_NO_PARALLEL,
		.ambuild = store_build,
		.ambuildempty = store_build_empty,
		.ambuildphasename = store_phase_name,
		.aminsert = store_insert,
		.ambulkdelete = store_bulk_delete,
		.amvacuumcleanup = store_vacuum_cleanup,
		.amcostestimate = estimate_cost,
		.amoptions = parse_options,
		.amvalidate = validate_class,
		.ambeginscan = store_begin_scan,
		.amrescan = store_rescan,
		.amgetbitmap = store_get_bitmap,
		.amendscan = store_end_scan,
	};
	return &handled->routine;
}
