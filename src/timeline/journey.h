/*
 * The journeys of a timeline. A journey is a run of moves, its legs, which ends at a stop, at a gap
 * or at the timeline's edge.
 */
#ifndef TRAJ_TIMELINE_JOURNEY_H
#define TRAJ_TIMELINE_JOURNEY_H

#include "timeline/timeline.h"

/* By default, a longer hole between two steps counts as a gap. It is traj_timeline's max_gap. */
#define JOURNEY_MAX_HOLE (15 * USECS_PER_MINUTE)

typedef enum JourneyBound
{
	JOURNEY_STOP,
	JOURNEY_GAP, /* a gap step, or too long a hole */
	JOURNEY_EDGE /* the timeline has no further step, so another may carry the journey on */
} JourneyBound;

typedef struct JourneyEnd
{
	JourneyBound bound;
	const Step *stop; /* NULL unless the bound is JOURNEY_STOP */
	bool has_point;
	GeoPoint point; /* the centre of the stop if that has a place, and else the end of the leg */
} JourneyEnd;

typedef struct Journey
{
	const Step *legs; /* they follow each other in the timeline's array */
	int leg_count;
	TimestampTz start; /* of the first leg */
	TimestampTz end;   /* of the last */
	JourneyEnd from;
	JourneyEnd to;
	double length; /* of the legs that have one; NaN if none has */
} Journey;

typedef struct JourneyReader
{
	const Timeline *timeline;
	bool lonlat;
	int64 max_hole;
	int next;
} JourneyReader;

/*
 * The timeline is from timeline_open(). Without its courses, ends that are no stops have no point.
 */
static inline JourneyReader
journey_reader(const Timeline *timeline, bool lonlat, int64 max_hole)
{
	return (JourneyReader){timeline, lonlat, max_hole, 0};
}

/* Gives the journeys in order, and then false. It allocates nothing. */
extern bool journey_next(JourneyReader *reader, Journey *journey);

#endif
