/*
 * Finds U-turns, speeding, wrong-way driving, stalls and meetings. Each detector makes one pass,
 * and holds an event open for as long as its condition goes on. They follow the lines between
 * the fixes, so it does not matter how many fixes lie on a line.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "mining/affine.h"
#include "mining/events.h"
#include "mining/mining.h"

/* Angles are in degrees. */
#define U_TURN_ANGLE 160
#define HEADING_BINS 72
#define MEETING_ANGLE 135

/* Half a point of the compass, and as much again by half for changes of lane. */
#define ALLOWED_ANGLE 33.75
#define WRONG_WAY_STRIDES 4

#define SPEED_SECONDS 1.0

/* Speeds and distances within this factor of each other count as equal. */
#define ROUNDING (1 + 1e-6)

/* A meeting is over once the two are so many times meet_within apart. */
#define PARTING_FACTOR 1.5

/*
 * A span of time that slides along a course. In each move, neither of its ends passes a fix, so the
 * way from the one to the other changes steadily.
 */
typedef struct Slide
{
	int64 span;
	Period starts;	/* of the span, in this move */
	GeoPoint first; /* the way at the first of those */
	GeoPoint last;
	const Fix *back; /* the first fixes that are not before its ends */
	const Fix *front;
	TimestampTz end; /* of the course */
} Slide;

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

/* The same, but a period that starts after the event's end starts another. */
static bool
join_event(const Watch *watch, Event *event, TimestampTz first, TimestampTz last)
{
	if (first > event->period.last)
		close_event(watch, event);
	return extend_event(event, first, last);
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

/* A stride may start with a long wait, so its heading is that of its end. */
static void
find_u_turns(const Watch *watch, const Vehicle *vehicle, const Course *course)
{
	const Stride *latest[HEADING_BINS] = {0};

	for (int i = 0; i < course->stride_count; i++)
	{
		const Stride *stride = &course->strides[i];
		const Stride *before = latest_opposite(latest, stride->heading);

		CHECK_FOR_INTERRUPTS();
		if (before != NULL && stride->to.t - before->to.t <= watch->max_turn)
		{
			Period period = {before->to.t, stride->to.t};
			Event event = {EVENT_U_TURN, vehicle, .period = period, .at = time_at(period, 0.5),
						   .value = angle_between(before->heading, stride->heading)};

			close_event(watch, &event);
			memset(latest, 0, sizeof(latest));
		}
		latest[(int) (stride->heading * HEADING_BINS / 360) % HEADING_BINS] = stride;
	}
}

/* Moves on to the first fix that is not before a time. */
static inline GeoPoint
advance_to(const Fix **fix, TimestampTz time)
{
	while ((*fix)->t < time)
		++*fix;
	return (*fix)->t == time ? (*fix)->point : fix_interpolate(*fix - 1, *fix, time, false);
}

/* The first move is of no length. The course must last as long as the span. */
static Slide
slide_begin(const Course *course, int64 span)
{
	const Fix *back = course->fixes;
	const Fix *front = back;
	GeoPoint way = vector_between(back->point, advance_to(&front, back->t + span));

	return (Slide){span, {back->t, back->t}, way, way, back, front, back[course->count - 1].t};
}

static bool
slide_on(Slide *slide)
{
	TimestampTz from = slide->starts.last;
	TimestampTz to;

	CHECK_FOR_INTERRUPTS();
	if (from + slide->span == slide->end)
		return false;
	slide->back += slide->back->t == from;
	slide->front += slide->front->t == from + slide->span;
	to = Min(slide->back->t, slide->front->t - slide->span);
	slide->starts = (Period){from, to};
	slide->first = slide->last;
	slide->last =
		vector_between(advance_to(&slide->back, to), advance_to(&slide->front, to + slide->span));
	return true;
}

/* Adds the spans that start in a period. The fastest starts at "top", and goes that way. */
static void
add_speeding(const Watch *watch, Event *event, int64 span, Period starts, TimestampTz top,
			 GeoPoint way)
{
	double speed = sqrt(squared_length(way)) / elapsed_seconds(0, span);

	if (join_event(watch, event, starts.first, starts.last + span) ||
		speed > ROUNDING * event->value)
	{
		event->value = speed;
		event->at = top + span / 2;
	}
}

/*
 * Less than a stride may be jitter. So speed is taken over a second, or over as long as a stride
 * takes at max_speed if that is more, or over the whole of a track that is shorter.
 */
static void
find_speeding(const Watch *watch, const Vehicle *vehicle, const Course *course)
{
	int64 whole = vehicle->period.last - vehicle->period.first;
	double wanted = USECS_PER_SEC * fmax(SPEED_SECONDS, course->least_stride / watch->max_speed);
	int64 span = wanted < (double) whole ? (int64) wanted : whole;
	double limit =
		ROUNDING * fmax(watch->max_speed * elapsed_seconds(0, span), course->least_stride);
	Event event = no_event(EVENT_SPEEDING, vehicle);
	Slide slide = slide_begin(course, span);

	do
	{
		Period all = slide.starts;
		Period legal = drift_within(all, slide.first, slide.last, limit);
		bool never = period_is_empty(legal);

		if (squared_length(slide.first) > limit * limit)
			add_speeding(watch, &event, span, never ? all : (Period){all.first, legal.first},
						 all.first, slide.first);
		if (squared_length(slide.last) > limit * limit)
			add_speeding(watch, &event, span, never ? all : (Period){legal.last, all.last},
						 all.last, slide.last);
	} while (slide_on(&slide));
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

static GeoPoint
stride_position(const Stride *stride, TimestampTz time)
{
	return fix_interpolate(&stride->from, &stride->to, time, false);
}

/* A slow stride holds a wait, unless it is in the midst of others: then the vehicle crawls. */
static bool
is_wait(const Course *course, int i)
{
	const Stride *stride = &course->strides[i];

	return !stride->moving &&
		   (i == 0 || i == course->stride_count - 1 || stride[-1].moving || stride[1].moving);
}

static void
close_wrong_way(const Watch *watch, Event *event, const Course *course)
{
	if (ROUNDING * event->value >= WRONG_WAY_STRIDES * course->least_stride)
	{
		event->at = time_at(event->period, 0.5);
		close_event(watch, event);
	}
	*event = no_event(EVENT_WRONG_WAY, event->vehicle);
}

/* Strides are cut at the ends of phases. A wait, as at a red light, neither starts nor ends one. */
static void
find_wrong_ways(const Watch *watch, const Vehicle *vehicle, const Course *course)
{
	const Phase *end = watch->footage->phases + watch->footage->phase_count;
	Event event = no_event(EVENT_WRONG_WAY, vehicle);
	const Phase *broken = NULL;
	GeoPoint reached = {0};

	for (int i = 0; i < course->stride_count; i++)
	{
		const Stride *stride = &course->strides[i];
		const Phase *phase =
			is_wait(course, i) ? NULL : footage_phase_from(watch->footage, stride->from.t);

		for (; phase != NULL && phase < end && phase->period.first < stride->to.t; phase++)
		{
			Period part = {Max(stride->from.t, phase->period.first),
						   Min(stride->to.t, phase->period.last)};
			bool allowed = is_allowed(phase, stride->heading);
			GeoPoint to;

			CHECK_FOR_INTERRUPTS();
			if (allowed || phase != broken)
				close_wrong_way(watch, &event, course);
			if (allowed)
				continue;
			broken = phase;
			if (extend_event(&event, part.first, part.last))
				reached = stride_position(stride, part.first);
			to = stride_position(stride, part.last);
			event.value += sqrt(squared_distance(reached, to));
			reached = to;
		}
	}
	close_wrong_way(watch, &event, course);
}

/*
 * Adds the spans of min_stall that start in a period, but for round trips. One stride may end in a
 * span, since the vehicle can stop at the very end of it, but not two. "next" is kept at the first
 * stride that ends after a span's start.
 */
static void
add_stall(const Watch *watch, Event *event, const Course *course, Period starts, int *next)
{
	while (!period_is_empty(starts))
	{
		TimestampTz until = starts.last;
		TimestampTz last = DT_NOEND;

		while (*next < course->stride_count && course->strides[*next].to.t <= starts.first)
			++*next;
		if (*next + 1 < course->stride_count)
		{
			until = Min(until, course->strides[*next].to.t - 1);
			last = course->strides[*next + 1].to.t;
		}
		if (starts.first + watch->min_stall <= last)
		{
			join_event(watch, event, starts.first, Min(until + watch->min_stall, last));
			event->value = elapsed_seconds(event->period.first, event->period.last);
			event->at = time_at(event->period, 0.5);
		}
		starts.first = until + 1;
	}
}

/* A stall is a union of spans of min_stall that each end within a stride of their start. */
static void
find_stalls(const Watch *watch, const Vehicle *vehicle, const Course *course)
{
	Event event = no_event(EVENT_STALL, vehicle);
	Slide slide = slide_begin(course, watch->min_stall);
	int next = 0;

	do
		add_stall(watch, &event, course,
				  drift_within(slide.starts, slide.first, slide.last, course->least_stride), &next);
	while (slide_on(&slide));
	close_event(watch, &event);
}

void
events_of_vehicle(const Watch *watch, const Vehicle *vehicle)
{
	find_u_turns(watch, vehicle, vehicle->notes);
	if (isfinite(watch->max_speed))
		find_speeding(watch, vehicle, vehicle->notes);
	find_wrong_ways(watch, vehicle, vehicle->notes);
	if (vehicle->period.last - vehicle->period.first >= watch->min_stall)
		find_stalls(watch, vehicle, vehicle->notes);
}

/* On the plane of "a", onto which the map brings that of "b". */
static GeoPoint
gap_at(const Stride *a, const Stride *b, const Affine *map, TimestampTz time)
{
	return vector_between(stride_position(a, time), affine_apply(map, stride_position(b, time)));
}

/*
 * While two vehicles each keep to one stride, the gap between them moves along a line. So it is
 * widest where a stride starts.
 */
static void
follow_meeting(const Watch *watch, Event *event, const Stride *a, const Stride *b,
			   const Affine *map)
{
	Period both = {Max(a->from.t, b->from.t), Min(a->to.t, b->to.t)};
	bool opposed = a->moving && b->moving && angle_between(a->heading, b->heading) >= MEETING_ANGLE;
	GeoPoint first;
	GeoPoint last;
	double nearest;
	double least;
	Period near;

	if (both.first >= both.last || (!opposed && period_is_empty(event->period)))
		return;
	first = gap_at(a, b, map, both.first);
	last = gap_at(a, b, map, both.last);
	nearest = drift_nearest(first, last);
	least = sqrt(squared_length(gap_at(a, b, map, time_at(both, nearest))));
	if (sqrt(squared_length(first)) > PARTING_FACTOR * watch->meet_within)
		close_event(watch, event);
	if (!opposed || (period_is_empty(event->period) && nearest <= 0))
		return;
	near = drift_within(both, first, last, watch->meet_within);
	if (!period_is_empty(near) &&
		(extend_event(event, near.first, near.last) || least < event->value))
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
	Affine map = {ours->ruler.scale.x / theirs->ruler.scale.x, 0, 0, 1,
				  ruler_to(&ours->ruler, theirs->ruler.origin)};
	Event event = no_event(EVENT_MEETING, a);

	event.other = b;
	while (i < ours->stride_count && j < theirs->stride_count)
	{
		CHECK_FOR_INTERRUPTS();
		follow_meeting(watch, &event, &ours->strides[i], &theirs->strides[j], &map);
		if (ours->strides[i].to.t <= theirs->strides[j].to.t)
			i++;
		else
			j++;
	}
	close_event(watch, &event);
}
