/*
 * Cutting the shared time of two tracks at the fixes of both.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "trajectory/pair.h"

void
pair_walk_begin(PairWalk *walk, const Trajectory *a, const Trajectory *b)
{
	walk->a.track = a;
	walk->b.track = b;
	walk->a.block = walk->b.block = -1;
	walk->lonlat = a->lonlat;
	walk->rest = period_intersection(a->period, b->period);
}

static inline GeoPoint
position_from(const Fix *fix, TimestampTz time, bool lonlat)
{
	return time == fix->t	  ? fix->point
		   : time == fix[1].t ? fix[1].point
							  : fix_interpolate(fix, fix + 1, time, lonlat);
}

static inline PointPair
positions_from(const Fix *a, const Fix *b, TimestampTz time, bool lonlat)
{
	return (PointPair){position_from(a, time, lonlat), position_from(b, time, lonlat)};
}

/* Decodes a block, and returns its last fix at or before a time. */
static const Fix *
seek(PairSide *side, int block, TimestampTz time)
{
	const Fix *fix = side->fixes;

	if (side->block != block)
		side->count = trajectory_block(side->track, block, side->fixes);
	side->block = block;
	while (fix + 1 < side->fixes + side->count && fix[1].t <= time)
		fix++;
	return fix;
}

static inline bool
gap_follows(const PairSide *side, const Fix *fix)
{
	int next = (int) (fix - side->fixes) + 1;

	return unlikely(side->track->gaps > 0) && next < side->count &&
		   trajectory_gap_before(side->track, side->block * FIX_BLOCK_SEGMENTS + next);
}

static inline bool
stands(const Fix *fix)
{
	return geo_points_equal(fix->point, fix[1].point);
}

static inline void
add_span(PairWalk *walk, PairSpan span, double limit)
{
	if (!(span.bound > limit))
		walk->spans[walk->count++] = span;
}

/* Two moored ships make one span, however often they report. Past its end, a segment stands. */
static inline bool
extends_last_span(PairWalk *walk, const Fix *a, const Fix *b, Period period)
{
	PairSpan *last;

	if (!stands(a) || !stands(b) || walk->count == 0)
		return false;
	last = &walk->spans[walk->count - 1];
	if (last->period.last != period.first || last->period.first == period.first ||
		!stands(last->a) || !stands(last->b))
		return false;
	last->period.last = period.last;
	return true;
}

/* Beside a gap and at the end, an instant that no longer span holds is a span of its own. */
static void
cut_spans(PairWalk *walk, const Fix *a, const Fix *b, Period window, double limit)
{
	TimestampTz time = window.first;
	PointPair first = positions_from(a, b, time, walk->lonlat);

	for (bool is_held = false;;)
	{
		bool a_is_away = gap_follows(&walk->a, a);
		bool b_is_away = gap_follows(&walk->b, b);
		bool goes_on = time < window.last && !a_is_away && !b_is_away;
		Period period = {time, time};
		PointPair last;

		if (!goes_on && !is_held && (!a_is_away || a->t == time) && (!b_is_away || b->t == time))
			add_span(walk,
					 (PairSpan){period, a, b, passing_lower_bound(&first, &first, walk->lonlat)},
					 limit);
		if (time >= window.last)
			return;
		period.last = time = Min(a[1].t, b[1].t);
		last = positions_from(a, b, time, walk->lonlat);
		if (goes_on && !extends_last_span(walk, a, b, period))
			add_span(walk,
					 (PairSpan){period, a, b, passing_lower_bound(&first, &last, walk->lonlat)},
					 limit);
		is_held = goes_on;
		first = last;
		a += a[1].t == time;
		b += b[1].t == time;
	}
}

bool
pair_walk_next(PairWalk *walk, double limit)
{
	for (walk->count = 0; walk->count == 0 && !period_is_empty(walk->rest);)
	{
		const Trajectory *a = walk->a.track;
		const Trajectory *b = walk->b.track;
		int block_a = trajectory_block_at(a, walk->rest.first);
		int block_b = trajectory_block_at(b, walk->rest.first);
		Period window = {walk->rest.first,
						 Min(trajectory_block_end(a, block_a), trajectory_block_end(b, block_b))};

		CHECK_FOR_INTERRUPTS();
		walk->rest =
			window.last < walk->rest.last ? (Period){window.last, walk->rest.last} : PERIOD_NEVER;
		if (isinf(limit) ||
			!(boxes_lower_bound(trajectory_block_bounds(a, block_a),
								trajectory_block_bounds(b, block_b), walk->lonlat) > limit))
			cut_spans(walk, seek(&walk->a, block_a, window.first),
					  seek(&walk->b, block_b, window.first), window, limit);
	}
	return walk->count > 0;
}

PairMoment
pair_span_at(const PairSpan *span, TimestampTz time, bool lonlat)
{
	PointPair at = positions_from(span->a, span->b, time, lonlat);

	return (PairMoment){time, at, geo_distance(at.a, at.b, lonlat)};
}

typedef struct SpanTour
{
	const PairSpan *span;
	bool lonlat;
	TimestampTz done;
	MomentVisitor visit;
	void *arg;
} SpanTour;

static void
visit_turn(double fraction, void *arg)
{
	SpanTour *tour = arg;
	Period period = tour->span->period;
	TimestampTz time =
		fix_time_along(&(Fix){.t = period.first}, &(Fix){.t = period.last}, fraction);

	if (time > tour->done && time < period.last)
	{
		PairMoment moment = pair_span_at(tour->span, time, tour->lonlat);

		tour->done = time;
		tour->visit(&moment, tour->arg);
	}
}

void
pair_span_moments(const PairSpan *span, bool lonlat, MomentVisitor visit, void *arg)
{
	PairMoment first = pair_span_at(span, span->period.first, lonlat);
	PairMoment last;

	CHECK_FOR_INTERRUPTS();
	visit(&first, arg);
	if (span->period.last == first.t)
		return;
	last = pair_span_at(span, span->period.last, lonlat);
	passing_turns(first.at, last.at, lonlat, 1 / (double) (last.t - first.t), visit_turn,
				  &(SpanTour){span, lonlat, first.t, visit, arg});
	visit(&last, arg);
}
