/*
 * The exact test of one mover.
 */
#include "postgres.h"

#include "geo/postgis.h"
#include "motion/target.h"

Target
target_of(const AreaQuery *query)
{
	GeoBox box = query->area.box;
	Target target = {
		.frame = geo_frame(query->srid, query->area.lonlat),
		.period = period_intersection(query->period, (Period){MIN_TIMESTAMP, END_TIMESTAMP - 1}),
		.area = query->area,
		.turn = query->area.lonlat ? 360 : 0};

	target.area.lonlat = false;
	target.size =
		Max(fabs(box.xmin), fabs(box.xmax)) + Max(fabs(box.ymin), fabs(box.ymax)) + 2 * target.turn;
	if (query->area.counts[0] == 0)
		target.period = PERIOD_NEVER;
	return target;
}

static inline bool
meets_on_plane(const Target *target, const Mover *mover, TimeSpan span)
{
	GeoPoint from = mover_after(mover, span.first);
	GeoPoint to = mover_after(mover, span.last);
	double reach = 4 * (target->size + magnitude(mover->point));

	if (!geo_boxes_meet(geo_box_of(from, to), target->area.box))
		return false;

	/* Ends far beyond the area would only cost precision. A power of two keeps them on the line. */
	if (magnitude(from) + magnitude(to) > 4 * reach)
	{
		int exponent;
		double seconds;

		frexp(reach / magnitude(mover->rate), &exponent);
		seconds = ldexp(1, exponent);
		if (span.first > seconds || span.last < -seconds)
			return false;
		from = mover_after(mover, Max(span.first, -seconds));
		to = mover_after(mover, Min(span.last, seconds));
	}
	return area_meets_segment(&target->area, from, to);
}

bool
target_meets(const Target *target, const Mover *mover)
{
	TimeSpan span = target_span(target, mover->at);

	if (period_is_empty(target->period))
		return false;
	FOR_EACH_TURN(shift, target)
	{
		Mover shifted = {mover->at, {mover->point.x + shift, mover->point.y}, mover->rate};

		if (meets_on_plane(target, &shifted, span))
			return true;
	}
	return false;
}
