/*
 * traj_rematch: the legs of a path on a new network, and its pieces as rows.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "funcapi.h"

#include "base/tally.h"
#include "compat.h"
#include "match/rematch.h"
#include "netpath/evidence.h"
#include "netpath/mark.h"

/* In tolerances: the most that may be gone of a path where a junction was only drawn anew. */
#define LONGEST_REDRAWN 2

void
leg_list_add(LegList *list, RematchLeg leg)
{
	netpath_check_count(list->count + 1);
	ROADNET_GROW(list->legs, list->count, list->room);
	list->legs[list->count++] = leg;
}

TimestampTz
rematch_time_between(const Rematch *rematch, TimestampTz from, TimestampTz to, double share)
{
	double duration = (double) ((uint64) to - (uint64) from);
	double step = 1;
	double elapsed;

	if (from == to || share >= 1)
		return to;
	if (((uint64) from - (uint64) rematch->path.enters[0]) % NETPATH_TIME_STEP == 0)
		step = NETPATH_TIME_STEP;
	elapsed = rint(duration * share / step) * step;
	return elapsed < duration ? (TimestampTz) (from + (uint64) elapsed) : to;
}

/* How far the old path has been turned into legs. */
typedef struct LegCursor
{
	double gone;	/* since the last leg */
	uint32 arc;		/* the old arc of that leg */
	float fraction; /* of that arc, at which it ends */
	bool has_hole;	/* since then */
} LegCursor;

static float
new_fraction(const Stretch *stretch, float fraction)
{
	Fractions old = stretch->old_part;
	Fractions new = stretch->new_part;

	if (fraction >= old.end || fraction <= old.start)
		return fraction >= old.end ? new.end : new.start;
	return (float) (new.start + ((double) new.end - new.start) * (fraction - (double) old.start) /
									((double) old.end - old.start));
}

/* What is gone may be short and still matter, as a drive into a yard and back does. */
static bool
is_cut(const Rematch *rematch, const LegCursor *cursor, uint32 arc, float fraction)
{
	const RoadNet *old = rematch->map.old;
	GeoPoint from;
	GeoPoint to;

	if (cursor->gone == 0 || rematch->pending.count == 0)
		return false;
	if (cursor->has_hole || cursor->gone > LONGEST_REDRAWN * rematch->map.tolerance)
		return true;
	from = arc_point_at(old, cursor->arc, (double) cursor->fraction * arc_length(old, cursor->arc));
	to = arc_point_at(old, arc, (double) fraction * arc_length(old, arc));
	return geo_distance(from, to, old->header.lonlat) < cursor->gone / 2;
}

/* Adds the leg for a part of a visit, which lies in one stretch. */
static void
add_leg(Rematch *rematch, LegCursor *cursor, RematchLeg leg, const Stretch *stretch, Fractions part)
{
	const NetPath *path = &rematch->path;
	Fractions driven = netpath_fractions(path, leg.visit);
	double span = (double) driven.end - driven.start;
	uint32 arc = rematch->arcs[leg.visit];

	leg.arc = stretch->arc;
	leg.part = (Fractions){new_fraction(stretch, part.start), new_fraction(stretch, part.end)};
	leg.gone = cursor->gone;
	leg.after_hole = cursor->has_hole;
	leg.after_cut = is_cut(rematch, cursor, arc, part.start);
	if (path->timed)
	{
		TimestampTz enter = leg.enter = path->enters[leg.visit];
		TimestampTz leave = leg.leave = path->leaves[leg.visit];

		if (part.start > driven.start)
			leg.enter = rematch_time_between(rematch, enter, leave,
											 (part.start - (double) driven.start) / span);
		if (part.end < driven.end)
			leg.leave = rematch_time_between(rematch, enter, leave,
											 (part.end - (double) driven.start) / span);
	}
	leg_list_add(&rematch->pending, leg);
	*cursor = (LegCursor){.arc = arc, .fraction = part.end};
}

static void
add_legs_of_visit(Rematch *rematch, LegCursor *cursor, int visit)
{
	const Stretches *stretches = edge_map_arc(&rematch->map, rematch->arcs[visit]);
	RematchLeg leg = {.visit = visit, .unchanged = stretches->unchanged};
	Fractions driven = netpath_fractions(&rematch->path, visit);
	double length = arc_length(rematch->map.old, rematch->arcs[visit]);
	/* A visit that starts or ends this near to a new node does so at that node. */
	double slack = fmin(rematch->map.epsilon / length, (driven.end - driven.start) / 4);
	float reached = driven.start;

	for (const Stretch *at = stretches->items; at < stretches->items + stretches->count; at++)
	{
		Fractions part = {Max(at->old_part.start, reached), Min(at->old_part.end, driven.end)};

		if (at->old_part.start > driven.end - slack || at->old_part.end < driven.start + slack ||
			part.start > part.end || !arc_has_id(rematch->map.new, at->arc))
			continue;
		if (part.start < driven.start + slack)
			part.start = reached;
		if (part.end > driven.end - slack)
			part.end = driven.end;
		cursor->gone += (part.start - reached) * length;
		add_leg(rematch, cursor, leg, at, part);
		reached = part.end;
		if (reached == driven.end)
			return;
	}
	cursor->gone += (driven.end - reached) * length;
}

/* Returns whether the path's start or end is gone. */
static bool
find_legs(Rematch *rematch)
{
	LegCursor cursor = {0};

	for (int i = 0; i < rematch->path.count; i++)
	{
		if (i > 0 && !netpath_goes_on(rematch->map.old, &rematch->path, rematch->arcs, i))
			cursor.has_hole = true;
		add_legs_of_visit(rematch, &cursor, i);
	}
	return cursor.gone > 0 || (rematch->pending.count > 0 && rematch->pending.legs[0].gone > 0);
}

static void
put_piece(const Rematch *rematch, ReturnSetInfo *result, int number)
{
	const LegList *piece = &rematch->piece;
	NetPath path = netpath_allocate(piece->count, rematch->path.timed);
	uint32 *arcs = palloc(piece->count * sizeof(uint32));
	Datum values[2] = {Int32GetDatum(number)};
	bool nulls[2] = {false};

	for (int i = 0; i < piece->count; i++)
	{
		roadnet_trim_cache();
		arcs[i] = piece->legs[i].arc;
		path.edges[i] = arc_id(rematch->map.new, arcs[i]);
		netpath_set_fractions(&path, i, piece->legs[i].part);
		if (path.timed)
		{
			path.enters[i] = piece->legs[i].enter;
			path.leaves[i] = piece->legs[i].leave;
		}
	}
	path.mark = mark_of_arcs(rematch->map.new, arcs, path.count);
	evidence_carry(&rematch->path, &path);
	values[1] = netpath_encode(&path);
	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	pfree(DatumGetPointer(values[1]));
	pfree(arcs);
	netpath_free(&path);
}

static void
report_losses(Tally tally)
{
	ereport(NOTICE, errmsg("paths on streets that the new network lacks: " INT64_FORMAT
						   " cut or shortened, " INT64_FORMAT " with nothing left",
						   tally.counts[0], tally.counts[1]));
}

static void
count_loss(FunctionCallInfo fcinfo, const Rematch *rematch, int pieces)
{
	const NetPath *path = &rematch->path;
	uint64 seed = rematch->map.serial + (path->timed ? (uint64) path->enters[0] : 0);

	if (tally_is_first_time(fcinfo, hash_bytes_extended((const uint8 *) path->edges,
														(int) (path->count * sizeof(int64)), seed)))
		tally_add(fcinfo, (Tally){{pieces > 0, pieces == 0}}, report_losses);
}

PG_FUNCTION_INFO_V1(traj_rematch);

Datum
traj_rematch(PG_FUNCTION_ARGS)
{
	Rematch rematch = {.map = edge_map_args(fcinfo, 1), .path = netpath_arg(fcinfo, 0)};
	int pieces = 0;
	bool is_shortened;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	rematch.arcs = netpath_arcs(rematch.map.old, &rematch.path);
	is_shortened = find_legs(&rematch);
	for (int next = 0; next < rematch.pending.count;)
	{
		int left;

		rematch.piece.count = 0;
		leg_list_add(&rematch.piece, rematch.pending.legs[next++]);
		while (next < rematch.pending.count && (left = rematch_join(&rematch, next)) > next)
			next = left;
		put_piece(&rematch, (ReturnSetInfo *) fcinfo->resultinfo, ++pieces);
	}
	if (is_shortened || pieces != 1)
		count_loss(fcinfo, &rematch, pieces);
	return (Datum) 0;
}
