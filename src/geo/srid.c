/*
 * Whether an SRID is lon/lat, from its row of spatial_ref_sys, and the connection's cache of that.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/parallel.h"
#include "access/table.h"
#include "access/xact.h"
#include "commands/trigger.h"
#include "common/string.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/hsearch.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "geo/catalog.h"
#include "geo/crs.h"
#include "geo/postgis.h"

/* More than PostGIS lists. A full cache is emptied. */
#define MAX_CACHED_SRIDS 20000

/* Changes with each statement of the client, and with each write or commit within one. */
typedef struct CommandStamp
{
	TimestampTz statement;
	TimestampTz transaction;
	CommandId command;
} CommandStamp;

typedef struct KnownSrid
{
	int32 srid; /* the hash key */
	bool listed;
	bool lonlat;
	bool well_known;	/* it has a valid authority code, and its text agrees with that */
	CommandStamp asked; /* an unlisted SRID may be added, so each command looks it up again */
} KnownSrid;

/* The three definitions in a row of spatial_ref_sys. A NULL is an empty string. */
typedef struct SridDefinitions
{
	const char *auth_name;
	const char *auth_srid;
	const char *srtext;
	const char *proj4text;
} SridDefinitions;

static HTAB *cache;
static KnownSrid *last_used;

/* The type geometry when the cache was made. It has another OID once PostGIS is installed anew. */
static Oid cached_for;

static AttrNumber
column_number(Relation table, const char *name)
{
	AttrNumber column = get_attnum(RelationGetRelid(table), name);

	if (column == InvalidAttrNumber)
		geo_report_missing(name);
	return column;
}

static const char *
column_as_text(Relation table, HeapTuple row, const char *name)
{
	AttrNumber column = column_number(table, name);
	bool is_null;
	Datum value = heap_getattr(row, column, RelationGetDescr(table), &is_null);
	Oid output;
	bool is_varlena;

	getTypeOutputInfo(TupleDescAttr(RelationGetDescr(table), column - 1)->atttypid, &output,
					  &is_varlena);
	return is_null ? "" : OidOutputFunctionCall(output, value);
}

/* False if the SRID is not listed. */
static bool
read_definitions(int32 srid, SridDefinitions *definitions)
{
	Oid table_id = get_relname_relid("spatial_ref_sys", geo_postgis()->schema);
	Relation table;
	HeapTuple row;

	if (!OidIsValid(table_id))
		geo_report_missing("spatial_ref_sys");
	table = table_open(table_id, AccessShareLock);
	row = geo_find_row(table, RelationGetPrimaryKeyIndex(table), column_number(table, "srid"),
					   F_INT4EQ, Int32GetDatum(srid));
	if (row != NULL)
		*definitions = (SridDefinitions){
			column_as_text(table, row, "auth_name"), column_as_text(table, row, "auth_srid"),
			column_as_text(table, row, "srtext"), column_as_text(table, row, "proj4text")};
	table_close(table, AccessShareLock);
	return row != NULL;
}

static bool
starts_with(const char *text, const char *start)
{
	return strncmp(text, start, strlen(start)) == 0;
}

/* A guess from the text alone, which misses aliases and bare authority codes. */
static bool
looks_lonlat(const SridDefinitions *row)
{
	return starts_with(row->srtext, "GEOG") || strstr(row->proj4text, "+proj=longlat") != NULL;
}

/*
 * Whether srtext is the WKT of the row's own authority code, and begins with the kind that
 * looks_lonlat() guesses. Most rows that PostGIS ships are like this. They are decided without
 * PROJ, which takes tens of milliseconds to start in each connection and parallel worker.
 */
static bool
is_standard(const SridDefinitions *row)
{
	return starts_with(row->srtext, looks_lonlat(row) ? "GEOGCS[" : "PROJCS[") &&
		   pg_str_endswith(row->srtext,
						   psprintf(",AUTHORITY[\"%s\",\"%s\"]]", row->auth_name, row->auth_srid));
}

static CrsKind
kind_of_code(const SridDefinitions *row)
{
	if (is_standard(row))
		return looks_lonlat(row) ? CRS_LONLAT : CRS_PLANAR;
	if (row->auth_name[0] == '\0' || row->auth_srid[0] == '\0')
		return CRS_UNKNOWN;
	return crs_kind(psprintf("%s:%s", row->auth_name, row->auth_srid));
}

static CrsKind
kind_of_texts(const SridDefinitions *row)
{
	CrsKind kind = crs_kind(row->srtext);
	char code[64];

	if (kind == CRS_UNKNOWN)
		kind = crs_kind(row->proj4text);

	/* PROJ adds this itself only if the string starts with "+proj". */
	if (kind == CRS_UNKNOWN && row->proj4text[0] != '\0')
		kind = crs_kind(psprintf("%s +type=crs", row->proj4text));

	/* "+init=epsg:4258" is the syntax of PROJ 4 for an authority code. */
	if (kind == CRS_UNKNOWN && sscanf(row->proj4text, "+init=%63s", code) == 1)
		kind = crs_kind(code);
	return kind;
}

static CommandStamp
current_command(void)
{
	return (CommandStamp){GetCurrentStatementStartTimestamp(),
						  GetCurrentTransactionStartTimestamp(), GetCurrentCommandId(false)};
}

static bool
is_current_command(CommandStamp stamp)
{
	CommandStamp now = current_command();

	return stamp.statement == now.statement && stamp.transaction == now.transaction &&
		   stamp.command == now.command;
}

/* As in PostGIS, the first that PROJ can read decides: the authority code, srtext or proj4text. */
static KnownSrid
look_up(int32 srid)
{
	KnownSrid known = {.srid = srid, .asked = current_command()};
	SridDefinitions row;
	CrsKind by_code;
	CrsKind kind;

	known.listed = read_definitions(srid, &row);
	if (!known.listed)
		return known;
	by_code = kind_of_code(&row);
	kind = by_code != CRS_UNKNOWN ? by_code : kind_of_texts(&row);
	known.lonlat = kind != CRS_UNKNOWN ? kind == CRS_LONLAT : looks_lonlat(&row);
	known.well_known = by_code != CRS_UNKNOWN && known.lonlat == looks_lonlat(&row);
	return known;
}

static void
reset_cache(void)
{
	HASHCTL options = {.keysize = sizeof(int32), .entrysize = sizeof(KnownSrid)};
	HTAB *old = cache;

	cache = hash_create("traj SRIDs", 16, &options, HASH_ELEM | HASH_BLOBS);
	last_used = NULL;
	hash_destroy(old);
}

static const KnownSrid *
known_srid(int32 srid)
{
	Oid geometry = geo_geometry_type();

	if (cached_for != geometry)
	{
		reset_cache();
		cached_for = geometry;
	}
	if (last_used == NULL || last_used->srid != srid)
		last_used = hash_search(cache, &srid, HASH_FIND, NULL);
	if (last_used == NULL || (!last_used->listed && !is_current_command(last_used->asked)))
	{
		KnownSrid known = look_up(srid);

		if (hash_get_num_entries(cache) >= MAX_CACHED_SRIDS)
			reset_cache();
		last_used = hash_search(cache, &srid, HASH_ENTER, NULL);
		*last_used = known;
	}
	return last_used;
}

/*
 * Once in a connection. It is a WARNING because a restore, which may load a table before
 * spatial_ref_sys, hides notices.
 */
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
	const KnownSrid *known;

	if (srid <= 0 || srid == WGS84_SRID)
		return srid == WGS84_SRID;
	known = known_srid(srid);
	if (!known->listed)
		warn_of_unlisted(srid);
	return known->lonlat;
}

/* A dump turns check_function_bodies off, and a subscriber's workers run in the role of replica. */
bool
geo_trusts_input(int32 srid)
{
	return (!check_function_bodies || SessionReplicationRole == SESSION_REPLICATION_ROLE_REPLICA) &&
		   srid > 0 && srid != WGS84_SRID && !known_srid(srid)->well_known;
}

bool
geo_is_listed(int32 srid)
{
	return srid > 0 && known_srid(srid)->listed;
}

void
geo_check_listed_srid(int32 srid)
{
	if (!geo_is_listed(srid))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("SRID %d is not in spatial_ref_sys", srid));
}
