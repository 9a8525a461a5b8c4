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
#define WRONG_WAY_CHORDS 4

#define SPEED_SECONDS 1.0

/*
 * Speed is taken over at least so many standard deviations of noise, whose own is then under 5% of
 * it.
 */
#define SPEED_IN_NOISES 30

/* Speeds and distances within this factor of each other count as equal. */
#define ROUNDING (1 + 1e-6)

/* Drift interrupts a stall for no longer than this. */
#define DRIFT_SPAN USECS_PER_MINUTE

/* A meeting is over once the two are so many times meet_within apart. */
#define PARTING_FACTOR 1.5

/*
 * A window of time that slides along a track. In each move, neither of its ends passes a fix, so
 * the displacement between them changes linearly.
 */
typedef struct SlidingWindow
{
	int64 span;
	Period starts;	/* of the span, in this move */
	GeoPoint first; /* the displacement at the first of those */
	GeoPoint last;
	const Fix *back; /* the first fixes that are not before its ends */
	const Fix *front;
	TimestampTz end; /* of the track */
} SlidingWindow;

static Event
no_event(EventKind kind, const Vehicle *vehicle)
{
	return (Event){kind, vehicle, .period = PERIOD_NEVER};
}

static void
close_event(const EventDetector *detector, Event *event)
{
	if (!period_is_empty(event->period))
		detector->report(detector, event);
	event->period = PERIOD_NEVER;
}

/* Adds a period to the event, and says whether that opened it. Periods come in order. */
static bool
extend_event(Event *event, TimestampTz first, TimestampTz last)
{
	bool opens = period_is_empty(event->period);

	event->period = opens ? (Period){first, last}
						  : (Period){event->period.first, Max(last, event->period.last)};
	return opens;
}

/* The same, but a period that starts after the event's end starts another. */
static bool
join_event(const EventDetector *detector, Event *event, TimestampTz first, TimestampTz last)
{
	if (first > event->period.last)
		close_event(detector, event);
	return extend_event(event, first, last);
}

/* The latest chord whose heading is opposite to one, from the latest in each bin of headings. */
static const Chord *
latest_opposite(const Chord *const *latest, double heading)
{
	const Chord *found = NULL;
	int middle = (int) ((heading + 180) * HEADING_BINS / 360);
	int reach = (180 - U_TURN_ANGLE) * HEADING_BINS / 360;

	for (int bin = middle - reach; bin <= middle + reach; bin++)
	{
		const Chord *chord = latest[bin % HEADING_BINS];

		if (chord != NULL && (found == NULL || chord > found) &&
			angle_between(chord->heading, heading) >= U_TURN_ANGLE)
			found = chord;
	}
	return found;
}

/* A slow chord may be drift. Any may start with a wait, so its heading is that of its end. */
static void
find_u_turns(const EventDetector *detector, const Vehicle *vehicle, const SmoothTrack *smooth)
{
	const Chord *latest[HEADING_BINS] = {0};

	for (int i = 0; i < smooth->chord_count; i++)
	{
		const Chord *chord = &smooth->chords[i];
		const Chord *before = latest_opposite(latest, chord->heading);

		CHECK_FOR_INTERRUPTS();
		if (!chord->moving)
			continue;
		if (before != NULL && chord->to.t - before->to.t <= detector->max_turn)
		{
			Period period = {before->to.t, chord->to.t};
			Event event = {EVENT_U_TURN, vehicle, .period = period, .at = time_at(period, 0.5),
						   .value = angle_between(before->heading, chord->heading)};

			close_event(detector, &event);
			memset(latest, 0, sizeof(latest));
		}
		latest[(int) (chord->heading * HEADING_BINS / 360) % HEADING_BINS] = chord;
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

/* The first move is of no length. The track must last as long as the span. */
static SlidingWindow
window_begin(const SmoothTrack *smooth, int64 span)
{
	const Fix *back = smooth->fixes;
	const Fix *front = back;
	GeoPoint displacement = vector_between(back->point, advance_to(&front, back->t + span));

	return (SlidingWindow){span,  {back->t, back->t},		displacement, displacement, back,
						   front, back[smooth->count - 1].t};
}

static bool
window_advance(SlidingWindow *window)
{
	TimestampTz from = window->starts.last;
	TimestampTz to;

	CHECK_FOR_INTERRUPTS();
	if (from + window->span == window->end)
		return false;
	window->back += window->back->t == from;
	window->front += window->front->t == from + window->span;
	to = Min(window->back->t, window->front->t - window->span);
	window->starts = (Period){from, to};
	window->first = window->last;
	window->last = vector_between(advance_to(&window->back, to),
								  advance_to(&window->front, to + window->span));
	return true;
}

/* Adds the spans that start in a period. The fastest starts at "top", with that displacement. */
static void
add_speeding(const EventDetector *detector, Event *event, int64 span, Period starts,
			 TimestampTz top, GeoPoint displacement)
{
	double speed = sqrt(squared_length(displacement)) / elapsed_seconds(0, span);

	if (join_event(detector, event, starts.first, starts.last + span) ||
		speed > ROUNDING * event->value)
	{
		event->value = speed;
		event->at = top + span / 2;
	}
}

/*
 * Less than a chord may be jitter. So speed is taken over a second, or over as long as a chord
 * takes at max_speed if that is more, or over the whole of a track that is shorter.
 */
static void
find_speeding(const EventDetector *detector, const Vehicle *vehicle, const SmoothTrack *smooth)
{
	int64 whole = vehicle->period.last - vehicle->period.first;
	double least = fmax(smooth->min_chord, SPEED_IN_NOISES * smooth->noise);
	double wanted = USECS_PER_SEC * fmax(SPEED_SECONDS, least / detector->max_speed);
	int64 span = wanted < (double) whole ? (int64) wanted : whole;
	double limit =
		ROUNDING * fmax(detector->max_speed * elapsed_seconds(0, span), smooth->min_chord);
	Event event = no_event(EVENT_SPEEDING, vehicle);
	SlidingWindow window = window_begin(smooth, span);

	do
	{
		Period all = window.starts;
		Period legal = period_within_reach(all, window.first, window.last, limit);
		bool never = period_is_empty(legal);

		if (squared_length(window.first) > limit * limit)
			add_speeding(detector, &event, span, never ? all : (Period){all.first, legal.first},
						 all.first, window.first);
		if (squared_length(window.last) > limit * limit)
			add_speeding(detector, &event, span, never ? all : (Period){legal.last, all.last},
						 all.last, window.last);
	} while (window_advance(&window));
	close_event(detector, &event);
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
chord_position(const Chord *chord, TimestampTz time)
{
	return fix_interpolate(&chord->from, &chord->to, time, false);
}

/*
 * A slow chord holds a wait, unless it is in the midst of others: then the vehicle crawls, if it
 * goes faster than drift.
 */
static bool
is_wait(const SmoothTrack *smooth, int i)
{
	const Chord *chord = &smooth->chords[i];
	double drift =
		DRIFT_SIZES_A_SECOND * smooth->size * elapsed_seconds(chord->from.t, chord->to.t);

	return !chord->moving && (chord->stopped || i == 0 || i == smooth->chord_count - 1 ||
							  chord[-1].moving || chord[1].moving ||
							  squared_distance(chord->from.point, chord->to.point) < drift * drift);
}

static void
close_wrong_way(const EventDetector *detector, Event *event, const SmoothTrack *smooth)
{
	if (ROUNDING * event->value >= WRONG_WAY_CHORDS * smooth->min_chord)
	{
		event->at = time_at(event->period, 0.5);
		close_event(detector, event);
	}
	*event = no_event(EVENT_WRONG_WAY, event->vehicle);
}

/* Chords are cut at the ends of phases. A wait, as at a red light, neither starts nor ends one. */
static void
find_wrong_ways(const EventDetector *detector, const Vehicle *vehicle, const SmoothTrack *smooth)
{
	const Phase *end = detector->stream->phases + detector->stream->phase_count;
	Event event = no_event(EVENT_WRONG_WAY, vehicle);
	const Phase *broken = NULL;
	GeoPoint reached = {0};

	for (int i = 0; i < smooth->chord_count; i++)
	{
		const Chord *chord = &smooth->chords[i];
		const Phase *phase =
			is_wait(smooth, i) ? NULL : track_stream_phase_from(detector->stream, chord->from.t);

		for (; phase != NULL && phase < end && phase->period.first < chord->to.t; phase++)
		{
			Period part = {Max(chord->from.t, phase->period.first),
						   Min(chord->to.t, phase->period.last)};
			bool allowed = is_allowed(phase, chord->heading);
			GeoPoint to;

			CHECK_FOR_INTERRUPTS();
			if (allowed || phase != broken)
				close_wrong_way(detector, &event, smooth);
			if (allowed)
				continue;
			broken = phase;
			if (extend_event(&event, part.first, part.last))
				reached = chord_position(chord, part.first);
			to = chord_position(chord, part.last);
			event.value += sqrt(squared_distance(reached, to));
			reached = to;
		}
	}
	close_wrong_way(detector, &event, smooth);
}

/* Whether the vehicle never gets under way in a short period, and ends it within its own length. */
static bool
only_drifts(const SmoothTrack *smooth, Period period)
{
	if (period.last - period.first > DRIFT_SPAN)
		return false;
	for (int i = smooth_track_chord_at(smooth, period.first);
		 i < smooth->chord_count && smooth->chords[i].from.t < period.last; i++)
		if (smooth->chords[i].moving)
			return false;
	return geo_distance(smooth_track_raw_position(smooth, period.first),
						smooth_track_raw_position(smooth, period.last),
						smooth->ruler.lonlat) <= smooth->size;
}

static void
join_stall(const EventDetector *detector, Event *event, Period period)
{
	if (!period_is_empty(event->period) && period.first > event->period.last &&
		!only_drifts(event->vehicle->extra, (Period){event->period.last, period.first}))
		close_event(detector, event);
	extend_event(event, period.first, period.last);
	event->value = elapsed_seconds(event->period.first, event->period.last);
	event->at = time_at(event->period, 0.5);
}

/*
 * Adds the spans that start in a period, but for round trips. One chord may end in a span, since
 * the vehicle can stop at the very end of it, but not two. "next" is kept at the first chord that
 * ends after a span's start.
 */
static void
add_stall(const EventDetector *detector, Event *event, const SmoothTrack *smooth, int64 span,
		  Period starts, int *next)
{
	while (!period_is_empty(starts))
	{
		TimestampTz until = starts.last;
		TimestampTz last = DT_NOEND;

		while (*next < smooth->chord_count && smooth->chords[*next].to.t <= starts.first)
			++*next;
		if (*next + 1 < smooth->chord_count)
		{
			until = Min(until, smooth->chords[*next].to.t - 1);
			last = smooth->chords[*next + 1].to.t;
		}
		if (starts.first + span <= last)
			join_stall(detector, event, (Period){starts.first, Min(until + span, last)});
		starts.first = until + 1;
	}
}

/* Adds the stops from "next" on that start by a time, if they last long enough. */
static void
add_stops(const EventDetector *detector, Event *event, const SmoothTrack *smooth, TimestampTz time,
		  int *next)
{
	for (; *next < smooth->stop_count && smooth->stops[*next].first <= time; ++*next)
		if (smooth->stops[*next].last - smooth->stops[*next].first >= detector->min_stall)
			join_stall(detector, event, smooth->stops[*next]);
}

/* Where noise makes chords long, a span outlasts the slowest moving one, or a crawl would stall. */
static int64
stall_span(const EventDetector *detector, const Vehicle *vehicle, const SmoothTrack *smooth)
{
	double chord = CHORD_IN_JITTERS * smooth->noise;
	double slowest = USECS_PER_SEC * chord / (SLOWEST_SIZES_A_SECOND * smooth->size);
	int64 whole = vehicle->period.last - vehicle->period.first;

	if (chord <= CHORD_IN_SIZES * smooth->size)
		return detector->min_stall;
	return slowest < (double) whole ? Max(detector->min_stall, (int64) slowest) : whole;
}

/* A stall is a union of stops, and of spans that each end within a chord of their start. */
static void
find_stalls(const EventDetector *detector, const Vehicle *vehicle, const SmoothTrack *smooth)
{
	Event event = no_event(EVENT_STALL, vehicle);
	SlidingWindow window = window_begin(smooth, stall_span(detector, vehicle, smooth));
	int chord = 0;
	int stop = 0;

	do
	{
		add_stops(detector, &event, smooth, window.starts.first, &stop);
		add_stall(detector, &event, smooth, window.span,
				  period_within_reach(window.starts, window.first, window.last, smooth->min_chord),
				  &chord);
	} while (window_advance(&window));
	add_stops(detector, &event, smooth, DT_NOEND, &stop);
	close_event(detector, &event);
}

void
events_of_vehicle(const EventDetector *detector, const Vehicle *vehicle)
{
	find_u_turns(detector, vehicle, vehicle->extra);
	if (isfinite(detector->max_speed))
		find_speeding(detector, vehicle, vehicle->extra);
	find_wrong_ways(detector, vehicle, vehicle->extra);
	if (vehicle->period.last - vehicle->period.first >= detector->min_stall)
		find_stalls(detector, vehicle, vehicle->extra);
}

/* On the plane of "a", onto which the map brings that of "b". */
static GeoPoint
gap_at(const Chord *a, const Chord *b, const Affine *map, TimestampTz time)
{
	return vector_between(chord_position(a, time), affine_apply(map, chord_position(b, time)));
}

/*
 * While two vehicles each keep to one chord, the gap between them moves along a line. So it is
 * widest where a chord starts.
 */
static void
follow_meeting(const EventDetector *detector, Event *event, const Chord *a, const Chord *b,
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
	nearest = fraction_when_shortest(first, last);
	least = sqrt(squared_length(gap_at(a, b, map, time_at(both, nearest))));
	if (sqrt(squared_length(first)) > PARTING_FACTOR * detector->meet_within)
		close_event(detector, event);
	if (!opposed || (period_is_empty(event->period) && nearest <= 0))
		return;
	near = period_within_reach(both, first, last, detector->meet_within);
	if (!period_is_empty(near) &&
		(extend_event(event, near.first, near.last) || least < event->value))
	{
		event->value = least;
		event->at = time_at(both, nearest);
	}
}

void
events_of_pair(const EventDetector *detector, const Vehicle *a, const Vehicle *b)
{
	const SmoothTrack *ours = a->extra;
	const SmoothTrack *theirs = b->extra;
	int i = smooth_track_chord_at(ours, b->period.first);
	int j = smooth_track_chord_at(theirs, a->period.first);
	Affine map = {ours->ruler.scale.x / theirs->ruler.scale.x, 0, 0, 1,
				  ruler_to(&ours->ruler, theirs->ruler.origin)};
	Event event = no_event(EVENT_MEETING, a);

	event.other = b;
	while (i < ours->chord_count && j < theirs->chord_count)
	{
		CHECK_FOR_INTERRUPTS();
		follow_meeting(detector, &event, &ours->chords[i], &theirs->chords[j], &map);
		if (ours->chords[i].to.t <= theirs->chords[j].to.t)
			i++;
		else
			j++;
	}
	close_event(detector, &event);
}
