/*
 * traj_shared_patterns and traj_shared_by: they number the objects and items of a query for the
 * miner, and return its patterns.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "parser/parse_oper.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/sortsupport.h"

#include "base/argument.h"
#include "base/array.h"
#include "base/query.h"
#include "mining/mining.h"
#include "mining/shared_patterns.h"

#define MAX_BASKETS 10000000
#define MAX_TOTAL_ITEMS 200000000
#define MAX_DISTINCT_ITEMS 50000000

typedef struct ItemEntry
{
	int64 item;
	int number;
	int last_row; /* that held it, from 1 */
	char status;
} ItemEntry;

#define SH_PREFIX item_table
#define SH_ELEMENT_TYPE ItemEntry
#define SH_KEY_TYPE int64
#define SH_KEY item
#define SH_HASH_KEY(table, key) murmurhash32(murmurhash32((uint64) (key) >> 32) + (uint32) (key))
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

typedef struct Row
{
	Datum object;
	Basket basket;
} Row;

typedef struct Job
{
	MemoryContext memory;
	Row *rows;
	int row_count;
	SortSupportData object_order;
	FmgrInfo object_output;
	item_table_hash *numbers;
	IdList items; /* by number */
	int64 total_items;

	ReturnSetInfo *result;
	bool names_objects;
	MemoryContext row_memory;
	int max_patterns;
	int patterns;
	int64 total_length;
	int64 total_support;
} Job;

static void
check_size(int64 size, int limit, const char *what)
{
	if (size > limit)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("\"query\" cannot give more than %d %s", limit, what));
}

static void
prepare_object_type(Job *job, Form_pg_attribute object)
{
	Oid less;
	Oid output;
	bool is_varlena;

	getTypeOutputInfo(object->atttypid, &output, &is_varlena);
	fmgr_info(output, &job->object_output);
	get_sort_group_operators(object->atttypid, true, false, false, &less, NULL, NULL, NULL);
	job->object_order.ssup_cxt = job->memory;
	job->object_order.ssup_collation = object->attcollation;
	PrepareSortSupportFromOrderingOp(less, &job->object_order);
}

static void
take_row(TupleTableSlot *slot, void *state)
{
	Job *job = state;
	Form_pg_attribute object = TupleDescAttr(slot->tts_tupleDescriptor, 0);
	int count;
	const int64 *items = items_from_array(slot->tts_values[1], "items", &count);
	Row *row;

	check_size(job->row_count + 1, MAX_BASKETS, "rows");
	check_size(job->total_items += count, MAX_TOTAL_ITEMS, "items");
	MemoryContextSwitchTo(job->memory);
	if (job->row_count == 0)
		prepare_object_type(job, object);
	MINING_GROW(job->rows, job->row_count);
	row = &job->rows[job->row_count++];
	*row = (Row){datumCopy(slot->tts_values[0], object->attbyval, object->attlen),
				 {.items = palloc(count * sizeof(int))}};
	for (int i = 0; i < count; i++)
	{
		bool known;
		ItemEntry *entry = item_table_insert(job->numbers, items[i], &known);

		CHECK_FOR_INTERRUPTS();
		if (!known)
		{
			check_size(job->items.count + 1, MAX_DISTINCT_ITEMS, "distinct items");
			entry->number = job->items.count;
			id_list_add(&job->items, items[i]);
		}
		if (!known || entry->last_row != job->row_count)
			row->basket.items[row->basket.count++] = entry->number;
		entry->last_row = job->row_count;
	}
}

static int
compare_objects(const void *a, const void *b, void *order)
{
	return ApplySortComparator(((const Row *) a)->object, false, ((const Row *) b)->object, false,
							   order);
}

static Basket *
baskets_by_object(Job *job)
{
	Basket *baskets = palloc(job->row_count * sizeof(Basket));
	int object = 0;

	qsort_interruptible(job->rows, job->row_count, sizeof(Row), compare_objects,
						&job->object_order);
	for (int i = 0; i < job->row_count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		object +=
			i > 0 && compare_objects(&job->rows[i - 1], &job->rows[i], &job->object_order) != 0;
		job->rows[i].basket.object = object;
		baskets[i] = job->rows[i].basket;
	}
	return baskets;
}

/* Makes two arrays: the objects of a pattern's rows as text, and how many rows each has. */
static void
name_objects(Job *job, SharedPattern pattern, const int *rows, Datum *ids, Datum *supports)
{
	Datum *names = palloc(pattern.objects * sizeof(Datum));
	int64 *counts = palloc0(pattern.objects * sizeof(int64));
	int count = 0;

	for (int i = 0; i < pattern.support; i++)
	{
		const Row *row = &job->rows[rows[i]];

		CHECK_FOR_INTERRUPTS();
		if (i == 0 || row->basket.object != job->rows[rows[i - 1]].basket.object)
			names[count++] =
				CStringGetTextDatum(OutputFunctionCall(&job->object_output, row->object));
		counts[count - 1]++;
	}
	*ids = PointerGetDatum(construct_array(names, count, TEXTOID, -1, false, TYPALIGN_INT));
	*supports = bigints_to_array(counts, count);
}

static void
put_pattern(SharedPattern pattern, const int *numbers, const int *rows, void *state)
{
	Job *job = state;
	MemoryContext caller = MemoryContextSwitchTo(job->row_memory);
	int64 *items = palloc(pattern.length * sizeof(int64));
	Datum values[] = {0, Int64GetDatum(pattern.support), Int64GetDatum(pattern.objects), 0, 0};
	bool nulls[lengthof(values)] = {0};

	if (job->patterns == job->max_patterns)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("there are more than %d patterns", job->max_patterns),
				errhint("Raise min_length above %lld or min_support above %lld, the means of those "
						"found so far; or raise max_patterns.",
						(long long) (job->total_length / job->patterns),
						(long long) (job->total_support / job->patterns)));
	job->patterns++;
	job->total_length += pattern.length;
	job->total_support += pattern.support;
	for (int i = 0; i < pattern.length; i++)
		items[i] = job->items.ids[numbers[i]];
	values[0] = bigints_to_array(items, ids_sort_unique(items, pattern.length));
	if (job->names_objects)
		name_objects(job, pattern, rows, &values[3], &values[4]);
	tuplestore_putvalues(job->result->setResult, job->result->setDesc, values, nulls);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(job->row_memory);
}

static int
count_arg(FunctionCallInfo fcinfo, int number, const char *name)
{
	return argument_between(fcinfo, number, name, 1, PG_INT32_MAX);
}

static Datum
return_patterns(FunctionCallInfo fcinfo, bool names_objects)
{
	static const QueryColumn columns[] = {{"object_id", InvalidOid, QUERY_REQUIRED},
										  {"items", INT8ARRAYOID, QUERY_REQUIRED}};
	SharedPattern least = {count_arg(fcinfo, 1, "min_length"), count_arg(fcinfo, 2, "min_support"),
						   count_arg(fcinfo, 3, "min_objects")};
	Job job = {.memory = CurrentMemoryContext,
			   .numbers = item_table_create(CurrentMemoryContext, 1024, NULL),
			   .result = (ReturnSetInfo *) fcinfo->resultinfo,
			   .names_objects = names_objects,
			   .row_memory = AllocSetContextCreate(CurrentMemoryContext, "traj pattern",
												   ALLOCSET_DEFAULT_SIZES),
			   .max_patterns = count_arg(fcinfo, 4, "max_patterns")};

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	query_run((SqlQuery){.sql = text_to_cstring(PG_GETARG_TEXT_PP(0)),
						 .argument = "query",
						 .columns = columns,
						 .column_count = lengthof(columns),
						 .take = take_row,
						 .state = &job});
	item_table_destroy(job.numbers);
	patterns_mine(baskets_by_object(&job), job.row_count, job.items.count, least, put_pattern,
				  &job);
	return (Datum) 0;
}

PG_FUNCTION_INFO_V1(traj_shared_patterns);
Datum
traj_shared_patterns(PG_FUNCTION_ARGS)
{
	return return_patterns(fcinfo, false);
}

PG_FUNCTION_INFO_V1(traj_shared_by);
Datum
traj_shared_by(PG_FUNCTION_ARGS)
{
	return return_patterns(fcinfo, true);
}
