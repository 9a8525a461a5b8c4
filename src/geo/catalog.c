/*
 * Finding the schema, types and functions of PostGIS in the system catalogs.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/stratnum.h"
#include "access/table.h"
#include "catalog/pg_extension.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/syscache.h"

#include "geo/catalog.h"
#include "geo/postgis.h"

/* The cache is valid until the pg_type row of geometry, which has this hash value, changes. */
static Postgis cache;
static bool cache_is_valid;
static uint32 geometry_hash;

static void
forget_postgis(Datum argument, int cache_id, uint32 hash)
{
	if (hash == 0 || hash == geometry_hash)
		cache_is_valid = false;
}

void
geo_install_callbacks(void)
{
	CacheRegisterSyscacheCallback(TYPEOID, forget_postgis, 0);
}

void
geo_report_missing(const char *name)
{
	ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
			errmsg("could not find \"%s\", which belongs to PostGIS", name));
}

HeapTuple
geo_find_row(Relation table, Oid index, AttrNumber column, RegProcedure equals, Datum value)
{
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple row;

	ScanKeyInit(&key, column, BTEqualStrategyNumber, equals, value);
	scan = systable_beginscan(table, index, OidIsValid(index), NULL, 1, &key);
	row = heap_copytuple(systable_getnext(scan));
	systable_endscan(scan);
	return row;
}

static Oid
find_schema(void)
{
	Relation extensions = table_open(ExtensionRelationId, AccessShareLock);
	HeapTuple row = geo_find_row(extensions, ExtensionNameIndexId, Anum_pg_extension_extname,
								 F_NAMEEQ, CStringGetDatum("postgis"));

	table_close(extensions, AccessShareLock);
	if (row == NULL)
		geo_report_missing("postgis");
	return ((Form_pg_extension) GETSTRUCT(row))->extnamespace;
}

static Oid
find_type(const char *name, FmgrInfo *send)
{
	Oid type = GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid, CStringGetDatum(name),
							   ObjectIdGetDatum(cache.schema));
	Oid function;
	bool is_varlena;

	if (!OidIsValid(type))
		geo_report_missing(name);
	getTypeBinaryOutputInfo(type, &function, &is_varlena);
	fmgr_info_cxt(function, send, CacheMemoryContext);
	return type;
}

Postgis *
geo_postgis(void)
{
	Oid receive;
	Oid parameter;

	if (cache_is_valid)
		return &cache;

	cache.schema = find_schema();
	cache.geometry = find_type("geometry", &cache.geometry_send);
	find_type("geography", &cache.geography_send);
	getTypeBinaryInputInfo(cache.geometry, &receive, &parameter);
	fmgr_info_cxt(receive, &cache.geometry_receive, CacheMemoryContext);
	geometry_hash = GetSysCacheHashValue1(TYPEOID, ObjectIdGetDatum(cache.geometry));
	cache_is_valid = true;
	return &cache;
}

char *
geo_postgis_library(void)
{
	char *library;
	char *symbol;

	fmgr_symbol(geo_postgis()->geometry_send.fn_oid, &library, &symbol);
	return library;
}

Oid
geo_geometry_type(void)
{
	return geo_postgis()->geometry;
}

Oid
geo_function(const char *name, int nargs, const Oid *types)
{
	Oid function = GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
								   PointerGetDatum(buildoidvector(types, nargs)),
								   ObjectIdGetDatum(geo_postgis()->schema));

	if (!OidIsValid(function))
		geo_report_missing(name);
	return function;
}
