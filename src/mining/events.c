/*
 * Finds U-turns, speeding, wrong-way driving, stalls and meetings. Each detector makes one pass,
 * and holds an event open for as long as its condition goes on.
 */
#include "postgres.h"

#include <float.h>

#include "miscadmin.h"

#include "mining/events.h"
#include "mining/mining.h"

/* Angles are in degrees. */
#define U_TURN_ANGLE 160
#define HEADING_BINS 72
#define MEETING_ANGLE 135

/* Half a point of the compass, and as much again by half for changes of lane. */
#define ALLOWED_ANGLE 33.75
#define WRONG_WAY_STRIDES 4

#define SPEED_SPAN USECS_PER_SEC

/* A meeting is over once the two are so many times meet_within apart. */
#define PARTING_FACTOR 1.5

static Event
no_event(EventKind kind, const Vehicle *vehicle)
{
	return (Event){kind, vehicle, .period = PERIOD_NEVER};
}

static void
close_event(const Watch *watch, Event *event)
{
	if (!period_is_empty(event->period))
		watch->report(watch, event);
	event->period = PERIOD_NEVER;
}

/* Adds a period to the event, and says whether that opened it. Periods come in order. */
static bool
extend_event(Event *event, TimestampTz first, TimestampTz last)
{
	bool opens = period_is_empty(event->period);

	event->period = (Period){opens ? first : event->period.first, last};
	return opens;
}

/* The latest stride whose heading is opposite to one, from the latest in each bin of headings. */
static const Stride *
latest_opposite(const Stride *const *latest, double heading)
{
	const Stride *found = NULL;
	int middle = (int) ((heading + 180) * HEADING_BINS / 360);
	int reach = (180 - U_TURN_ANGLE) * HEADING_BINS / 360;

	for (int bin = middle - reach; bin <= middle + reach; bin++)
	{
		const Stride *stride = latest[bin % HEADING_BINS];

		if (stride != NULL && (found == NULL || stride > found) &&
			angle_between(stride->heading, heading) >= U_TURN_ANGLE)
			found = stride;
	}
	return found;
}

static void
find_u_turns(const Watch *watch, const Vehicle *vehicle, const Course *course)
{
	const Stride *latest[HEADING_BINS] = {0};

	for (int i = 0; i < course->stride_count; i++)
	{
		const Stride *stride = &course->strides[i];
		const Stride *before = latest_opposite(latest, stride->heading);

		CHECK_FOR_INTERRUPTS();
		if (before != NULL && stride->from.t - before->to.t <= watch->max_turn)
		{
			Event event = {EVENT_U_TURN, vehicle, .period = {before->from.t, stride->to.t},
						   .at = before[(stride - before + 1) / 2].from.t,
						   .value = angle_between(before->heading, stride->heading)};

			close_event(watch, &event);
			memset(latest, 0, sizeof(latest));
		}
		latest[(int) (stride->heading * HEADING_BINS / 360) % HEADING_BINS] = stride;
	}
}

/* Moves on to the first fix that is a span after another, and says whether there is one. */
static inline bool
reach_span(const Course *course, const Fix *from, int64 span, const Fix **to)
{
	CHECK_FOR_INTERRUPTS();
	while (*to < course->fixes + course->count && (*to)->t - from->t < span)
		++*to;
	return *to < course->fixes + course->count;
}

/* Speed is taken over a second, or over the whole of a track that is shorter. */
static void
find_speeding(const Watch *watch, const Vehicle *vehicle, const Course *course)
{
	int64 span = Max(1, Min(SPEED_SPAN, vehicle->period.last - vehicle->period.first));
	Event event = no_event(EVENT_SPEEDING, vehicle);
	const Fix *to = course->fixes;

	for (const Fix *from = course->fixes; reach_span(course, from, span, &to); from++)
	{
		double distance = sqrt(squared_distance(from->point, to->point));
		double speed = distance / elapsed_seconds(from->t, to->t);

		if (from->t > event.period.last)
			close_event(watch, &event);
		if (speed > watch->max_speed && distance > course->least_stride &&
			(extend_event(&event, from->t, to->t) || speed > event.value))
		{
			event.value = speed;
			event.at = from->t + (to->t - from->t) / 2;
		}
	}
	close_event(watch, &event);
}

static bool
is_allowed(const Phase *phase, double heading)
{
	for (int point = 0; point < COMPASS_POINTS; point++)
		if ((phase->allowed >> point & 1) &&
			angle_between(heading, 360.0 * point / COMPASS_POINTS) <= ALLOWED_ANGLE)
			return true;
	return false;
}

/* Of the strides from "first" up to "end", which all break the rule of one phase. */
static void
report_wrong_way(const Watch *watch, const Vehicle *vehicle, const Phase *phase, int first, int end)
{
	const Course *course = vehicle->notes;
	const Stride *strides = course->strides;
	Period period = {Max(strides[first].from.t, phase->period.first), strides[end - 1].to.t};
	Event event = {EVENT_WRONG_WAY, vehicle, .period = period,
				   .at = period.first + (period.last - period.first) / 2};
	GeoPoint from = fix_interpolate(&strides[first].from, &strides[first].to, period.first, false);

	for (int i = first; i < end; from = strides[i++].to.point)
		event.value += sqrt(squared_distance(from, strides[i].to.point));
	if (event.value >= WRONG_WAY_STRIDES * course->least_stride)
		close_event(watch, &event);
}

/* A stride belongs to the phase in which it ends, so one that waits out a red light is in green. */
static void
find_wrong_ways(const Watch *watch, const Vehicle *vehicle, const Course *course)
{
	const Phase *broken = NULL;
	int first = 0;

	for (int i = 0; i <= course->stride_count; i++)
	{
		const Phase *phase = i < course->stride_count
								 ? footage_phase_at(watch->footage, course->strides[i].to.t)
								 : NULL;

		CHECK_FOR_INTERRUPTS();
		if (phase != NULL && is_allowed(phase, course->strides[i].heading))
			phase = NULL;
		if (phase == broken)
			continue;
		if (broken != NULL)
			report_wrong_way(watch, vehicle, broken, first, i);
		broken = phase;
		first = i;
	}
}

/*
 * A stall is a union of spans of min_stall that each end within a stride of their start. One stride
 * may end in a span, since the vehicle can stop at the very end of it, but two mean a round trip.
 */
static void
find_stalls(const Watch *watch, const Vehicle *vehicle, const Course *course)
{
	Event event = no_event(EVENT_STALL, vehicle);
	const Fix *to = course->fixes;
	int next = 0; /* the first stride that ends after "from" */

	for (const Fix *from = course->fixes; reach_span(course, from, watch->min_stall, &to); from++)
	{
		next += next < course->stride_count && course->strides[next].to.t <= from->t;
		if (from->t > event.period.last)
			close_event(watch, &event);
		if (squared_distance(from->point, to->point) <=
				course->least_stride * course->least_stride &&
			(next + 1 >= course->stride_count || course->strides[next + 1].to.t > to->t))
		{
			extend_event(&event, from->t, to->t);
			event.value = elapsed_seconds(event.period.first, to->t);
			event.at = event.period.first + (to->t - event.period.first) / 2;
		}
	}
	close_event(watch, &event);
}

void
events_of_vehicle(const Watch *watch, const Vehicle *vehicle)
{
	find_u_turns(watch, vehicle, vehicle->notes);
	if (isfinite(watch->max_speed))
		find_speeding(watch, vehicle, vehicle->notes);
	find_wrong_ways(watch, vehicle, vehicle->notes);
	find_stalls(watch, vehicle, vehicle->notes);
}

static GeoPoint
gap_at(const Stride *a, const Stride *b, TimestampTz time)
{
	return vector_between(fix_interpolate(&a->from, &a->to, time, false),
						  fix_interpolate(&b->from, &b->to, time, false));
}

static TimestampTz
time_at(Period period, double fraction)
{
	int64 span = period.last - period.first;

	return period.first +
		   (fraction < 1 ? Min(span, (int64) (fmax(fraction, 0) * (double) span)) : span);
}

/* While two vehicles each keep to one stride, the gap between them moves along a line. */
static void
follow_meeting(const Watch *watch, Event *event, const Stride *a, const Stride *b)
{
	Period both = {Max(a->from.t, b->from.t), Min(a->to.t, b->to.t)};
	bool opposed = a->moving && b->moving && angle_between(a->heading, b->heading) >= MEETING_ANGLE;
	GeoPoint gap;
	GeoPoint change;
	double squared;
	double nearest; /* the fraction at which the whole line passes */
	double passing; /* and how far off, squared */
	double least;
	double half;

	if (both.first >= both.last || (!opposed && period_is_empty(event->period)))
		return;
	gap = gap_at(a, b, both.first);
	change = vector_between(gap, gap_at(a, b, both.last));
	squared = fmax(change.x * change.x + change.y * change.y, DBL_MIN);
	nearest = -(gap.x * change.x + gap.y * change.y) / squared;
	passing = squared_distance(gap, (GeoPoint){-nearest * change.x, -nearest * change.y});
	least = sqrt(squared_distance((GeoPoint){0}, gap_at(a, b, time_at(both, nearest))));
	if (least > PARTING_FACTOR * watch->meet_within)
		close_event(watch, event);
	if (!opposed || least > watch->meet_within || (period_is_empty(event->period) && nearest <= 0))
		return;
	half = sqrt(fmax(0, watch->meet_within * watch->meet_within - passing) / squared);
	if (extend_event(event, time_at(both, nearest - half), time_at(both, nearest + half)) ||
		least < event->value)
	{
		event->value = least;
		event->at = time_at(both, nearest);
	}
}

void
events_of_pair(const Watch *watch, const Vehicle *a, const Vehicle *b)
{
	const Course *ours = a->notes;
	const Course *theirs = b->notes;
	int i = course_stride_at(ours, b->period.first);
	int j = course_stride_at(theirs, a->period.first);
	Event event = no_event(EVENT_MEETING, a);

	event.other = b;
	while (i < ours->stride_count && j < theirs->stride_count)
	{
		CHECK_FOR_INTERRUPTS();
		follow_meeting(watch, &event, &ours->strides[i], &theirs->strides[j]);
		if (ours->strides[i].to.t <= theirs->strides[j].to.t)
			i++;
		else
			j++;
	}
	close_event(watch, &event);
}
