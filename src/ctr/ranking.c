/*
 * The arguments and the queries of a ranking.
 */
#include "postgres.h"

#include "funcapi.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "base/argument.h"
#include "base/array.h"
#include "base/names.h"
#include "ctr/ranking.h"

/* Each question holds all the windows, so they are counted in batches of about this size. */
#define BATCH_BYTES ((Size) 4 * 1024 * 1024)

bool
ctr_ranking_open(FunctionCallInfo fcinfo, int during, Ranking *ranking)
{
	DirectRequest request = {.method = &ctr_method, .key_count = 1};
	int windows = PG_NARGS() - 2;
	Datum times;

	for (int i = 0; i < PG_NARGS(); i++)
		if (PG_ARGISNULL(i) && i != during && i != windows)
			return false;
	times =
		pathquery_with_time_args(fcinfo, (PathQuery){.kind = PATHQUERY_ACTIVE}, during, windows);
	request.table = PG_GETARG_OID(0);
	*ranking = (Ranking){.times = pathquery_decode(times),
						 .schema = quoted_traj_schema(fcinfo),
						 .question_type = traj_type_named(fcinfo, "pathquery"),
						 .context = CurrentMemoryContext,
						 .result = (ReturnSetInfo *) fcinfo->resultinfo};
	request.columns[0] = table_column_arg(fcinfo, PG_NARGS() - 1, "path_column", request.table,
										  traj_type_named(fcinfo, "netpath"));
	ranking->column = psprintf("t.%s", quote_identifier(request.columns[0]));
	ranking->from_where = psprintf("FROM %s AS t WHERE %s OPERATOR(%s.@@)",
								   quoted_table(request.table), ranking->column, ranking->schema);
	ranking->indexes = direct_open(&request);
	return true;
}

bool
ctr_ranking_begin(FunctionCallInfo fcinfo, int k, int during, Ranking *ranking)
{
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (!ctr_ranking_open(fcinfo, during, ranking))
		return false;
	ranking->k = argument_count(fcinfo, k, "k", RANKING_MAX_K);
	if (ranking->k == 0)
		ctr_ranking_end(ranking);
	return ranking->k > 0;
}

void
ctr_ranking_end(Ranking *ranking)
{
	direct_close(ranking->indexes);
}

static void
take_count(TupleTableSlot *row, void *arg)
{
	int64 **next = arg;

	*(*next)++ = DatumGetInt64(row->tts_values[0]);
}

static void
count_batch(Ranking *ranking, const Datum *questions, int count, int64 *trips)
{
	Oid type = get_array_type(ranking->question_type);
	Datum array = datums_to_array(ranking->question_type, questions, count);
	SqlQuery query = {.types = &type,
					  .values = &array,
					  .parameter_count = 1,
					  .take = take_count,
					  .state = &trips};

	if (ranking->count_plan == NULL)
	{
		query.sql = psprintf("SELECT (SELECT pg_catalog.count(*) %s asked.question)"
							 " FROM pg_catalog.unnest($1) AS asked (question)",
							 ranking->from_where);
		ranking->count_plan = query_plan(query, ranking->context);
	}
	query.plan = ranking->count_plan;
	query_run(query);
	pfree(DatumGetPointer(array));
}

/* For each list, the trips that answer the question about it. */
int64 *
ctr_ranking_count(Ranking *ranking, PathQueryKind kind, const EdgeList *lists, int count)
{
	int64 *trips = palloc0(count * sizeof(int64));
	MemoryContext batch =
		AllocSetContextCreate(CurrentMemoryContext, "traj questions", ALLOCSET_DEFAULT_SIZES);
	Datum *questions = palloc(count * sizeof(Datum));
	MemoryContext caller = MemoryContextSwitchTo(batch);

	for (int first = 0, end = 0; first < count; first = end)
	{
		for (; end < count && MemoryContextMemAllocated(batch, false) < BATCH_BYTES; end++)
			questions[end] = pathquery_with_edges(ranking->times, kind, lists[end]);
		count_batch(ranking, questions + first, end - first, trips + first);
		MemoryContextReset(batch);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(batch);
	pfree(questions);
	return trips;
}

/* Runs a query whose one parameter is a question. */
void
ctr_ranking_run(const Ranking *ranking, SqlQuery query, Datum question)
{
	query.types = &ranking->question_type;
	query.values = &question;
	query.parameter_count = 1;
	query_run(query);
}

void
ctr_ranking_put(const Ranking *ranking, Datum what, int64 trips)
{
	Datum values[] = {what, Int64GetDatum(trips)};
	bool nulls[] = {false, false};

	tuplestore_putvalues(ranking->result->setResult, ranking->result->setDesc, values, nulls);
}
