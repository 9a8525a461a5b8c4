/*
 * The arguments and the queries of a ranking.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "funcapi.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "network/ctr/ranking.h"

static Oid
own_type(Oid schema, const char *name)
{
	return GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid, CStringGetDatum(name),
						   ObjectIdGetDatum(schema));
}

static void
check_column(Oid table, const char *column, Oid schema)
{
	Oid type = get_atttype(table, get_attnum(table, column));

	if (!OidIsValid(type) || getBaseType(type) != own_type(schema, "netpath"))
		ereport(ERROR,
				errcode(OidIsValid(type) ? ERRCODE_DATATYPE_MISMATCH : ERRCODE_UNDEFINED_COLUMN),
				errmsg("\"%s\" has no netpath column \"%s\"", get_rel_name(table), column),
				errhint("Name the column with the argument path_column."));
}

Ranking
ctr_ranking_begin(FunctionCallInfo fcinfo, int k, int during)
{
	Oid schema = get_func_namespace(fcinfo->flinfo->fn_oid);
	Ranking ranking = {.times = {.kind = PATHQUERY_ACTIVE, .timed = !PG_ARGISNULL(during)}};
	DoorRequest request = {.method = &ctr_method, .key_count = 1};

	for (int i = 0; i < PG_NARGS(); i++)
		if (PG_ARGISNULL(i) && i != during)
			ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
					errmsg("only \"during\" may be NULL in a call of %s",
						   get_func_name(fcinfo->flinfo->fn_oid)));
	ranking.k = PG_GETARG_INT32(k);
	if (ranking.k < 1 || ranking.k > RANKING_MAX_K)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("k must be from 1 to %d, not %d", RANKING_MAX_K, ranking.k));
	if (ranking.times.timed)
		ranking.times.during = period_from_range(PG_GETARG_RANGE_P(during));
	ranking.times = pathquery_decode(pathquery_encode(&ranking.times));

	request.table = PG_GETARG_OID(0);
	request.columns[0] = NameStr(*PG_GETARG_NAME(PG_NARGS() - 1));
	ranking.schema = quote_identifier(get_namespace_name(schema));
	ranking.table = psprintf("%s AS t", door_table_name(request.table));
	ranking.column = psprintf("t.%s", quote_identifier(request.columns[0]));
	ranking.answering =
		psprintf("FROM %s WHERE %s OPERATOR(%s.@@)", ranking.table, ranking.column, ranking.schema);
	ranking.question_type = own_type(schema, "pathquery");
	check_column(request.table, request.columns[0], schema);

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	ranking.result = (ReturnSetInfo *) fcinfo->resultinfo;
	ranking.doors = doors_open(&request);
	SPI_connect();
	return ranking;
}

void
ctr_ranking_end(Ranking *ranking)
{
	SPI_finish();
	doors_close(ranking->doors);
}

Datum
ctr_ranking_question(const Ranking *ranking, PathQueryKind kind, const int64 *edges, int count)
{
	PathQuery query = ranking->times;

	query.kind = kind;
	query.edges = edges;
	query.count = count;
	return pathquery_encode(&query);
}

/* The trips that answer each question. */
int64 *
ctr_ranking_count(Ranking *ranking, Datum *questions, int count)
{
	Oid type = get_array_type(ranking->question_type);
	Datum array = PointerGetDatum(
		construct_array(questions, count, ranking->question_type, -1, false, TYPALIGN_DOUBLE));
	int64 *trips = palloc0(count * sizeof(int64));
	bool isnull;

	if (ranking->count_plan == NULL)
		ranking->count_plan = SPI_prepare_cursor(
			psprintf(
				"SELECT (SELECT pg_catalog.count(*) %s asked.question) FROM pg_catalog.unnest($1) AS asked (question)",
				ranking->answering),
			1, &type, CURSOR_OPT_GENERIC_PLAN);
	if (SPI_execute_plan(ranking->count_plan, &array, NULL, true, 0) != SPI_OK_SELECT)
		elog(ERROR, "could not count trips");
	for (int i = 0; i < count; i++)
		trips[i] =
			DatumGetInt64(SPI_getbinval(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, 1, &isnull));
	SPI_freetuptable(SPI_tuptable);
	pfree(DatumGetPointer(array));
	return trips;
}

/* A cursor on a query whose one parameter is a question. */
Portal
ctr_ranking_open(const Ranking *ranking, const char *query, Datum question)
{
	Oid type = ranking->question_type;

	return SPI_cursor_open_with_args(NULL, query, 1, &type, &question, NULL, true,
									 CURSOR_OPT_NO_SCROLL);
}

void
ctr_ranking_put(const Ranking *ranking, Datum what, int64 trips)
{
	Datum values[] = {what, Int64GetDatum(trips)};
	bool nulls[] = {false, false};

	tuplestore_putvalues(ranking->result->setResult, ranking->result->setDesc, values, nulls);
}
