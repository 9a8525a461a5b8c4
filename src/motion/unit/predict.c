/*
 * Predicting a unit from a report.
 *
 * The report is first rounded: to a slot of time, a class of speed and a cell of its edge. All the
 * rest follows from those three, so neighbours that move alike get equal units without knowing of
 * each other. Two bounds set out from the cell along the likely route. The front is faster than the
 * class, and no slower than the usual speed, since a vehicle that stands will soon drive. The rear
 * is slower than the class, and first waits for as long as the front takes over a link.
 */
#include "postgres.h"

#include "motion/unit/unit.h"

#define SLOT_SECONDS 4

/* How many classes there are below the usual speed. */
#define CLASSES 4

/* The share by which the front is faster than the class, and the rear slower. */
#define SPREAD 0.25

typedef struct SpeedBounds
{
	Period period;
	double cell;		/* the offset at which it starts */
	double link_length; /* the length of a link. The first has the cell too. */
	double front_speed;
	double rear_speed;
} SpeedBounds;

static SpeedBounds
bounds_of(const Report *report, const UnitOptions *options)
{
	int64 slot = SLOT_SECONDS * USECS_PER_SEC;
	TimestampTz start = report->at - (report->at % slot + slot) % slot;
	double width = options->usual_speed / CLASSES;
	double lowest = floor(report->speed / width) * width;
	double front_speed = Max((lowest + width) * (1 + SPREAD), options->usual_speed);

	return (SpeedBounds){
		.period = {start, time_after(start, slot + options->lifetime)},
		.cell =
			Min(floor(report->offset / options->tolerance) * options->tolerance, report->offset),
		.link_length = front_speed * (double) options->lifetime / USECS_PER_SEC / UNIT_MAX_LINKS,
		.front_speed = front_speed,
		.rear_speed = lowest * (1 - SPREAD)};
}

static TimestampTz
time_within(Period period, double seconds)
{
	double length = (double) (period.last - period.first);

	return period.first + (int64) Min(seconds * USECS_PER_SEC, length);
}

static Period
period_of_link(const SpeedBounds *bounds, int link, double tolerance)
{
	double each = bounds->link_length / bounds->front_speed;
	double end = tolerance + (link + 1) * bounds->link_length;

	return (Period){time_within(bounds->period, link * each),
					time_within(bounds->period, SLOT_SECONDS + each + end / bounds->rear_speed)};
}

static GeoBox
widened(GeoBox box, const Ruler *ruler, double tolerance)
{
	double x = tolerance / ruler->scale.x;
	double y = tolerance / ruler->scale.y;

	box = (GeoBox){box.xmin - x, box.ymin - y, box.xmax + x, box.ymax + y};
	return ruler->lonlat ? geo_box_intersection(box, (GeoBox){-540, -90, 540, 90}) : box;
}

Unit
unit_predict(const Report *report, const UnitOptions *options)
{
	SpeedBounds bounds = bounds_of(report, options);
	UnitRoute route = route_begin(report->net, report->arc, bounds.cell);
	GeoBox boxes[UNIT_MAX_LINKS];
	GeoBox all = GEO_BOX_EMPTY;
	int count = 0;
	Unit unit;

	for (; count < UNIT_MAX_LINKS && route.arc != ROADNET_NONE; count++)
	{
		GeoBox way =
			route_advance(&route, bounds.link_length + (count == 0 ? options->tolerance : 0));

		boxes[count] = widened(way, &route.ruler, options->tolerance);
		all = geo_box_union(all, boxes[count]);
	}
	unit = unit_begin(report->net->header.srid, all, bounds.period);
	for (int i = 0; i < count; i++)
	{
		Period period = period_of_link(&bounds, i, options->tolerance);

		/* The last link lasts until the unit ends, since no link follows it. */
		if (i == count - 1)
			period.last = bounds.period.last;
		unit_add_link(&unit, boxes[i], period);
	}
	unit_check(&unit, report->net->header.lonlat);
	return unit;
}
