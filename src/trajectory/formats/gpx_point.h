/*
 * One <trkpt> of a GPX file: from the text of its fields to a fix and its attributes.
 */
#ifndef TRAJ_TRAJECTORY_FORMATS_GPX_POINT_H
#define TRAJ_TRAJECTORY_FORMATS_GPX_POINT_H

#include "lib/stringinfo.h"

#include "trajectory/flat.h"

typedef enum GpxField
{
	GPX_LON,
	GPX_LAT,
	GPX_TIME,
	GPX_FIRST_ATTRIBUTE,
	GPX_FIELDS = GPX_FIRST_ATTRIBUTE + 11
} GpxField;

/* Its text is UTF-8, and empty where the point lacks the field. */
typedef struct GpxPoint
{
	int track; /* where it is, counting from one */
	int number;
	StringInfoData fields[GPX_FIELDS];
} GpxPoint;

/* The field for an element that holds an attribute, or -1. */
extern int gpx_attribute_field(const char *element);

/* Whether a field has nothing but white space. */
extern bool gpx_point_lacks(const GpxPoint *point, int field);

/* False unless the position and the time are valid. */
extern bool gpx_point_fix(const GpxPoint *point, Fix *fix);

/* The error that says why they are not. */
extern void gpx_point_refuse(const GpxPoint *point);

/* Gives the last fix of a track the point's attributes. Returns how many were not numbers. */
extern int gpx_point_set_attributes(const GpxPoint *point, FlatTrack *track);

#endif
