/*
 * A track in plain arrays, with its gaps and attributes: what a stored track is decoded into, and
 * what a new one is built from.
 *
 * There are four ways to make one, and each ends in flat_track_build():
 *
 * - From arrays: fill in the struct. "gap_before" and "attributes" may be NULL.
 * - Row by row: flat_track(), then flat_track_add() and flat_track_set() for each fix.
 * - Moving the fixes of another track: trajectory_flatten(), then change "fixes" in place.
 * - Choosing and interpolating fixes of another track: see TrackEdit.
 */
#ifndef TRAJ_TRAJECTORY_FLAT_H
#define TRAJ_TRAJECTORY_FLAT_H

#include "trajectory/skipped.h"
#include "trajectory/trajectory.h"

typedef struct FlatTrack
{
	int32 srid;
	int count;
	Fix *fixes;
	bool *gap_before; /* for each fix, and ignored for the first; or NULL if there are no gaps */
	int attribute_count;
	Attribute *attributes; /* in any order, with distinct names */
	int capacity;		   /* of the arrays; only what adds fixes needs it */
} FlatTrack;

/* One with no fixes yet. It stays in the memory context in which it is made. */
extern FlatTrack flat_track(int32 srid, int capacity);

/* Frees the arrays of one that a function here made. Names and text are not freed. */
extern void flat_track_free(FlatTrack *track);

/* Makes room for more fixes. Past the limits of a trajectory, an error. */
extern void flat_track_reserve(FlatTrack *track, int more);

/* Adds a fix whose attributes are all NULL. */
static inline void
flat_track_add(FlatTrack *track, Fix fix)
{
	if (unlikely(track->count == track->capacity))
		flat_track_reserve(track, 1);
	if (track->gap_before != NULL)
		track->gap_before[track->count] = false;
	for (int i = 0; i < track->attribute_count; i++)
		track->attributes[i].values[track->count] = ATTRIBUTE_NULL;
	track->fixes[track->count++] = fix;
}

/* Puts a gap between a fix and the one before it. */
extern void flat_track_set_gap(FlatTrack *track, int fix);

static inline bool
flat_track_gap_before(const FlatTrack *track, int fix)
{
	return track->gap_before != NULL && fix > 0 && track->gap_before[fix];
}

/* In a sorted track, the number of the first fix that is not before a time, or else the count. */
extern int flat_track_find(const FlatTrack *track, TimestampTz time);

/*
 * The number of an attribute. One that is new is NULL at all fixes so far, and its name is copied.
 * The errors are those of attribute_declare().
 */
extern int flat_track_attribute(FlatTrack *track, const char *name, AttributeType type);

/* Gives the last fix a value. Text is not copied, and must last until the track is built. */
static inline void
flat_track_set(FlatTrack *track, int attribute, AttributeValue value)
{
	track->attributes[attribute].values[track->count - 1] = value;
}

/* Puts the attributes in the order of their names, which changes their numbers. */
extern void flat_track_order_attributes(FlatTrack *track);

/*
 * Sorts a track that has no gaps by time, and keeps one fix for each instant, whatever their order
 * was. That is the one with the least x, then y, then values in the order of their names; where it
 * has a NULL, the next at the same position gives the value. The coordinates must be finite. The
 * attributes may get new numbers.
 */
extern Skipped flat_track_sort(FlatTrack *track);

/*
 * A new value. Fixes and values that break the rules of a trajectory get an error that names one.
 * The attributes may get new numbers.
 */
extern Datum flat_track_build(FlatTrack *flat);

/* All of a track. Names and text point into the stored value, and last as long as that does. */
extern FlatTrack trajectory_flatten(const Trajectory *track);

/* The same for "count" fixes from number "first" on, which the caller has decoded. */
extern FlatTrack trajectory_flatten_fixes(const Trajectory *track, Fix *fixes, int first,
										  int count);

/*
 * Makes a track from places along another, which are given in the order of their times. Each gets
 * the source's attributes there. A gap of the source between two of them is a gap in the result.
 */
typedef struct TrackEdit
{
	const FlatTrack *source;
	bool lonlat;
	FlatTrack result; /* its attributes have the numbers that they have in the source */
	int passed;		  /* the fix of the source at or before the last place */
} TrackEdit;

extern TrackEdit track_edit(const FlatTrack *source, bool lonlat);

/* Adds a fix of the source. */
extern void track_edit_keep(TrackEdit *edit, int fix);

/*
 * Adds the place at a time from a fix to the next one; fix_time_along() gives the time of a
 * fraction. Nothing is added inside a gap, or at the time of the place before.
 */
extern void track_edit_between(TrackEdit *edit, int from, TimestampTz time);

#endif
