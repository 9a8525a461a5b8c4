/*
 * Where a step was: by its course if it has one, and else by its box.
 *
 * Only timeline_open() reads courses. A course lies in its step's box, so a test on the box is a
 * safe filter: AREA_OUTSIDE and AREA_INSIDE hold for the course too.
 */
#ifndef TRAJ_TIMELINE_COURSE_H
#define TRAJ_TIMELINE_COURSE_H

#include "timeline/timeline.h"
#include "trajectory/clip.h"

/*
 * Where a step starts and where it ends. For a stop, both are its centre. They are false if it is
 * not known: for a step with no place, and for a move or gap that has only a box, unless that is a
 * point.
 */
extern bool step_first_point(const Step *step, bool lonlat, GeoPoint *point);
extern bool step_last_point(const Step *step, bool lonlat, GeoPoint *point);

/*
 * Whether a step is in an area at some instant of a period, or at every one that belongs to the
 * step. Both are false if it has no place, or no such instant. The period may be PERIOD_ALWAYS.
 */
extern bool step_meets_area(const Step *step, const Area *area, Period period);
extern bool step_lies_in_area(const Step *step, const Area *area, Period period);

/* The periods that a step's course spends in an area, in order. They ignore its open bounds. */
extern void course_stays(const Step *step, const Area *area, StayVisitor visit, void *arg);

/* The position at a time from its first fix to its last. */
extern GeoPoint course_position(const Course *course, TimestampTz time, bool lonlat);

/* The box of a line of fixes. It spans all longitudes if that crosses the antimeridian. */
extern GeoBox course_box(const Course *course, bool lonlat);

/*
 * How many times longer a step is than its course. It is not finite if either length is unknown, or
 * the course has none.
 */
extern double step_stretch(const Step *step, bool lonlat);

/*
 * Cuts a step to the times and bounds of "range", and returns false if nothing is left. Its length
 * shrinks as its course does, by step_stretch() of the whole, or else with its duration. A new
 * course is in a new array.
 */
extern bool step_cut(Step *step, const Step *range, double stretch, bool lonlat);

/*
 * course_simplify.c: the course of a move whose fixes these are, in a new array. Its ends are
 * exact.
 */
extern Course course_simplify(const Fix *fixes, int count, double tolerance, bool lonlat);

#endif
