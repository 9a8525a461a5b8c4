/*
 * A track without its tracker's jitter: smoothed, projected on a plane, and simplified into chords.
 *
 * A chord ends where the track gets farther from the chord's start than jitter can reach, at a fix
 * or between two. So only a vehicle that moves makes chords, each has a heading that can be
 * trusted, and more fixes along the same lines make the same chords.
 *
 * Of the chords that lie wholly between two fixes, all but the first and the last are kept as one
 * long one, so there are at most four to a fix. If the vehicle is moving at the end of its track, a
 * short one with the heading of the one before covers what is left.
 */
#ifndef TRAJ_MINING_SMOOTH_TRACK_H
#define TRAJ_MINING_SMOOTH_TRACK_H

#include "geo/ruler.h"
#include "trajectory/trajectory.h"

#define CHORD_IN_SIZES 0.5
#define CHORD_IN_JITTERS 6.0
#define SLOWEST_SIZES_A_SECOND 0.1
#define DRIFT_SIZES_A_SECOND 0.05

typedef struct Chord
{
	Fix from;
	Fix to;
	double heading; /* degrees clockwise from +y */
	bool moving;	/* false if it took so long that the vehicle mostly stood */
	bool stopped;	/* it spans a stop, and has no heading */
} Chord;

typedef struct SmoothTrack
{
	Fix *raw;
	Fix *fixes; /* as many, at the same times */
	int count;
	Ruler ruler;   /* projects "raw" on this track's own plane, that of the fixes and chords */
	double size;   /* of a vehicle */
	double noise;  /* the standard deviation that the filters leave, on each axis */
	Period *stops; /* in order; each starts and ends at a fix */
	int stop_count;
	double min_chord;
	Chord *chords; /* each starts where the last ends */
	int chord_count;
} SmoothTrack;

extern SmoothTrack *smooth_track_make(Datum track, double size);

/* The position at a time of the track, as it was given. */
extern GeoPoint smooth_track_raw_position(const SmoothTrack *smooth, TimestampTz time);

/* The first chord that ends no earlier than a time, or chord_count. */
extern int smooth_track_chord_at(const SmoothTrack *smooth, TimestampTz time);

/* The heading at a time. Returns false where the vehicle stands. */
extern bool smooth_track_heading(const SmoothTrack *smooth, TimestampTz time, double *heading);

/*
 * For a vector that changes steadily over a period: the fraction of that at which its whole line is
 * shortest, and the part of it, perhaps empty, in which the vector is no longer than "reach".
 */
extern double fraction_when_shortest(GeoPoint first, GeoPoint last);
extern Period period_within_reach(Period period, GeoPoint first, GeoPoint last, double reach);

/*
 * A fraction outside 0 to 1 gives the nearer end. Unlike fix_time_along, it rounds down, so that
 * the next microsecond is the first beyond the fraction: a chord ends there.
 */
static inline TimestampTz
time_at(Period period, double fraction)
{
	int64 span = period.last - period.first;

	return period.first +
		   (fraction < 1 ? Min(span, (int64) (fmax(fraction, 0) * (double) span)) : span);
}

/* The angle between two headings, from 0 to 180. */
static inline double
angle_between(double heading, double other)
{
	return 180 - fabs(180 - fabs(heading - other));
}

#endif
