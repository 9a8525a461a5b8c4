/*
 * The calendars and the times that a cube can have.
 */
#ifndef TRAJ_CUBE_CALENDAR_H
#define TRAJ_CUBE_CALENDAR_H

#include "base/calendar.h"

/* A period divides a day or a year, or is a week. Any other, or an unknown zone, is an error. */
extern Calendar calendar_for_cube(const Interval *period, const char *zone);

/* Refuses a timeline that lies outside the years 1 to 9999, or spans too many periods. */
extern void calendar_check_span(const Calendar *calendar, Period span);

#endif
