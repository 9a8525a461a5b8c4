/*
 * Finding a time zone and its offsets.
 */
#include "postgres.h"

#include "utils/datetime.h"

#include "base/zone.h"

#define DIGITS "0123456789"

/* The server takes an unknown name with a number for a POSIX rule, where UTC+3 lies west. */
static bool
is_posix_rule(const char *name)
{
	static const char *const listed[] = {"GMT0",	"GMT+0",   "GMT-0",	  "Etc/GMT0",
										 "EST5EDT", "CST6CDT", "MST7MDT", "PST8PDT"};

	if (pg_strncasecmp(name, "posix/", strlen("posix/")) == 0)
		name += strlen("posix/");
	for (size_t i = 0; i < lengthof(listed); i++)
		if (pg_strcasecmp(name, listed[i]) == 0)
			return false;
	if (pg_strncasecmp(name, "Etc/GMT+", 8) == 0 || pg_strncasecmp(name, "Etc/GMT-", 8) == 0)
		return name[8 + strspn(name + 8, DIGITS)] != '\0';
	return strpbrk(name, DIGITS) != NULL;
}

/* The only POSIX rules accepted are those the server makes, as "<+03>-03" for SET TIME ZONE 3. */
pg_tz *
zone_find(const char *name)
{
	pg_tz *zone = is_posix_rule(name) && name[0] != '<' ? NULL : pg_tzset(name);
	long offset;

	if (zone == NULL || !pg_tz_acceptable(zone))
		return NULL;
	if (!pg_get_timezone_offset(zone, &offset))
		return is_posix_rule(name) ? NULL : zone;
	if (labs(offset) >= TZDISP_LIMIT || (is_posix_rule(name) && zone != pg_tzset_offset(-offset)))
		return NULL;
	return zone;
}

pg_tz *
zone_named(const char *name)
{
	pg_tz *zone = zone_find(name);

	if (zone == NULL)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("time zone \"%s\" not recognized", name),
				errhint("Use a name from pg_timezone_names, such as Europe/Lisbon."));
	return zone;
}

int64
zone_offset(const pg_tz *zone, TimestampTz time, TimestampTz *change)
{
	pg_time_t now = floor_divide(time, USECS_PER_SEC) + SECONDS_FROM_1970_TO_2000;
	pg_time_t next;
	long offset;
	long next_offset;
	int is_summer;
	int found =
		pg_next_dst_boundary(&now, &offset, &is_summer, &next, &next_offset, &is_summer, zone);

	if (found < 0 || (found > 0 && next <= now))
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("a time is out of the range of the time zone"));
	*change = found > 0 && next - SECONDS_FROM_1970_TO_2000 < END_TIMESTAMP / USECS_PER_SEC
				  ? (next - SECONDS_FROM_1970_TO_2000) * USECS_PER_SEC
				  : DT_NOEND;
	return offset * USECS_PER_SEC;
}
