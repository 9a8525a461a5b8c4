/*
 * Predicting a unit from a report.
 *
 * The report is first rounded: to a slot of time, a class of speed, and the cell of the edge in
 * which that speed puts the vehicle when the slot starts. All the rest follows from those three, so
 * neighbours that move alike get equal units without knowing of each other. The bounds leave the
 * cell's ends at the class's lowest and highest speeds, spread apart for what traffic may do.
 */
#include "postgres.h"

#include "motion/unit/unit.h"

#define SLOT (4 * USECS_PER_SEC)

/* Speeds of one class drift apart by the tolerance in this many seconds. */
#define CLASS_SECONDS 8

/* Gives a unit the vertices of its arc around all that its bounds reach. */
static void
lay_on_arc(Unit *unit, const RoadNet *net, uint32 arc)
{
	double length = arc_length(net, arc);
	double rear = arc_offset(net, arc, Max(unit->rear.offset, 0));
	double front =
		arc_offset(net, arc, Min(unit_bound_at(unit, unit->front, unit->period.last), length));
	uint32 first = roadnet_segment_at(net, arc / 2, Min(rear, front));
	uint32 last = roadnet_segment_at(net, arc / 2, Max(rear, front)) + 1;

	unit->srid = net->header.srid;
	unit->lonlat = net->header.lonlat;
	unit->edge = arc_id(net, arc);
	unit->knot_count = (int) (last - first + 1);
	unit->knots = palloc(unit->knot_count * sizeof(Knot));
	for (int i = 0; i < unit->knot_count; i++)
	{
		uint32 point = arc % 2 == 0 ? first + i : last - i;

		unit->knots[i] = (Knot){arc_offset(net, arc, net->offsets[point]), net->points[point]};
	}
}

/* The unit may come from another version of the network, in which the edge had another line. */
bool
unit_holds_report(const Unit *unit, const Report *report)
{
	Unit again = *unit;
	Stretch stretch;

	if (unit->edge != arc_id(report->net, report->arc) || unit->srid != report->net->header.srid ||
		!unit_stretch(unit, (Period){report->at, report->at}, &stretch) ||
		report->offset < stretch.rear || report->offset > stretch.front)
		return false;
	lay_on_arc(&again, report->net, report->arc);
	return again.knot_count == unit->knot_count &&
		   memcmp(again.knots, unit->knots, unit->knot_count * sizeof(Knot)) == 0;
}

Unit
unit_predict(const Report *report, const Leeway *leeway)
{
	TimestampTz start = report->at - (report->at % SLOT + SLOT) % SLOT;
	double class_width = leeway->tolerance / CLASS_SECONDS;
	double lowest = floor(report->speed / class_width) * class_width;
	double cell =
		floor((report->offset - lowest * seconds_between(start, report->at)) / leeway->tolerance);
	Unit unit = {
		.rear = {(cell - 0.5) * leeway->tolerance, lowest * Max(1 - leeway->spread, 0)},
		.front = {(cell + 1.5) * leeway->tolerance, (lowest + class_width) * (1 + leeway->spread)}};
	double on_edge = (arc_length(report->net, report->arc) - unit.rear.offset) / unit.rear.speed;
	double life = Min((double) (SLOT + leeway->lifetime), ceil(Max(on_edge, 0) * USECS_PER_SEC));

	unit.period = (Period){start, time_after(start, (int64) life)};
	lay_on_arc(&unit, report->net, report->arc);
	return unit;
}
