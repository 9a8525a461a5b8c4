/*
 * traj_items and its inverses: a trip as a set of places, each at a time of day.
 *
 * An item's bits, from the top: 1 that marks an edge, 11 for the minute of the day at which its
 * step starts, and 52 for the place. That is a signed edge id, or a cell's row and column in 26
 * bits each. All have half their range added, so that items sort by time and then by place.
 *
 * An item of the week has 11 in binary after the first bit, with which no minute of a day starts.
 * Then come 14 bits for the minute since Monday began, and 47 for the place: a row has 23 of them.
 *
 * Users keep items in tables, so the bits and the grid are a stored format.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/date.h"

#include "base/argument.h"
#include "base/array.h"
#include "base/zone.h"
#include "geo/grid.h"
#include "geo/postgis.h"
#include "mining/mining.h"
#include "netpath/netpath.h"
#include "trajectory/trajectory.h"

#define MAX_ITEMS 10000000
#define MINUTES_PER_DAY (HOURS_PER_DAY * MINS_PER_HOUR)
#define DAYS_IN_WEEK 7

/* Timestamps count from a Saturday. */
#define EPOCH_DAYS_AFTER_MONDAY 5

#define HALF_RANGE(bits) (INT64CONST(1) << ((bits) -1))

typedef struct ItemLayout
{
	int days; /* after which times repeat */
	int64 mark;
	int place_bits;
	int row_bits;
	int column_bits;
} ItemLayout;

static const ItemLayout by_day = {1, 0, 52, 26, 26};
static const ItemLayout by_week = {DAYS_IN_WEEK, INT64CONST(3) << 61, 47, 23, 24};

typedef struct Clock
{
	const ItemLayout *layout;
	pg_tz *zone;
	int64 step;
	int64 offset;
	TimestampTz change; /* of the offset */
	int64 time_bits;	/* of the items of the current step */
	TimestampTz next;	/* when it ends */
} Clock;

static Clock
clock_arg(FunctionCallInfo fcinfo, int number, const ItemLayout *layout)
{
	int64 step = interval_microseconds(PG_GETARG_INTERVAL_P(number));

	if (step <= 0 || step > USECS_PER_DAY || step % USECS_PER_MINUTE != 0)
		argument_refuse("step", psprintf("whole minutes, from 1 minute to 1 day, not %s",
										 interval_text(PG_GETARG_INTERVAL_P(number))));
	return (Clock){.layout = layout,
				   .zone = zone_named(text_to_cstring(PG_GETARG_TEXT_PP(number + 1))),
				   .step = step,
				   .change = DT_NOBEGIN,
				   .next = DT_NOBEGIN};
}

/* Times must not go back. */
static void
clock_advance(Clock *clock, TimestampTz time)
{
	const ItemLayout *layout = clock->layout;
	int64 day;
	int64 of_day;
	int64 start;

	if (time < clock->next)
		return;
	if (time >= clock->change)
		clock->offset = zone_offset(clock->zone, time, &clock->change);
	day = floor_divide(time + clock->offset, USECS_PER_DAY);
	of_day = time + clock->offset - day * USECS_PER_DAY;
	start = of_day - of_day % clock->step;
	day = (day % layout->days + layout->days + EPOCH_DAYS_AFTER_MONDAY) % layout->days;
	clock->time_bits = layout->mark | (day * USECS_PER_DAY + start) / USECS_PER_MINUTE
										  << layout->place_bits;
	clock->next = Min(time + (Min(start + clock->step, USECS_PER_DAY) - of_day), clock->change);
}

static void
refuse_count(void)
{
	ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			errmsg("a track cannot pass more than %d cells or steps", MAX_ITEMS),
			errhint("Raise \"cell_size\" or \"step\", or split the track."));
}

/* The cells of a row between two x, which on lon/lat may lie past the antimeridian. */
static void
add_row(IdList *items, const Grid *grid, const Clock *clock, int64 row, double from, double to)
{
	int bits = clock->layout->column_bits;
	int64 row_bits = (row + HALF_RANGE(clock->layout->row_bits)) << bits;
	double width = grid_width(grid, row);
	int64 limit = grid->lonlat ? PG_INT32_MAX : HALF_RANGE(bits);
	int64 first = grid_index(Min(from, to), width, limit);
	int64 last = grid_index(Max(from, to), width, limit);

	CHECK_FOR_INTERRUPTS();
	if (items->count + (last - first) >= MAX_ITEMS)
		refuse_count();
	for (int64 i = first; i <= last; i++)
	{
		int64 column = grid_wrap_column(grid, i, row);
		int64 item = clock->time_bits | row_bits | (column + HALF_RANGE(bits));

		if (column < -HALF_RANGE(bits) || column >= HALF_RANGE(bits))
			ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
					errmsg("the track is too many cells from longitude 0"),
					errhint("Raise \"cell_size\"."));
		if (items->count == 0 || items->ids[items->count - 1] != item)
			id_list_add(items, item);
	}
}

static void
add_line(IdList *items, const Grid *grid, const Clock *clock, GeoPoint a, GeoPoint b)
{
	GeoPoint low = a.y <= b.y ? a : b;
	GeoPoint high = a.y <= b.y ? b : a;
	int64 limit = HALF_RANGE(clock->layout->row_bits);
	int64 last = grid_index(high.y, grid->height, limit);
	double x = low.x;

	if (grid->lonlat && geo_crosses_antimeridian(low, high))
		high.x += high.x < low.x ? 360 : -360;
	for (int64 row = grid_index(low.y, grid->height, limit); row <= last; row++)
	{
		double part =
			row == last ? 1 : ((double) (row + 1) * grid->height - low.y) / (high.y - low.y);
		double next = part >= 1 ? high.x : low.x + fmax(part, 0) * (high.x - low.x);

		add_row(items, grid, clock, row, x, next);
		x = next;
	}
}

/* Cuts the way between two fixes where the steps of the clock change. */
static void
add_segment(IdList *items, const Grid *grid, Clock *clock, const Fix *from, const Fix *to)
{
	GeoPoint start = from->point;

	clock_advance(clock, from->t);
	while (clock->next <= to->t)
	{
		GeoPoint end = fix_interpolate(from, to, clock->next - 1, grid->lonlat);

		add_line(items, grid, clock, start, end);
		start =
			clock->next == to->t ? to->point : fix_interpolate(from, to, clock->next, grid->lonlat);

		/* Even the last microsecond of a step can pass whole cells. */
		if (squared_distance(end, start) > grid->height * grid->height)
			add_line(items, grid, clock, end, start);
		clock_advance(clock, clock->next);
	}
	add_line(items, grid, clock, start, to->point);
}

static Datum
item_set(int64 *items, int count)
{
	return bigints_to_array(items, ids_sort_unique(items, count));
}

static Datum
items_of_track(FunctionCallInfo fcinfo, const ItemLayout *layout)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	Grid grid = grid_make(PG_GETARG_FLOAT8(1), track.lonlat);
	Clock clock = clock_arg(fcinfo, 2, layout);
	IdList items = {0};
	FixReader reader;
	Fix previous;

	if ((track.period.last - track.period.first - track.gap_time) / clock.step >= MAX_ITEMS)
		refuse_count();
	fix_reader_begin(&reader, &track);
	previous = *fix_reader_next(&reader);
	for (const Fix *fix = &previous; fix != NULL; fix = fix_reader_next(&reader))
	{
		add_segment(&items, &grid, &clock, fix_reader_after_gap(&reader) ? fix : &previous, fix);
		previous = *fix;
	}
	return item_set(items.ids, items.count);
}

static Datum
items_of_path(FunctionCallInfo fcinfo, const ItemLayout *layout)
{
	NetPath path = netpath_arg(fcinfo, 0);
	Clock clock = clock_arg(fcinfo, 1, layout);
	int64 half = HALF_RANGE(layout->place_bits);

	if (!path.timed && layout == &by_week)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("an untimed path has no day of the week"));
	if (!path.timed && clock.step != USECS_PER_DAY)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("an untimed path has no time of day"),
				errhint("A step of '1 day' takes the edges alone."));
	for (int i = 0; i < path.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (path.edges[i] <= -half || path.edges[i] >= half)
			ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
					errmsg("edge id %lld is too large for an item", (long long) path.edges[i]),
					errdetail("Ids must be below 2^%d.", layout->place_bits - 1));
		if (path.timed)
			clock_advance(&clock, path.enters[i]);
		path.edges[i] = PG_INT64_MIN | clock.time_bits | (path.edges[i] + half);
	}
	return item_set(path.edges, path.count);
}

PG_FUNCTION_INFO_V1(traj_items_of_track);
Datum
traj_items_of_track(PG_FUNCTION_ARGS)
{
	return items_of_track(fcinfo, &by_day);
}

PG_FUNCTION_INFO_V1(traj_items_of_track_by_week);
Datum
traj_items_of_track_by_week(PG_FUNCTION_ARGS)
{
	return items_of_track(fcinfo, &by_week);
}

PG_FUNCTION_INFO_V1(traj_items_of_path);
Datum
traj_items_of_path(PG_FUNCTION_ARGS)
{
	return items_of_path(fcinfo, &by_day);
}

PG_FUNCTION_INFO_V1(traj_items_of_path_by_week);
Datum
traj_items_of_path_by_week(PG_FUNCTION_ARGS)
{
	return items_of_path(fcinfo, &by_week);
}

static void
refuse_item(int64 item, const char *kind)
{
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("%lld is not the item of %s", (long long) item, kind),
			errhint("traj_item_cell reads the items of a track, given the SRID and cell_size that "
					"made them, and traj_item_edge those of a path."));
}

static const ItemLayout *
layout_of(int64 item)
{
	return (item & by_week.mark) == by_week.mark ? &by_week : &by_day;
}

/* Of the day or of the week. */
static int64
minute_of(int64 item)
{
	const ItemLayout *layout = layout_of(item);
	int64 minute = (item & PG_INT64_MAX & ~layout->mark) >> layout->place_bits;

	if (minute >= (int64) layout->days * MINUTES_PER_DAY)
		refuse_item(item, "any time of day");
	return minute;
}

static int64
signed_field(int64 value, int bits)
{
	return (value & (2 * HALF_RANGE(bits) - 1)) - HALF_RANGE(bits);
}

/* The row of an inverse: a place, and the item's time of day. */
static Datum
place_and_time(FunctionCallInfo fcinfo, Datum place, int64 item)
{
	int64 minute = minute_of(item) % (int64) MINUTES_PER_DAY;
	Datum values[] = {place, TimeADTGetDatum(minute * USECS_PER_MINUTE)};
	bool nulls[lengthof(values)] = {0};
	TupleDesc columns;

	get_call_result_type(fcinfo, NULL, &columns);
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), values, nulls));
}

PG_FUNCTION_INFO_V1(traj_item_cell);
Datum
traj_item_cell(PG_FUNCTION_ARGS)
{
	int64 item = PG_GETARG_INT64(0);
	int32 srid = geo_checked_srid(PG_GETARG_INT32(1));
	Grid grid = grid_make(PG_GETARG_FLOAT8(2), geo_is_lonlat(srid));
	const ItemLayout *layout = layout_of(item);
	int64 row = signed_field(item >> layout->column_bits, layout->row_bits);
	int64 column = signed_field(item, layout->column_bits);
	GeoBox box;

	if (item < 0 || !grid_cell_box(&grid, column, row, &box))
		refuse_item(item, "a cell");
	return place_and_time(fcinfo, geo_make_box(srid, box), item);
}

PG_FUNCTION_INFO_V1(traj_item_edge);
Datum
traj_item_edge(PG_FUNCTION_ARGS)
{
	int64 item = PG_GETARG_INT64(0);

	if (item >= 0)
		refuse_item(item, "an edge");
	return place_and_time(fcinfo, Int64GetDatum(signed_field(item, layout_of(item)->place_bits)),
						  item);
}

PG_FUNCTION_INFO_V1(traj_item_day);
Datum
traj_item_day(PG_FUNCTION_ARGS)
{
	int64 item = PG_GETARG_INT64(0);
	int64 day = minute_of(item) / (int64) MINUTES_PER_DAY;

	if (layout_of(item) == &by_day)
		PG_RETURN_NULL();
	PG_RETURN_INT32((int32) day + 1);
}
