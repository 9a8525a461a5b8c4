/*
 * The type areaquery, which traj_slice and traj_window make: is a mover in an area at some time in
 * a period? A slice is a period of one instant. Each type of mover has its own operator @@.
 */
#ifndef TRAJ_GEO_AREAQUERY_H
#define TRAJ_GEO_AREAQUERY_H

#include "fmgr.h"

#include "base/period.h"
#include "geo/area.h"

#define AREA_MAX_VERTICES 10000000

typedef struct AreaQuery
{
	int32 srid;
	Period period; /* it may be empty, or have infinite ends */
	Area area;
} AreaQuery;

/* In the current memory context. It does not refer to the datum. */
extern AreaQuery *areaquery_prepare(Datum question);

/* The same for a geometry. The period is all of time. */
extern AreaQuery *areaquery_of_geometry(Datum geometry);

/* As areaquery_prepare(), but cached in fn_extra. The result is valid until the next call. */
extern const AreaQuery *areaquery_arg(FunctionCallInfo fcinfo, int number);

/* As areaquery_arg(), for an argument that is a geometry. The period is all of time. */
extern const AreaQuery *areaquery_geometry_arg(FunctionCallInfo fcinfo, int number);

/* A new value. An area that is curved, not finite or too large gets an error. */
extern Datum areaquery_build(Datum geometry, Period period);

/* The same of an argument. The areas that it has checked and converted are cached in fn_extra. */
extern Datum areaquery_build_from_arg(FunctionCallInfo fcinfo, int number, Period period);

/* The parts of a value. The area is two-dimensional EWKB, which lies in the detoasted datum. */
typedef struct AreaQueryParts
{
	int32 srid;
	Period period;
	char *ewkb;
	int ewkb_size;
} AreaQueryParts;

extern AreaQueryParts areaquery_parts(Datum question);

#endif
