/*
 * Finding the types, functions and reference systems of PostGIS, and calling its binary I/O.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/parallel.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_extension.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "geo/postgis.h"

#define SRID_SLOTS 61

/* It changes with each statement of the client, and with each write or commit within one. */
typedef struct CatalogMoment
{
	TimestampTz statement;
	TimestampTz transaction;
	CommandId command;
} CatalogMoment;

typedef struct KnownSrid
{
	int32 srid;
	bool lonlat;
	bool listed; /* if not, it may be added, so the answer holds only when it was asked */
	CatalogMoment asked;
} KnownSrid;

/*
 * A send costs more than all else that traj_agg does with a row. PostGIS stores a plain point as a
 * prefix and then x and y. Once a send has shown that for one prefix, others with it need no send.
 */
#define POINT_PREFIX_BYTES 12

typedef struct KnownPoint
{
	bool valid;
	int32 srid;
	char prefix[POINT_PREFIX_BYTES];
} KnownPoint;

/* It holds until the catalog row of the type geometry changes: when PostGIS is dropped or moved. */
typedef struct Postgis
{
	bool valid;
	uint32 geometry_hash;
	Oid schema;
	Oid geometry;
	FmgrInfo geometry_send;
	FmgrInfo geometry_receive;
	FmgrInfo geography_send;
	KnownPoint point;
	KnownSrid srids[SRID_SLOTS];
} Postgis;

static Postgis cache;

static void
forget_postgis(Datum argument, int cache_id, uint32 hash)
{
	if (hash == 0 || hash == cache.geometry_hash)
		cache.valid = false;
}

static void report_missing(const char *name) pg_attribute_noreturn();

static void
report_missing(const char *name)
{
	ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
			errmsg("could not find \"%s\", which belongs to PostGIS", name));
}

/* A copy of the row whose indexed column equals the value, or NULL. */
static HeapTuple
find_row(Relation table, Oid index, AttrNumber column, RegProcedure equals, Datum value)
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
	HeapTuple row = find_row(extensions, ExtensionNameIndexId, Anum_pg_extension_extname, F_NAMEEQ,
							 CStringGetDatum("postgis"));

	table_close(extensions, AccessShareLock);
	if (row == NULL)
		report_missing("postgis");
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
		report_missing(name);
	getTypeBinaryOutputInfo(type, &function, &is_varlena);
	fmgr_info_cxt(function, send, CacheMemoryContext);
	return type;
}

void
geo_install_callbacks(void)
{
	CacheRegisterSyscacheCallback(TYPEOID, forget_postgis, 0);
}

static Postgis *
postgis(void)
{
	Oid receive;
	Oid parameter;

	if (cache.valid)
		return &cache;

	cache = (Postgis){.schema = find_schema()};
	cache.geometry = find_type("geometry", &cache.geometry_send);
	find_type("geography", &cache.geography_send);
	getTypeBinaryInputInfo(cache.geometry, &receive, &parameter);
	fmgr_info_cxt(receive, &cache.geometry_receive, CacheMemoryContext);
	cache.geometry_hash = GetSysCacheHashValue1(TYPEOID, ObjectIdGetDatum(cache.geometry));
	cache.valid = true;
	return &cache;
}

Oid
geo_geometry_type(void)
{
	return postgis()->geometry;
}

Oid
geo_function(const char *name, int nargs, const Oid *types)
{
	Oid function = GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
								   PointerGetDatum(buildoidvector(types, nargs)),
								   ObjectIdGetDatum(postgis()->schema));

	if (!OidIsValid(function))
		report_missing(name);
	return function;
}

static const char *
text_column(Relation table, HeapTuple row, const char *name)
{
	AttrNumber column = get_attnum(RelationGetRelid(table), name);
	bool is_null;
	Datum value;

	if (column == InvalidAttrNumber)
		report_missing(name);
	value = heap_getattr(row, column, RelationGetDescr(table), &is_null);
	return is_null ? "" : TextDatumGetCString(value);
}

static CatalogMoment
this_moment(void)
{
	return (CatalogMoment){GetCurrentStatementStartTimestamp(),
						   GetCurrentTransactionStartTimestamp(), GetCurrentCommandId(false)};
}

static bool
has_passed(CatalogMoment moment)
{
	CatalogMoment now = this_moment();

	return moment.statement != now.statement || moment.transaction != now.transaction ||
		   moment.command != now.command;
}

static KnownSrid
find_srid(int32 srid)
{
	KnownSrid known = {.srid = srid, .asked = this_moment()};
	Oid table_id = get_relname_relid("spatial_ref_sys", postgis()->schema);
	Relation table;
	HeapTuple row;

	if (!OidIsValid(table_id))
		report_missing("spatial_ref_sys");
	table = table_open(table_id, AccessShareLock);
	row = find_row(table, RelationGetPrimaryKeyIndex(table), get_attnum(table_id, "srid"), F_INT4EQ,
				   Int32GetDatum(srid));
	known.listed = row != NULL;
	known.lonlat =
		known.listed && (strstr(text_column(table, row, "proj4text"), "+proj=longlat") != NULL ||
						 strncmp(text_column(table, row, "srtext"), "GEOG", 4) == 0);
	table_close(table, AccessShareLock);
	return known;
}

static KnownSrid
known_srid(int32 srid)
{
	KnownSrid *known = &postgis()->srids[srid % SRID_SLOTS];

	if (known->srid != srid || (!known->listed && has_passed(known->asked)))
		*known = find_srid(srid);
	return *known;
}

/* Once in a connection. A restore may load a table before spatial_ref_sys, and hides notices. */
static void
warn_of_unlisted(int32 srid)
{
	static bool warned;

	if (warned || IsParallelWorker())
		return;
	warned = true;
	ereport(WARNING, errmsg("SRID %d is not in spatial_ref_sys, so it counts as planar", srid),
			errhint("If it is lon/lat, list it before anything is measured or indexed in it. "
					"In a restore, load spatial_ref_sys first."));
}

bool
geo_is_lonlat(int32 srid)
{
	KnownSrid known;

	if (srid <= 0 || srid == WGS84_SRID)
		return srid == WGS84_SRID;
	known = known_srid(srid);
	if (!known.listed)
		warn_of_unlisted(srid);
	return known.lonlat;
}

bool
geo_is_listed(int32 srid)
{
	return srid > 0 && known_srid(srid).listed;
}

void
geo_check_listed_srid(int32 srid)
{
	if (!geo_is_listed(srid))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("SRID %d is not in spatial_ref_sys", srid));
}

/* It serves geography too, which PostGIS stores as it does geometry. */
static bool
is_empty(Datum value)
{
	Oid type = geo_geometry_type();

	return DatumGetBool(OidFunctionCall1(geo_function("st_isempty", 1, &type), value));
}

/* The stored bytes of a value, if they are in place and as many as those of a plain point. */
static const char *
point_bytes(Datum value)
{
	Pointer stored = DatumGetPointer(value);

	if (VARATT_IS_EXTERNAL(stored) || VARATT_IS_COMPRESSED(stored) ||
		VARSIZE_ANY_EXHDR(stored) != POINT_PREFIX_BYTES + sizeof(GeoPoint))
		return NULL;
	return VARDATA_ANY(stored);
}

static void
learn_point(const char *stored, const Ewkb *shape)
{
	if (shape->type != EWKB_POINT || shape->count != 1 || shape->has_z || shape->has_m ||
		shape->big_endian ||
		memcmp(stored + POINT_PREFIX_BYTES, shape->vertices, sizeof(GeoPoint)) != 0)
		return;
	cache.point = (KnownPoint){.valid = true, .srid = shape->srid};
	memcpy(cache.point.prefix, stored, POINT_PREFIX_BYTES);
}

static Ewkb
read_through(FmgrInfo *send, Datum value)
{
	const char *point = point_bytes(value);
	bytea *bytes;
	Ewkb shape;

	if (point && cache.point.valid && memcmp(point, cache.point.prefix, POINT_PREFIX_BYTES) == 0)
		return (Ewkb){.type = EWKB_POINT,
					  .srid = cache.point.srid,
					  .count = 1,
					  .vertices = (const uint8 *) point + POINT_PREFIX_BYTES};

	bytes = SendFunctionCall(send, value);
	if (!ewkb_parse(VARDATA(bytes), VARSIZE(bytes) - VARHDRSZ, &shape))
		elog(ERROR, "PostGIS sent malformed EWKB");
	if (point)
		learn_point(point, &shape);
	/* EWKB cannot tell POINT(NaN NaN), a mistake, from POINT EMPTY. */
	if (shape.type == EWKB_POINT && shape.count == 0 && shape.vertices != NULL && !is_empty(value))
		shape.count = 1;
	return shape;
}

Ewkb
geo_read(Datum geometry)
{
	return read_through(&postgis()->geometry_send, geometry);
}

Ewkb
geo_read_geography(Datum geography)
{
	return read_through(&postgis()->geography_send, geography);
}

bytea *
geo_to_ewkb(Datum geometry)
{
	return SendFunctionCall(&postgis()->geometry_send, geometry);
}

Datum
geo_from_ewkb(char *bytes, int size)
{
	StringInfoData buffer = {.data = bytes, .len = size, .maxlen = size};

	return ReceiveFunctionCall(&postgis()->geometry_receive, &buffer, InvalidOid, -1);
}

/*
 * When PostGIS says where a text went wrong, it counts a character too many for each number, and
 * reads there. So the text gets as many zero bytes after it.
 */
static Datum
parse_text(const char *text, Size size)
{
	Oid cstring = CSTRINGOID;
	char *padded = palloc_extended(2 * size + 8, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);

	memcpy(padded, text, size);

	/* PostGIS would look for the semicolon past the end, and may write there. */
	if (pg_strncasecmp(padded, "SRID=", strlen("SRID=")) == 0 && strchr(padded, ';') == NULL)
		ereport(ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
				errmsg("the SRID of an area must end in a semicolon"));
	return OidInputFunctionCall(geo_function("geometry_in", 1, &cstring), padded, InvalidOid, -1);
}

void
geo_blame_input(void *sqlstate)
{
	if (geterrcode() == ERRCODE_INTERNAL_ERROR)
		errcode(*(int *) sqlstate);
}

Datum
geo_parse(const char *bytes, Size size, bool is_text)
{
	int sqlstate =
		is_text ? ERRCODE_INVALID_TEXT_REPRESENTATION : ERRCODE_INVALID_BINARY_REPRESENTATION;
	ErrorContextCallback context = {error_context_stack, geo_blame_input, &sqlstate};
	Datum geometry;

	/* PostGIS crashes on this one. */
	if (!is_text && size == 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				errmsg("a binary value ends where its geometry should start"));

	error_context_stack = &context;
	geometry =
		is_text ? parse_text(bytes, size) : geo_from_ewkb(unconstify(char *, bytes), (int) size);
	error_context_stack = context.previous;
	return geometry;
}
