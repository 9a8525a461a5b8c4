/*
 * The stored form of a unit, and the tests of whether it holds a point or meets an area.
 */
#include "postgres.h"

#include "base/format.h"
#include "compat.h"
#include "motion/unit/unit.h"

StaticAssertDecl(offsetof(Unit, links) == 38 && sizeof(UnitLink) == 6, "the layout on disk");

static Size
unit_size(const Unit *unit)
{
	return offsetof(Unit, links) + unit->link_count * sizeof(UnitLink);
}

static void
require(bool holds, const char *rule)
{
	if (!holds)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("invalid unit"),
				errdetail_internal("%s", rule));
}

void
unit_check(const Unit *unit, bool lonlat)
{
	GeoBox box = unit_box(unit);

	motion_check_time(unit->period.first, "a unit");
	motion_check_time(unit->period.last, "a unit");
	require(!period_is_empty(unit->period), "Its period must not be empty.");
	require(box.xmin <= box.xmax && box.ymin <= box.ymax &&
				isfinite(box.xmax - box.xmin + box.ymax - box.ymin),
			"Its box must be finite, with the lower corner first.");
	require(!lonlat || (box.xmin >= -540 && box.xmax <= 540 && box.ymin >= -90 && box.ymax <= 90),
			"Its longitudes must be from -540 to 540, and its latitudes from -90 to 90.");
	for (int i = 0; i < unit->link_count; i++)
	{
		const uint8 *steps = unit->links[i].steps;

		require(steps[UNIT_XMIN] <= steps[UNIT_XMAX] && steps[UNIT_YMIN] <= steps[UNIT_YMAX] &&
					steps[UNIT_FIRST] <= steps[UNIT_LAST],
				"Each link must have its lower corner and its earlier time first.");
	}
}

Datum
unit_build(const Unit *unit)
{
	bytea *value = palloc(VARHDRSZ + unit_size(unit));

	SET_VARSIZE(value, VARHDRSZ + unit_size(unit));
	memcpy(VARDATA(value), unit, unit_size(unit));
	return PointerGetDatum(value);
}

const Unit *
unit_read(Datum value)
{
	const bytea *bytes = DatumGetByteaPP(value);
	const Unit *unit = (const Unit *) VARDATA_ANY(bytes);
	Size size = VARSIZE_ANY_EXHDR(bytes);

	if (size > 0)
		format_check_version("unit", unit->version, UNIT_VERSION);
	if (size <= offsetof(Unit, links) || size > sizeof(Unit) || size != unit_size(unit))
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a stored unit is corrupt"));
	return unit;
}

/* Adding zero turns -0 into 0, so that equal units have equal bytes. */
Unit
unit_begin(int32 srid, GeoBox box, Period period)
{
	return (Unit){.version = UNIT_VERSION,
				  .srid = srid,
				  .frame = {float_below(box.xmin) + 0.0F, float_below(box.ymin) + 0.0F,
							0.0F - float_below(-box.xmax), 0.0F - float_below(-box.ymax)},
				  .period = period};
}

static inline double
coordinate_at(const Unit *unit, int side, int step)
{
	double low = unit->frame[side % 2];
	double high = unit->frame[side % 2 + 2];

	return step == UNIT_STEPS ? high : low + (high - low) * (1.0 / UNIT_STEPS) * step;
}

/* The length of a period may not fit an int64. */
static inline TimestampTz
time_at(const Unit *unit, int step)
{
	uint64 length = (uint64) unit->period.last - (uint64) unit->period.first;

	return (TimestampTz) ((uint64) unit->period.first + length / UNIT_STEPS * step +
						  length % UNIT_STEPS * step / UNIT_STEPS);
}

/*
 * Each side is found by bisection, with the arithmetic that decodes it, so the link always holds
 * the box.
 */
void
unit_add_link(Unit *unit, GeoBox box, Period period)
{
	UnitLink link = UNIT_WHOLE_LINK;
	double sides[] = {box.xmin, box.ymin, box.xmax, box.ymax};
	uint8 *steps = link.steps;

	for (int bit = (UNIT_STEPS + 1) / 2; bit > 0; bit /= 2)
	{
		for (int low = UNIT_XMIN, high = UNIT_XMAX; low <= UNIT_YMIN; low++, high++)
		{
			if (steps[low] + bit <= steps[high] &&
				coordinate_at(unit, low, steps[low] + bit) <= sides[low])
				steps[low] += bit;
			if (steps[high] - bit >= steps[low] &&
				coordinate_at(unit, high, steps[high] - bit) >= sides[high])
				steps[high] -= bit;
		}
		if (steps[UNIT_FIRST] + bit <= steps[UNIT_LAST] &&
			time_at(unit, steps[UNIT_FIRST] + bit) <= period.first)
			steps[UNIT_FIRST] += bit;
		if (steps[UNIT_LAST] - bit >= steps[UNIT_FIRST] &&
			time_at(unit, steps[UNIT_LAST] - bit) >= period.last)
			steps[UNIT_LAST] -= bit;
	}
	unit->links[unit->link_count++] = link;
}

GeoBox
unit_link_box(const Unit *unit, int link)
{
	const uint8 *steps = unit->links[link].steps;

	return (GeoBox){coordinate_at(unit, UNIT_XMIN, steps[UNIT_XMIN]),
					coordinate_at(unit, UNIT_YMIN, steps[UNIT_YMIN]),
					coordinate_at(unit, UNIT_XMAX, steps[UNIT_XMAX]),
					coordinate_at(unit, UNIT_YMAX, steps[UNIT_YMAX])};
}

Period
unit_link_period(const Unit *unit, int link)
{
	const uint8 *steps = unit->links[link].steps;

	return (Period){time_at(unit, steps[UNIT_FIRST]), time_at(unit, steps[UNIT_LAST])};
}

/* Shifts the unit's box by 360 and not the other, as area_relate_box does, so both round alike. */
static inline bool
box_meets(GeoBox box, GeoBox other, bool lonlat)
{
	int turn = lonlat ? 360 : 0;

	for (int shift = -turn; shift <= turn; shift += 360)
		if (geo_boxes_meet((GeoBox){box.xmin + shift, box.ymin, box.xmax + shift, box.ymax}, other))
			return true;
	return false;
}

bool
unit_holds(const Unit *unit, GeoPoint point, bool lonlat, TimestampTz time)
{
	for (int i = 0; i < unit->link_count; i++)
		if (period_holds(unit_link_period(unit, i), time) &&
			box_meets(unit_link_box(unit, i), geo_box_of(point, point), lonlat))
			return true;
	return false;
}

bool
unit_meets(const Unit *unit, const AreaQuery *query)
{
	const Area *area = &query->area;

	if (!periods_overlap(unit->period, query->period) ||
		!box_meets(unit_box(unit), area->box, area->lonlat))
		return false;
	for (int i = 0; i < unit->link_count; i++)
	{
		GeoBox box = unit_link_box(unit, i);

		if (box_meets(box, area->box, area->lonlat) &&
			periods_overlap(unit_link_period(unit, i), query->period) &&
			area_relate_box(area, box) != AREA_OUTSIDE)
			return true;
	}
	return false;
}
