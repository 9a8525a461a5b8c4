/*
 * The binary form of timelines and lifesteps, in network byte order: a byte for the version, an
 * int32 SRID and an int32 count of steps. Each step has
 *
 *   a byte for its kind, and one for its open bounds: 1 for the start, 2 for the end
 *   two timestamptz
 *   five float8: xmin, ymin, xmax, ymax and the length, with NaN for what it lacks
 *   a byte for the count of its tags, and each tag as an int32 size and text
 *   in version 2, an int32 count of the fixes of its course; if there are any, the float8
 * tolerance, and for each a timestamptz, and x and y as float8
 *
 * A value with no course is sent as version 1.
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"

#include "base/format.h"
#include "geo/postgis.h"
#include "timeline/timeline.h"

#define WIRE_BOXES 1
#define WIRE_COURSES 2
#define WIRE_FIX_BYTES 24
#define WIRE_STEP_BYTES 59

static void
require(bool valid, StringInfo in, const char *what)
{
	if (!valid)
		receive_fail(in, "timeline", what);
}

static TimestampTz
receive_time(StringInfo in)
{
	TimestampTz time = pq_getmsgint64(in);

	require(IS_VALID_TIMESTAMP(time), in, "time");
	return time;
}

static Step
receive_step(StringInfo in)
{
	Step step = {.kind = pq_getmsgbyte(in)};
	int bounds = pq_getmsgbyte(in);

	require(step.kind < STEP_KINDS && bounds <= 3, in, "kind or bounds");
	step.open_start = bounds & 1;
	step.open_end = bounds & 2;
	step.start = receive_time(in);
	step.end = receive_time(in);
	step.box.xmin = pq_getmsgfloat8(in);
	step.box.ymin = pq_getmsgfloat8(in);
	step.box.xmax = pq_getmsgfloat8(in);
	step.box.ymax = pq_getmsgfloat8(in);
	if (isnan(step.box.xmin))
		step.box = GEO_BOX_EMPTY;
	step.length = pq_getmsgfloat8(in);
	for (int tags = pq_getmsgbyte(in); tags > 0; tags--)
	{
		int size = receive_item_count(in, "timeline", "bytes in a tag", 1);
		Tag tag;

		tag.text = pq_getmsgtext(in, size, &tag.size);
		step_add_tag(&step, tag);
	}
	return step;
}

static Course
receive_course(StringInfo in)
{
	Course course = {.count =
						 receive_item_count(in, "timeline", "fixes in a course", WIRE_FIX_BYTES)};
	Fix *fixes;

	if (course.count == 0)
		return course;
	timeline_check_course_fixes(course.count);
	course.tolerance = pq_getmsgfloat8(in);
	course.fixes = fixes = palloc(course.count * sizeof(Fix));
	for (int i = 0; i < course.count; i++)
	{
		fixes[i].t = receive_time(in);
		fixes[i].point.x = pq_getmsgfloat8(in);
		fixes[i].point.y = pq_getmsgfloat8(in);
	}
	return course;
}

static Datum
receive(StringInfo in, bool many)
{
	int version = pq_getmsgbyte(in);
	Timeline timeline;

	if (version != WIRE_BOXES)
		format_check_version("binary timeline", version, WIRE_COURSES);
	timeline.srid = (int32) pq_getmsgint(in, 4);
	require(timeline.srid >= 0 && timeline.srid <= GEO_MAX_SRID, in, "SRID");
	timeline.count = receive_item_count(in, "timeline", "steps", WIRE_STEP_BYTES);
	require(timeline.count == 1 || (many && timeline.count > 1), in, "count of steps");
	timeline_check_count(timeline.count);
	timeline.steps = palloc(timeline.count * sizeof(Step));
	for (int i = 0; i < timeline.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		timeline.steps[i] = receive_step(in);
		if (version == WIRE_COURSES)
			timeline.steps[i].course = receive_course(in);
	}
	return timeline_build(&timeline);
}

PG_FUNCTION_INFO_V1(traj_timeline_recv);
Datum
traj_timeline_recv(PG_FUNCTION_ARGS)
{
	return receive((StringInfo) PG_GETARG_POINTER(0), true);
}

PG_FUNCTION_INFO_V1(traj_lifestep_recv);
Datum
traj_lifestep_recv(PG_FUNCTION_ARGS)
{
	return receive((StringInfo) PG_GETARG_POINTER(0), false);
}

static void
send_step(StringInfo out, const Step *step)
{
	GeoBox box = step_has_place(step) ? step->box : (GeoBox){NAN, NAN, NAN, NAN};

	pq_sendbyte(out, step->kind);
	pq_sendbyte(out, step->open_start | step->open_end << 1);
	pq_sendint64(out, step->start);
	pq_sendint64(out, step->end);
	pq_sendfloat8(out, box.xmin);
	pq_sendfloat8(out, box.ymin);
	pq_sendfloat8(out, box.xmax);
	pq_sendfloat8(out, box.ymax);
	pq_sendfloat8(out, step->length);
	pq_sendbyte(out, step->tag_count);
	for (int i = 0; i < step->tag_count; i++)
	{
		const Tag *tag = &step->tags[i];
		const char *converted = pg_server_to_client(tag->text, tag->size);
		int size = converted == tag->text ? tag->size : (int) strlen(converted);

		pq_sendint32(out, size);
		pq_sendbytes(out, converted, size);
	}
}

static void
send_course(StringInfo out, const Course *course)
{
	pq_sendint32(out, course->count);
	if (course->count > 0)
		pq_sendfloat8(out, course->tolerance);
	for (int i = 0; i < course->count; i++)
	{
		pq_sendint64(out, course->fixes[i].t);
		pq_sendfloat8(out, course->fixes[i].point.x);
		pq_sendfloat8(out, course->fixes[i].point.y);
	}
}

PG_FUNCTION_INFO_V1(traj_timeline_send);
Datum
traj_timeline_send(PG_FUNCTION_ARGS)
{
	Timeline timeline = timeline_arg(fcinfo, 0);
	bool has_courses = timeline_course_fixes(&timeline) > 0;
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendbyte(&out, has_courses ? WIRE_COURSES : WIRE_BOXES);
	pq_sendint32(&out, timeline.srid);
	pq_sendint32(&out, timeline.count);
	for (int i = 0; i < timeline.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		send_step(&out, &timeline.steps[i]);
		if (has_courses)
			send_course(&out, &timeline.steps[i].course);
	}
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}
