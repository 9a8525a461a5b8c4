/*
 * Reading periods, and adding them as facts need them. Ids are given out under the cube's lock, so
 * a load that fails leaves no hole in the mirror.
 */
#include "postgres.h"

#include "utils/date.h"
#include "utils/datetime.h"
#include "utils/timestamp.h"

#include "base/zone.h"
#include "cube/periods.h"

struct PeriodWriter
{
	const Cube *cube;
	Bulk *table;
	CubeQuery find;
	int32 highest_id;
	TimestampTz stored_until; /* the end of the latest period before this change */

	CubePeriod last;
	bool last_is_new;
};

static CubePeriod
period_from_columns(const Datum *columns)
{
	return (CubePeriod){DatumGetInt32(columns[0]),
						{DatumGetTimestampTz(columns[1]), DatumGetTimestampTz(columns[2]) - 1}};
}

static void
take_period(const Datum *columns, void *state)
{
	CubePeriods *periods = state;

	CUBE_MAKE_ROOM(periods->list, periods->count, periods->capacity);
	periods->list[periods->count++] = period_from_columns(columns);
}

CubePeriods
cube_periods(const Cube *cube, FunctionCallInfo fcinfo, int argument)
{
	CubePeriods periods = {0};
	Period during =
		PG_ARGISNULL(argument) ? PERIOD_ALWAYS : period_from_range(PG_GETARG_RANGE_P(argument));

	cube_run(cube, (CubeQuery){"SELECT id, starts_at, ends_at FROM #.period"
							   " WHERE starts_at BETWEEN $1 AND $2 AND id >= 0 ORDER BY starts_at",
							   "zz", (Datum[]){during.first, during.last}, "izz", take_period,
							   &periods, .keeps = true});
	return periods;
}

static void
refuse_stored(const Cube *cube, Period stored)
{
	ereport(
		ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
		errmsg("the periods of cube \"%s\" no longer follow the clocks of %s", cube->name,
			   pg_get_timezone_name(cube->calendar.zone)),
		errdetail("The one that starts at %s would now have other bounds.",
				  timestamptz_to_str(stored.first)),
		errhint("The zone's rules have changed since it was loaded. Create a new cube, and load "
				"the timelines into that."));
}

void
periods_check_stored(const Cube *cube, Period stored)
{
	Period now = calendar_period(&cube->calendar, stored.first);

	if (now.first != stored.first || now.last != stored.last)
		refuse_stored(cube, stored);
}

static void
take_found(const Datum *columns, void *found)
{
	*(CubePeriod *) found = period_from_columns(columns);
}

static void
take_bounds(const Datum *columns, void *state)
{
	PeriodWriter *writer = state;

	writer->highest_id = DatumGetInt32(columns[0]);
	writer->stored_until = DatumGetTimestampTz(columns[1]);
}

PeriodWriter *
periods_begin(const Cube *cube)
{
	PeriodWriter *writer = palloc(sizeof(PeriodWriter));
	CubeQuery find = {"SELECT id, starts_at, ends_at FROM #.period WHERE starts_at <= $1"
					  " ORDER BY starts_at DESC LIMIT 1",
					  "z", NULL, "izz", .row = take_found};

	*writer = (PeriodWriter){cube, cube_bulk_begin(cube, "period", "izzsiyiyyi"),
							 cube_prepare(cube, find), .last.span = PERIOD_NEVER};
	cube_run(cube,
			 (CubeQuery){"SELECT greatest(max(id), -1), greatest((SELECT ends_at FROM #.period"
						 " ORDER BY starts_at DESC LIMIT 1), '-infinity') FROM #.period",
						 "", NULL, "iz", take_bounds, .state = writer});
	return writer;
}

/* Inserts a period at once, since facts that go through INSERT have their foreign keys checked. */
static int32
add_period(PeriodWriter *writer, Period period)
{
	Timestamp local = calendar_local(&writer->cube->calendar, period.first);
	DateADT date = (DateADT) floor_divide(local, USECS_PER_DAY);
	int hour = (int) ((local - date * USECS_PER_DAY) / USECS_PER_HOUR);
	int since_monday = j2day(date + POSTGRES_EPOCH_JDATE - 1);
	int year;
	int month;
	int day;

	if (pg_add_s32_overflow(writer->highest_id, 1, &writer->highest_id))
		cube_corrupt(writer->cube, "Its periods have used up their ids.");
	j2date(date + POSTGRES_EPOCH_JDATE, &year, &month, &day);
	cube_bulk_add(writer->table,
				  (Datum[]){writer->highest_id, period.first, period.last + 1, local, hour, date,
							1 + since_monday, date - since_monday, date - (day - 1), year});
	cube_bulk_flush(writer->table);
	return writer->highest_id;
}

/* Its id, or -1. A stored period that overlaps it was cut by other rules of the zone. */
static int32
find_period(const PeriodWriter *writer, Period period)
{
	CubeQuery find = writer->find;
	CubePeriod found;

	find.values = (Datum[]){period.last};
	find.state = &found;
	if (period.first >= writer->stored_until || cube_run(writer->cube, find) == 0 ||
		found.span.last < period.first)
		return -1;
	if (found.span.first != period.first || found.span.last != period.last)
		refuse_stored(writer->cube, found.span);
	return found.id;
}

int32
periods_find_or_add(PeriodWriter *writer, Period period, bool *is_new)
{
	if (period.first != writer->last.span.first)
	{
		int32 id = find_period(writer, period);

		writer->last = (CubePeriod){id >= 0 ? id : add_period(writer, period), period};
		writer->last_is_new = id < 0;
	}
	*is_new = writer->last_is_new;
	return writer->last.id;
}

void
periods_end(PeriodWriter *writer)
{
	cube_bulk_end(writer->table);
}
