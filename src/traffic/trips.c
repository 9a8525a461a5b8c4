/*
 * The arguments that the traffic functions share, and the query that reads their trips.
 */
#include "postgres.h"

#include "utils/builtins.h"

#include "base/argument.h"
#include "base/names.h"
#include "base/query.h"
#include "netpath/mark.h"
#include "traffic/trips.h"

typedef struct TripReader
{
	TripTaker take;
	void *state;
} TripReader;

Trips
trips_from_arguments(FunctionCallInfo fcinfo, int during)
{
	Oid table = PG_GETARG_OID(0);
	Trips trips = {.oid = table,
				   .table = quoted_table(table),
				   .schema = quoted_traj_schema(fcinfo),
				   .question_type = traj_type_named(fcinfo, "pathquery")};

	trips.column_name = table_column_arg(fcinfo, during + 2, "path_column", table,
										 traj_type_named(fcinfo, "netpath"));
	trips.column = quote_identifier(trips.column_name);
	trips.times = pathquery_decode(pathquery_with_time_args(
		fcinfo, (PathQuery){.kind = PATHQUERY_ACTIVE}, during, during + 1));
	return trips;
}

PathQuery
trips_question(const Trips *trips, PathQueryKind kind, EdgeList edges)
{
	return pathquery_decode(pathquery_with_edges(trips->times, kind, edges));
}

void
trips_give(Datum value, TripTaker take, void *state)
{
	struct varlena *bytes = PG_DETOAST_DATUM_PACKED(value);
	PackedPath path;

	netpath_open(bytes, &path);
	take(PointerGetDatum(bytes), &path, state);
}

static void
take_row(TupleTableSlot *row, void *state)
{
	const TripReader *reader = state;

	if (reader->take != NULL)
		trips_give(row->tts_values[0], reader->take, reader->state);
}

/* Returns the number of trips. With no taker, it stops at the first. */
static uint64
run_question(const Trips *trips, const PathQuery *question, TripReader reader)
{
	static const QueryColumn path = {"path", InvalidOid, QUERY_REQUIRED};
	Datum parameter = pathquery_encode(question);
	SqlQuery query = {.argument = "trips",
					  .columns = &path,
					  .column_count = 1,
					  .types = &trips->question_type,
					  .values = &parameter,
					  .parameter_count = 1,
					  .take = take_row,
					  .state = &reader};
	StringInfoData sql;

	initStringInfo(&sql);
	appendStringInfo(&sql, "SELECT t.%s AS path FROM %s AS t", trips->column, trips->table);
	if (question->kind != PATHQUERY_ACTIVE || question->timed)
		appendStringInfo(&sql, " WHERE t.%s OPERATOR(%s.@@) $1", trips->column, trips->schema);
	if (reader.take == NULL)
		appendStringInfoString(&sql, " LIMIT 1");
	query.sql = sql.data;
	return query_run(query);
}

void
trips_read(const Trips *trips, const PathQuery *question, TripTaker take, void *state)
{
	run_question(trips, question, (TripReader){take, state});
}

bool
trips_ever_follow(const Trips *trips, EdgeList corridor)
{
	PathQuery question = {
		.kind = PATHQUERY_FOLLOWS, .count = corridor.count, .edges = corridor.edges};

	return run_question(trips, &question, (TripReader){0}) > 0;
}

int
trips_min_passes_arg(FunctionCallInfo fcinfo, int number)
{
	return argument_between(fcinfo, number, "min_passes", 3, PG_INT32_MAX);
}

EdgeList
trips_edges_arg(FunctionCallInfo fcinfo, int number)
{
	EdgeList list = netpath_edge_list(PG_GETARG_DATUM(number), "edges");

	if (list.count == 0)
		argument_refuse("edges", "an array of at least one edge");
	pathquery_check_counts(list.count, 0);
	netpath_check_edges(list.edges, list.count);
	return list;
}

void
trips_check_corridor(const RoadNet *net, EdgeList corridor)
{
	uint32 *arcs =
		netpath_arcs(net, &(NetPath){.count = corridor.count, .edges = (int64 *) corridor.edges});
	int after = arcs_first_break(net, arcs, corridor.count);

	if (after > 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("edge %lld of the corridor does not start where edge %lld ends",
					   (long long) corridor.edges[after], (long long) corridor.edges[after - 1]));
	pfree(arcs);
}

void
trips_report_gap(int64 from, int64 to)
{
	ereport(NOTICE,
			errmsg("no trip drives from edge %lld to edge %lld, so they may not join",
				   (long long) from, (long long) to),
			errhint("Give \"net\" to have the network decide."));
}

char *
trips_skipped_text(SkippedTimes skipped)
{
	char *paths = psprintf("%lld untimed %s", (long long) skipped.untimed,
						   skipped.untimed == 1 ? "path" : "paths");
	char *passes = psprintf("%lld %s of no time", (long long) skipped.instant,
							skipped.instant == 1 ? "pass" : "passes");

	if (skipped.untimed > 0 && skipped.instant > 0)
		return psprintf("%s and %s", paths, passes);
	return skipped.untimed > 0 ? paths : passes;
}

void
trips_report_skipped(SkippedTimes skipped)
{
	if (skipped.untimed > 0 || skipped.instant > 0)
		ereport(NOTICE, errmsg("skipped %s", trips_skipped_text(skipped)));
}
