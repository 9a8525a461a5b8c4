/*
 * The detectors of traffic events. Each reads smoothed tracks, and reports what it finds.
 */
#ifndef TRAJ_MINING_EVENTS_H
#define TRAJ_MINING_EVENTS_H

#include "mining/smooth_track.h"
#include "mining/track_stream.h"

typedef enum EventKind
{
	EVENT_U_TURN,
	EVENT_SPEEDING,
	EVENT_WRONG_WAY,
	EVENT_STALL,
	EVENT_MEETING
} EventKind;

typedef struct Event
{
	EventKind kind;
	const Vehicle *vehicle;
	const Vehicle *other; /* of a meeting */
	Period period;
	TimestampTz at; /* the moment that gives its place and phase */
	double value;
} Event;

typedef struct EventDetector
{
	const TrackStream *stream;
	double max_speed;
	int64 min_stall;
	int64 max_turn;
	double meet_within;
	void (*report)(const struct EventDetector *detector, const Event *event);
	void *state;
} EventDetector;

/* A vehicle's "extra" must be its SmoothTrack. */
extern void events_of_vehicle(const EventDetector *detector, const Vehicle *vehicle);
extern void events_of_pair(const EventDetector *detector, const Vehicle *a, const Vehicle *b);

#endif
