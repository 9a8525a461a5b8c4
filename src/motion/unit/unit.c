/*
 * Storing a unit, and where it is.
 */
#include "postgres.h"

#include "compat.h"
#include "geo/postgis.h"
#include "motion/unit/unit.h"

/* It follows the varlena header, with no alignment, and the knots follow it. */
typedef struct pg_attribute_packed() Header
{
	uint8 version;
	uint8 lonlat;
	int32 srid;
	int64 edge;
	Period period;
	UnitBound rear;
	UnitBound front;
}
Header;

static void
require(bool holds, const char *rule)
{
	if (!holds)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("invalid unit"),
				errdetail_internal("%s", rule));
}

static void
check_unit(const Unit *unit)
{
	motion_check_time(unit->period.first, "a unit");
	motion_check_time(unit->period.last, "a unit");
	require(!period_is_empty(unit->period), "Its period must not be empty.");
	require(isfinite(unit->rear.offset) && isfinite(unit->front.offset) &&
				unit->rear.offset <= unit->front.offset,
			"Its offsets must be finite, and the rear not ahead of the front.");
	require(0 <= unit->rear.speed && unit->rear.speed <= unit->front.speed &&
				isfinite(unit->front.speed),
			"Its speeds must be finite and not negative, and the rear no faster than the front.");
	require(unit->knot_count >= 2, "Its line must have two points or more.");
	for (int i = 0; i < unit->knot_count; i++)
	{
		const Knot *knot = &unit->knots[i];

		require(isfinite(knot->offset) && knot->offset >= (i > 0 ? knot[-1].offset : 0),
				"The offsets of its line must be finite, not negative and in order.");
		if (!geo_point_is_valid(knot->point, unit->lonlat))
			geo_refuse_point(knot->point, "a point of the unit");
	}
}

Datum
unit_build(const Unit *unit)
{
	Size size = VARHDRSZ + sizeof(Header) + unit->knot_count * sizeof(Knot);
	bytea *value;

	check_unit(unit);
	value = palloc(size);
	SET_VARSIZE(value, size);
	*(Header *) VARDATA(value) = (Header){UNIT_VERSION, unit->lonlat, unit->srid, unit->edge,
										  unit->period, unit->rear,	  unit->front};
	memcpy(VARDATA(value) + sizeof(Header), unit->knots, unit->knot_count * sizeof(Knot));
	return PointerGetDatum(value);
}

Unit
unit_read(Datum value)
{
	const bytea *bytes = DatumGetByteaPP(value);
	const Header *header = (const Header *) VARDATA_ANY(bytes);
	Size size = VARSIZE_ANY_EXHDR(bytes);

	if (size > 0)
		motion_check_version(header->version, UNIT_VERSION, "unit");
	if (size < sizeof(Header) + 2 * sizeof(Knot) || (size - sizeof(Header)) % sizeof(Knot) != 0)
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a stored unit is corrupt"));
	size -= sizeof(Header);
	return (Unit){.srid = header->srid,
				  .lonlat = header->lonlat,
				  .edge = header->edge,
				  .period = header->period,
				  .rear = header->rear,
				  .front = header->front,
				  .knot_count = (int) (size / sizeof(Knot)),
				  .knots = memcpy(palloc(size), header + 1, size)};
}

bool
unit_stretch(const Unit *unit, Period period, Stretch *stretch)
{
	period = period_intersection(period, unit->period);
	if (period_is_empty(period))
		return false;
	stretch->rear = Max(unit_bound_at(unit, unit->rear, period.first), unit->knots[0].offset);
	stretch->front = Min(unit_bound_at(unit, unit->front, period.last),
						 unit->knots[unit->knot_count - 1].offset);
	return stretch->rear <= stretch->front;
}

GeoPoint
unit_point(const Unit *unit, double offset)
{
	const Knot *knot = unit->knots;

	while (knot + 2 < unit->knots + unit->knot_count && knot[1].offset <= offset)
		knot++;
	if (offset >= knot[1].offset)
		return knot[1].point;
	return geo_interpolate(knot->point, knot[1].point,
						   (offset - knot->offset) / (knot[1].offset - knot->offset), unit->lonlat);
}

int
unit_line(const Unit *unit, Stretch stretch, GeoPoint *points)
{
	int count = 0;

	points[count++] = unit_point(unit, stretch.rear);
	for (int i = 0; i < unit->knot_count; i++)
		if (stretch.rear < unit->knots[i].offset && unit->knots[i].offset < stretch.front)
			points[count++] = unit->knots[i].point;
	points[count++] = unit_point(unit, stretch.front);
	return count;
}

/* Of all its line, and so of whatever is interpolated on it. */
GeoBox
unit_box(const Unit *unit)
{
	GeoBox box = GEO_BOX_EMPTY;

	for (int i = 0; i < unit->knot_count; i++)
		box = geo_box_with_point(box, unit->knots[i].point);
	if (unit->lonlat && box.xmax - box.xmin > 180)
		return (GeoBox){-180, box.ymin, 180, box.ymax};
	return box;
}

bool
unit_meets(const Unit *unit, const AreaQuery *query)
{
	Stretch stretch;
	GeoPoint *points;
	int count;

	if (!unit_stretch(unit, query->period, &stretch))
		return false;
	points = palloc((unit->knot_count + 2) * sizeof(GeoPoint));
	count = unit_line(unit, stretch, points);
	for (int i = 1; i < count; i++)
		if (area_meets_segment(&query->area, points[i - 1], points[i]))
			return true;
	return false;
}
