/*
 * The table of trips that a traffic function reads. It may be a view, or partitioned, or foreign,
 * and is read by a query with the caller's rights and policies, which any index of paths can serve.
 */
#ifndef TRAJ_TRAFFIC_TRIPS_H
#define TRAJ_TRAFFIC_TRIPS_H

#include "netpath/pathquery.h"
#include "roadnet/roadnet.h"

typedef struct Trips
{
	Oid oid;
	const char *column_name;
	const char *table; /* these three are quoted */
	const char *column;
	const char *schema; /* of traj */
	Oid question_type;
	PathQuery times; /* "during" and "windows", as a question with no edges */
} Trips;

/*
 * The first argument is the table. The one of number "during" is followed by "windows" and
 * "path_column". The caller has seen that the table and the column are not NULL.
 */
extern Trips trips_from_arguments(FunctionCallInfo fcinfo, int during);

/* A question about these edges, at the times of the arguments. */
extern PathQuery trips_question(const Trips *trips, PathQueryKind kind, EdgeList edges);

/*
 * "value" is the detoasted netpath, and "path" a view of it. They and the current memory context
 * last only for the call.
 */
typedef void (*TripTaker)(Datum value, const PackedPath *path, void *state);

/* Gives a taker a path that may be toasted. */
extern void trips_give(Datum value, TripTaker take, void *state);

/* Streams the paths that answer a question. With &trips->times, that is all at the asked times. */
extern void trips_read(const Trips *trips, const PathQuery *question, TripTaker take, void *state);

/* Whether a trip follows a corridor, at whatever time. */
extern bool trips_ever_follow(const Trips *trips, EdgeList corridor);

/* The argument "min_passes". No statistic comes from fewer than three. */
extern int trips_min_passes_arg(FunctionCallInfo fcinfo, int number);

/* The argument "edges". It has at least one. */
extern EdgeList trips_edges_arg(FunctionCallInfo fcinfo, int number);

/* Refuses a corridor with an edge that the network lacks, or with two in a row that do not join. */
extern void trips_check_corridor(const RoadNet *net, EdgeList corridor);

/* The NOTICE for two edges of a corridor that no trip joins, where no network is given. */
extern void trips_report_gap(int64 from, int64 to);

/* What has no travel time. */
typedef struct SkippedTimes
{
	int64 untimed; /* paths */
	int64 instant; /* passes of no time */
} SkippedTimes;

/* As in "2 untimed paths and 1 pass of no time". */
extern char *trips_skipped_text(SkippedTimes skipped);

/* One NOTICE, if there is anything to count. */
extern void trips_report_skipped(SkippedTimes skipped);

#endif
