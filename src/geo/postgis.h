/*
 * All calls into PostGIS. It installs no C headers, so geometries are passed as EWKB, through the
 * send and receive functions of its types. This works in parallel workers, with any search_path.
 */
#ifndef TRAJ_GEO_POSTGIS_H
#define TRAJ_GEO_POSTGIS_H

#include "base/text.h"
#include "geo/ewkb.h"

#define GEO_MAX_SRID 999999
#define WGS84_SRID 4326

/* catalog.c */

extern Oid geo_geometry_type(void);

/* A function of PostGIS, by its name in lower case, for fmgr_info() or OidFunctionCall(). */
extern Oid geo_function(const char *name, int nargs, const Oid *types);

/* Called once, by _PG_init. */
extern void geo_install_callbacks(void);

/*
 * srid.c
 *
 * These read spatial_ref_sys, so no output or send function may call them: logical decoding runs
 * those under a snapshot that can read only system catalogs.
 */

/* An SRID that spatial_ref_sys does not list is planar, with a warning. */
extern bool geo_is_lonlat(int32 srid);

/*
 * True in a restore and on a subscriber, unless the SRID has a standard definition. The source may
 * have stored the values while the SRID was of the other kind, and they must not be lost for that.
 */
extern bool geo_trusts_input(int32 srid);

/* Whether the coordinates of a new value must lie in the range of longitudes and latitudes. */
static inline bool
geo_checks_lonlat(int32 srid)
{
	return geo_is_lonlat(srid) && !geo_trusts_input(srid);
}

/*
 * The SRID, negated if it is lon/lat. An index stores this with entries that depend on the kind of
 * their SRID, to notice when the kind has changed, as when a restore lists the SRID afterwards.
 */
static inline int32
geo_frame(int32 srid, bool lonlat)
{
	return lonlat ? -srid : srid;
}

/* Whether spatial_ref_sys lists the SRID. The second raises an error if it does not. */
extern bool geo_is_listed(int32 srid);
extern void geo_check_listed_srid(int32 srid);

/* io.c */

/* The result's vertices point into the datum, or into the current memory context. */
extern Ewkb geo_read(Datum geometry);
extern Ewkb geo_read_geography(Datum geography);
extern bytea *geo_to_ewkb(Datum geometry);
extern Datum geo_from_ewkb(char *bytes, int size);

/*
 * PostGIS reports bad input as an internal error. This error context callback replaces that
 * SQLSTATE by the int that its argument points to.
 */
extern void geo_blame_input(void *sqlstate);

/* A geometry from a user's text or EWKB. */
extern Datum geo_parse(const char *bytes, Size size, bool is_text);

/* geometry.c */

typedef struct GeoLine
{
	int count;
	GeoPoint *points;
} GeoLine;

/*
 * These drop Z and M, and raise an error for any other shape, and for coordinates that
 * geo_point_is_valid() refuses. "what" is a name for errors, such as "the start". An empty geometry
 * of any type gives false, or no points.
 */
extern bool geo_read_point(Datum geometry, const char *what, GeoPoint *point, int32 *srid);
extern GeoLine geo_read_line(Datum geometry, const char *what, int32 *srid);

extern Datum geo_make_point(int32 srid, GeoPoint point);
extern Datum geo_make_multipoint(int32 srid, const GeoPoint *points, int count);

/* "measures" may be NULL. A single point is written twice, since a line needs two. */
extern Datum geo_make_line(int32 srid, GeoLine line, const double *measures);
extern Datum geo_make_multiline(int32 srid, const GeoLine *lines, int count);

/* The same with M: "measures" has those of all points of the lines, in a row. */
extern Datum geo_make_multiline_m(int32 srid, const GeoLine *lines, int count,
								  const double *measures);

/* Parts of one point are points, and the others lines, in the simplest type that holds them all. */
extern Datum geo_make_parts(int32 srid, const GeoLine *parts, int count);

/* As ST_Envelope: a polygon, or a line or a point if the box is one. */
extern Datum geo_make_box(int32 srid, GeoBox box);

static inline bool
geo_point_is_valid(GeoPoint point, bool lonlat)
{
	if (lonlat)
		return fabs(point.x) <= 180 && fabs(point.y) <= 90;
	return isfinite(point.x) && isfinite(point.y);
}

/* The errors for a point that is not valid, and for a shape that is not the one "expected". */
extern void geo_refuse_point(GeoPoint point, const char *what) pg_attribute_noreturn();
extern void geo_refuse_shape(const Ewkb *shape, const char *expected, const char *what)
	pg_attribute_noreturn();

/* An SRID that a caller gave, or an error if it is out of range. */
extern int32 geo_checked_srid(int64 srid);

/* The prefix "SRID=4326;" of a text form. Without one, the SRID is 0. */
extern int32 geo_scan_srid(Scanner *scanner);
extern void geo_append_srid(StringInfo out, int32 srid);

/* An error that names both, unless they are equal. The names are such as "the track". */
extern void geo_check_same_srid(int32 a, const char *a_name, int32 b, const char *b_name);

#endif
