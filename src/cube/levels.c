/*
 * Reading the levels of a roll-up, and grouping periods by them.
 */
#include "postgres.h"

#include "utils/builtins.h"
#include "utils/datetime.h"

#include "base/zone.h"
#include "cube/levels.h"
#include "cube/periods.h"

static bool
set_time_level(RollupLevels *levels, const Cube *cube, const char *word)
{
	static const struct
	{
		const char *word;
		Calendar calendar;
	} units[] = {{"hour", {.length = USECS_PER_HOUR}},
				 {"day", {.length = USECS_PER_DAY}},
				 {"week", {.length = 7 * USECS_PER_DAY}},
				 {"month", {.months = 1}},
				 {"quarter", {.months = 3}},
				 {"year", {.months = MONTHS_PER_YEAR}}};

	if (levels->calendar.zone != NULL)
		return false;
	if (pg_strcasecmp(word, "period") == 0)
		levels->calendar = cube->calendar;
	for (size_t i = 0; i < lengthof(units); i++)
		if (pg_strcasecmp(word, units[i].word) == 0)
		{
			levels->calendar = units[i].calendar;
			levels->calendar.zone = cube->calendar.zone;
		}
	return levels->calendar.zone != NULL;
}

static bool
set_flag(bool *flag, const char *name, const char *word)
{
	if (*flag || pg_strcasecmp(word, name) != 0)
		return false;
	*flag = true;
	return true;
}

static bool
set_member_level(RollupLevels *levels, CubeFacts facts, const char *word)
{
	static const struct
	{
		const char *word;
		RollupHierarchy hierarchy;
		bool of_journeys;
	} names[] = {{"place", PLACES, false},
				 {"activity", ACTIVITIES, false},
				 {"profile", PROFILES, false},
				 {"mode", ACTIVITIES, true},
				 {"from_activity", FROM_ACTIVITIES, true},
				 {"to_activity", TO_ACTIVITIES, true}};

	for (size_t i = 0; i < lengthof(names); i++)
	{
		int *depth = &levels->depths[names[i].hierarchy];
		size_t length = strlen(names[i].word);
		char *end;
		long level;

		if (pg_strncasecmp(word, names[i].word, length) != 0 || *depth != LEVEL_ALL ||
			(names[i].of_journeys && facts != CUBE_JOURNEYS))
			continue;
		level = strtol(word + length, &end, 10);
		*depth = word[length] ? (int) Min(level, LEVEL_FINEST) : LEVEL_FINEST;
		return *end == '\0' && (word[length] == '\0' || level > 0);
	}
	return false;
}

RollupLevels
levels_read(const Cube *cube, CubeFacts facts, ArrayType *words)
{
	ArrayIterator iterator = array_create_iterator(words, 0, NULL);
	RollupLevels levels = {0};
	Datum value;
	bool is_null;

	while (array_iterate(iterator, &value, &is_null))
	{
		char *word = is_null ? "NULL" : TextDatumGetCString(value);

		if (!set_time_level(&levels, cube, word) && !set_member_level(&levels, facts, word) &&
			!set_flag(&levels.by_weekday, "weekday", word) &&
			!set_flag(&levels.by_hour, "hour of day", word))
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("cannot roll up to level \"%s\"", word),
					errhint("Name each level at most once: %s, alone or with a depth as in "
							"\"place 1\"; weekday; hour of day; and one of period, hour, day, "
							"week, month, quarter and year.",
							facts == CUBE_JOURNEYS
								? "place, mode, from_activity, to_activity and profile"
								: "place, activity and profile"));
	}
	return levels;
}

/* The start of the calendar's period that holds all of one of the cube's. */
static TimestampTz
start_of_holder(const Cube *cube, Calendar calendar, Period period)
{
	Period holder = calendar_period(&calendar, period.first);

	if (period.last > holder.last)
	{
		periods_check_stored(cube, period);
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the periods of cube \"%s\" do not nest in that level of time", cube->name));
	}
	return holder.first;
}

TimeKey
levels_time_key(const Cube *cube, const RollupLevels *levels, Period period)
{
	TimeKey key = {0, ROLLED_UP, ROLLED_UP};
	Calendar unit = {cube->calendar.zone,
					 .length = levels->by_hour ? USECS_PER_HOUR : USECS_PER_DAY};
	Timestamp local;
	int64 date;

	if (levels->calendar.zone != NULL)
		key.starts_at = start_of_holder(cube, levels->calendar, period);
	if (!levels->by_weekday && !levels->by_hour)
		return key;
	local = calendar_local(&unit, start_of_holder(cube, unit, period));
	date = floor_divide(local, USECS_PER_DAY);
	if (levels->by_weekday)
		key.weekday = 1 + j2day((int) date + POSTGRES_EPOCH_JDATE - 1);
	if (levels->by_hour)
		key.hour = (int32) ((local - date * USECS_PER_DAY) / USECS_PER_HOUR);
	return key;
}

TimestampTz
levels_sample_time(const Cube *cube, TimeKey key)
{
	struct pg_tm local = {
		.tm_year = 2001, .tm_mon = 1, .tm_mday = Max(key.weekday, 1), .tm_hour = Max(key.hour, 0)};
	int offset = DetermineTimeZoneOffset(&local, cube->calendar.zone);
	TimestampTz time;

	tm2timestamp(&local, 0, &offset, &time);
	return time;
}
