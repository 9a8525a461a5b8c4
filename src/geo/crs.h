/*
 * Asking PROJ what kind of coordinate reference system (CRS) a definition describes.
 */
#ifndef TRAJ_GEO_CRS_H
#define TRAJ_GEO_CRS_H

typedef enum CrsKind
{
	CRS_UNKNOWN, /* PROJ cannot read the definition, or is not available */
	CRS_PLANAR,
	CRS_LONLAT,
} CrsKind;

/* The definition is a code such as "EPSG:4258", WKT of any version, or a PROJ string. */
extern CrsKind crs_kind(const char *definition);

#endif
