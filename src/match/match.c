/*
 * traj_match and traj_match_fixes: the matcher's pieces as rows.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "geo/postgis.h"
#include "match/match.h"
#include "netpath/mark.h"
#include "trajectory/faults.h"

#define MAX_OPTION 1e9

/* A position that a track starts with, and keeps for longer than this, is matched as a stay. */
#define LONGEST_COLD_START (15 * USECS_PER_MINUTE)

static const char *const end_names[] = {
	[PIECE_END_OF_TRACK] = "end",		   [PIECE_GAP] = "gap",
	[PIECE_OFF_NETWORK] = "off_network",   [PIECE_NO_ROUTE] = "no_route",
	[PIECE_NO_DIRECTION] = "no_direction",
};

/* A call of either function. */
typedef struct MatchCall
{
	ReturnSetInfo *result;
	RoadNet *net;
	Trajectory given;
	Fix *given_fixes;
	Trajectory track; /* the same without stale positions, which is what is matched */
	Fix *fixes;
	MatchOptions options;
	Matcher *matcher;
	int pieces;	  /* so far */
	int next_fix; /* the first that has no row yet */
} MatchCall;

double
match_check_option(const char *name, double value)
{
	if (!(value >= 1 / MAX_OPTION && value <= MAX_OPTION))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("\"%s\" must be between %g and %g, not %g", name, 1 / MAX_OPTION, MAX_OPTION,
					   value));
	return value;
}

static MatchOptions
options_args(FunctionCallInfo fcinfo)
{
	MatchOptions options = {0};

	if (!PG_ARGISNULL(2))
		options.noise = match_check_option("noise", PG_GETARG_FLOAT8(2));
	if (!PG_ARGISNULL(3))
		options.radius = match_check_option("radius", PG_GETARG_FLOAT8(3));
	if (!PG_ARGISNULL(4))
		options.max_gap = interval_positive(PG_GETARG_INTERVAL_P(4), "max_gap");
	options.max_speed = match_check_option("max_speed", PG_GETARG_FLOAT8(5));
	return options;
}

/* The time in which a tracker repeated an old position is a silence. */
static void
drop_stale_fixes(MatchCall *call)
{
	int count = call->track.count;
	uint8 *faults =
		fixes_find_faults(call->fixes, count, call->track.lonlat, call->options.max_speed);
	int start = 0;

	call->given = call->track;
	call->given_fixes = call->fixes;
	while (faults[start] == FAULT_STALE)
		start++;
	if (call->fixes[start].t - call->fixes[0].t > LONGEST_COLD_START)
		memset(faults, FAULT_NONE, start);
	if (memchr(faults, FAULT_STALE, count) == NULL)
		return;
	for (int i = 0; i < count; i++)
		faults[i] = faults[i] == FAULT_STALE ? FAULT_STALE : FAULT_NONE;
	call->track = trajectory_open(trajectory_without_faults(&call->given, call->fixes, faults));
	call->fixes = trajectory_fixes(&call->track);
}

/* Returns false if there is nothing to match. */
static bool
begin_call(MatchCall *call, FunctionCallInfo fcinfo)
{
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (PG_ARGISNULL(0) || PG_ARGISNULL(1) || PG_ARGISNULL(5))
		return false;
	*call = (MatchCall){.result = (ReturnSetInfo *) fcinfo->resultinfo,
						.options = options_args(fcinfo),
						.track = trajectory_arg(fcinfo, 0),
						.net = roadnet_arg(fcinfo, 1)};
	geo_check_same_srid(call->track.srid, "the track", call->net->header.srid, "the network");
	roadnet_check_unit(fcinfo, call->net,
					   call->options.radius > 0
						   ? call->options.radius
						   : MATCH_RADIUS_SIGMAS * (call->options.noise > 0 ? call->options.noise
																			: MATCH_USUAL_NOISE));
	call->options.track = &call->track;
	call->fixes = trajectory_fixes(&call->track);
	drop_stale_fixes(call);
	call->matcher = match_begin(call->net, call->fixes, call->track.count, &call->options);
	return true;
}

static void
for_each_piece(MatchCall *call, void (*put)(MatchCall *, const MatchPiece *))
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "traj piece", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	MatchPiece piece;

	while (match_next_piece(call->matcher, &piece))
	{
		call->pieces++;
		put(call, &piece);
		MemoryContextReset(context);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}

static void
put_piece_row(MatchCall *call, const NetPath *path, double score, Period during, PieceEnd end)
{
	Datum values[] = {Int32GetDatum(call->pieces), path == NULL ? 0 : netpath_encode(path),
					  Float8GetDatum(score), PointerGetDatum(period_to_range(during)),
					  CStringGetTextDatum(end_names[end])};
	bool nulls[lengthof(values)] = {path == NULL, path == NULL};

	tuplestore_putvalues(call->result->setResult, call->result->setDesc, values, nulls);
}

static void
put_piece(MatchCall *call, const MatchPiece *piece)
{
	NetPath path = piece->path;

	path.mark = mark_of_arcs(call->net, piece->arcs, path.count);
	put_piece_row(call, &path, piece->score,
				  (Period){call->fixes[piece->placements->fix].t,
						   call->fixes[piece->placements[piece->placement_count - 1].fix].t},
				  piece->ended_by);
}

PG_FUNCTION_INFO_V1(traj_match);

Datum
traj_match(PG_FUNCTION_ARGS)
{
	MatchCall call;

	if (begin_call(&call, fcinfo))
	{
		for_each_piece(&call, put_piece);
		if (call.pieces == 0)
			put_piece_row(&call, NULL, 0, call.given.period, match_failure(call.matcher));
	}
	return (Datum) 0;
}

/* Those before a time. */
static void
put_unplaced_fixes(MatchCall *call, TimestampTz end)
{
	for (; call->next_fix < call->given.count && call->given_fixes[call->next_fix].t < end;
		 call->next_fix++)
	{
		Datum values[6] = {Int32GetDatum(call->next_fix + 1),
						   TimestampTzGetDatum(call->given_fixes[call->next_fix].t)};
		bool nulls[] = {false, false, true, true, true, true};

		CHECK_FOR_INTERRUPTS();
		tuplestore_putvalues(call->result->setResult, call->result->setDesc, values, nulls);
	}
}

static void
put_fixes(MatchCall *call, const MatchPiece *piece)
{
	for (int i = 0; i < piece->placement_count; i++)
	{
		const Placement *at = &piece->placements[i];
		Datum values[] = {0,
						  TimestampTzGetDatum(call->fixes[at->fix].t),
						  Int32GetDatum(call->pieces),
						  Int64GetDatum(piece->path.edges[at->visit]),
						  Float4GetDatum(at->fraction),
						  Float8GetDatum(at->distance)};
		bool nulls[lengthof(values)] = {false};

		CHECK_FOR_INTERRUPTS();
		put_unplaced_fixes(call, call->fixes[at->fix].t);
		values[0] = Int32GetDatum(++call->next_fix);
		tuplestore_putvalues(call->result->setResult, call->result->setDesc, values, nulls);
	}
}

PG_FUNCTION_INFO_V1(traj_match_fixes);

Datum
traj_match_fixes(PG_FUNCTION_ARGS)
{
	MatchCall call;

	if (begin_call(&call, fcinfo))
	{
		for_each_piece(&call, put_fixes);
		put_unplaced_fixes(&call, END_TIMESTAMP);
	}
	return (Datum) 0;
}

/*
 * The SQL of 0.2.0 calls both by these names, which the library of 0.1.0 lacks. A session that
 * still has that one so gets an error, where it would answer the NULL defaults with no rows.
 */
PG_FUNCTION_INFO_V1(traj_match_2);

Datum
traj_match_2(PG_FUNCTION_ARGS)
{
	return traj_match(fcinfo);
}

PG_FUNCTION_INFO_V1(traj_match_fixes_2);

Datum
traj_match_fixes_2(PG_FUNCTION_ARGS)
{
	return traj_match_fixes(fcinfo);
}
