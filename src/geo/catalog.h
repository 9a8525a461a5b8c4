/*
 * What the files of src/geo share about the installed PostGIS. Other modules use postgis.h.
 */
#ifndef TRAJ_GEO_CATALOG_H
#define TRAJ_GEO_CATALOG_H

#include "access/htup.h"
#include "fmgr.h"
#include "utils/relcache.h"

typedef struct Postgis
{
	Oid schema;
	Oid geometry;
	FmgrInfo geometry_send;
	FmgrInfo geometry_receive;
	FmgrInfo geography_send;
} Postgis;

/* Cached, and looked up again after PostGIS is dropped or moved. It reads only system catalogs. */
extern Postgis *geo_postgis(void);

/* The path of PostGIS's shared library, as pg_proc has it. */
extern char *geo_postgis_library(void);

/* The error for an object of PostGIS that is not there. */
extern void geo_report_missing(const char *name) pg_attribute_noreturn();

/*
 * A copy of the row whose indexed column equals the value, or NULL. As for a system catalog, this
 * needs no privilege and no active snapshot, and sees the latest committed row.
 */
extern HeapTuple geo_find_row(Relation table, Oid index, AttrNumber column, RegProcedure equals,
							  Datum value);

#endif
