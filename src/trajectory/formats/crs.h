/*
 * The names that JSON documents give to coordinate reference systems.
 */
#ifndef TRAJ_TRAJECTORY_FORMATS_CRS_H
#define TRAJ_TRAJECTORY_FORMATS_CRS_H

/* The SRID of a system, or of a compound's horizontal part. Else an error that quotes the name. */
extern int32 crs_srid(const char *name);

/* Such as "EPSG:4326" or "ESRI:102003", or "SRID:990001" for a system with no authority. */
extern char *crs_name(int32 srid);

#endif
