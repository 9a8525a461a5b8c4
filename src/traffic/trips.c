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
	Trips trips = {.table = quoted_table(table),
				   .schema = quoted_traj_schema(fcinfo),
				   .question_type = traj_type_named(fcinfo, "pathquery")};

	trips.column = quote_identifier(table_column_arg(fcinfo, during + 2, "path_column", table,
													 traj_type_named(fcinfo, "netpath")));
	trips.times = pathquery_decode(pathquery_with_time_args(
		fcinfo, (PathQuery){.kind = PATHQUERY_ACTIVE}, during, during + 1));
	return trips;
}

PathQuery
trips_question(const Trips *trips, PathQueryKind kind, EdgeList edges)
{
	PathQuery question = trips->times;

	question.kind = kind;
	question.count = edges.count;
	question.edges = edges.edges;
	return pathquery_decode(pathquery_encode(&question));
}

static void
take_row(TupleTableSlot *row, void *state)
{
	const TripReader *reader = state;
	struct varlena *value = PG_DETOAST_DATUM_PACKED(row->tts_values[0]);
	PackedPath path;

	netpath_open(value, &path);
	reader->take(PointerGetDatum(value), &path, reader->state);
}

void
trips_read(const Trips *trips, const PathQuery *question, TripTaker take, void *state)
{
	static const QueryColumn path = {"path", InvalidOid, QUERY_REQUIRED};
	Datum parameter = pathquery_encode(question);
	SqlQuery query = {.sql =
						  psprintf("SELECT t.%s AS path FROM %s AS t", trips->column, trips->table),
					  .argument = "trips",
					  .columns = &path,
					  .column_count = 1,
					  .types = &trips->question_type,
					  .values = &parameter,
					  .parameter_count = 1,
					  .take = take_row,
					  .state = &(TripReader){take, state}};

	if (question->kind != PATHQUERY_ACTIVE || question->timed)
		query.sql =
			psprintf("%s WHERE t.%s OPERATOR(%s.@@) $1", query.sql, trips->column, trips->schema);
	query_run(query);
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
trips_report_skipped(SkippedTimes skipped)
{
	if (skipped.untimed > 0 || skipped.instant > 0)
		ereport(NOTICE,
				errmsg("skipped %lld untimed %s and %lld %s of no time",
					   (long long) skipped.untimed, skipped.untimed == 1 ? "path" : "paths",
					   (long long) skipped.instant, skipped.instant == 1 ? "pass" : "passes"));
}
