/*
 * From the name of a reference system to an SRID, and back, by way of spatial_ref_sys.
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "common/string.h"
#include "mb/pg_wchar.h"
#include "regex/regex.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "base/query.h"
#include "geo/postgis.h"
#include "trajectory/formats/crs.h"

#define MAX_NAME_BYTES 300

/* The authority under which an SRID stands for itself. */
#define NO_AUTHORITY "SRID"

#define AUTHORITY "([a-z][a-z0-9_.]*)"
#define CODE "([0-9]{1,9}|CRS84h?)"

/*
 * Each matches a whole name, and captures an authority and a code. A third group is the rest of a
 * compound system, whose horizontal part comes first.
 */
static const char *const patterns[] = {
	/* EPSG:4326+5773 */
	"^ *(?:\\+init=)?" AUTHORITY "::? ?" CODE "( *\\+.+)? *$",
	"^ *(EPSG|)[ _-]?" CODE " *$",
	/* urn:ogc:def:crs:EPSG:6.6:4326; urn:ogc:def:crs,crs:EPSG::25832,crs:EPSG::5783 */
	"^ *urn:(?:x-)?ogc:def:crs(?:,crs)?:" AUTHORITY ":(?:[0-9.]*:)?" CODE "([,+].+)? *$",
	/* http://www.opengis.net/def/crs/EPSG/0/4326, also after crs-compound?1= */
	"^https?://[^?]*(?:\\?1=[^&]*)?/def/crs/" AUTHORITY "/[0-9.]+/" CODE "/?(&2=.+)?$",
	/* https://epsg.io/3857.wkt; https://spatialreference.org/ref/epsg/3857/proj4/ */
	"^https?:[^?]*/(EPSG|ESRI)(?:\\.io/|\\.xml#|/0/|/|:)" CODE "(?:[/.][a-z][a-z0-9.]*)?/?$",
};

typedef struct CrsCode
{
	const char *authority;
	const char *code;
	bool is_compound;
} CrsCode;

static bool
parse_name(const char *name, CrsCode *parsed)
{
	regmatch_t groups[4];

	/* The places of the groups count characters, which in ASCII are bytes. */
	if (strlen(name) > MAX_NAME_BYTES || !pg_is_ascii(name))
		return false;
	for (size_t i = 0; i < lengthof(patterns); i++)
		if (RE_compile_and_execute(cstring_to_text(patterns[i]), unconstify(char *, name),
								   (int) strlen(name), REG_ADVANCED | REG_ICASE, C_COLLATION_OID,
								   lengthof(groups), groups))
		{
			*parsed = (CrsCode){pnstrdup(name + groups[1].rm_so, groups[1].rm_eo - groups[1].rm_so),
								pnstrdup(name + groups[2].rm_so, groups[2].rm_eo - groups[2].rm_so),
								groups[3].rm_so >= 0};
			return true;
		}
	return false;
}

/* A row of spatial_ref_sys that has an authority. */
typedef struct CrsListing
{
	int32 srid; /* 0 for none */
	char authority[MAX_NAME_BYTES];
	int32 code;
} CrsListing;

typedef struct CrsSearch
{
	const char *authority; /* NULL for any */
	CrsListing found;
} CrsSearch;

static void
take_listing(TupleTableSlot *row, void *state)
{
	CrsSearch *search = state;
	const char *authority = TextDatumGetCString(row->tts_values[1]);

	if (search->found.srid != 0 ||
		(search->authority != NULL && pg_strcasecmp(authority, search->authority) != 0))
		return;
	search->found.srid = DatumGetInt32(row->tts_values[0]);
	search->found.code = DatumGetInt32(row->tts_values[2]);
	strlcpy(search->found.authority, authority, sizeof(search->found.authority));
}

static CrsListing
find_listing(const char *column, int32 value, const char *authority)
{
	Oid geometry = geo_geometry_type();
	Oid schema = get_func_namespace(geo_function("st_srid", 1, &geometry));
	CrsSearch search = {.authority = authority};

	query_run((SqlQuery){
		.sql = psprintf("SELECT srid, auth_name, auth_srid FROM %s.spatial_ref_sys "
						"WHERE %s OPERATOR(pg_catalog.=) %d "
						"AND auth_name IS NOT NULL AND auth_srid IS NOT NULL ORDER BY srid",
						quote_identifier(get_namespace_name(schema)), column, value),
		.take = take_listing,
		.state = &search});
	return search.found;
}

/* 0 if it is not known. */
static int32
srid_of(CrsCode parsed)
{
	int32 code = (int32) strtol(parsed.code, NULL, 10);
	bool is_epsg = pg_strcasecmp(parsed.authority, "EPSG") == 0;

	if (!isdigit((uint8) *parsed.code) ||
		(pg_strcasecmp(parsed.authority, "CRS") == 0 && code == 84))
		return WGS84_SRID;
	if (code > GEO_MAX_SRID)
		return 0;
	if (pg_strcasecmp(parsed.authority, NO_AUTHORITY) == 0)
		return code;
	/*
	 * EPSG's codes are SRIDs, listed or not. But no height system is listed, and one may come
	 * first.
	 */
	if (is_epsg)
		return !parsed.is_compound || geo_is_listed(code) ? code : 0;
	return find_listing("auth_srid", code, parsed.authority).srid;
}

int32
crs_srid(const char *name)
{
	CrsCode parsed;
	int32 srid = parse_name(name, &parsed) ? srid_of(parsed) : 0;

	if (srid == 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the reference system \"%.*s\" is not known",
					   pg_mbcliplen(name, (int) strlen(name), MAX_NAME_BYTES), name),
				errhint("Name it as in \"EPSG:4326\", or remove \"crs\" and pass srid."));
	return srid;
}

char *
crs_name(int32 srid)
{
	CrsListing listing;
	CrsCode parsed;
	char *name;

	if (srid == WGS84_SRID)
		return psprintf("EPSG:%d", srid);
	listing = find_listing("srid", srid, NULL);
	name = psprintf("%s:%d", listing.authority, listing.code);

	/* A name that reads back as another SRID would relabel the track. */
	if (listing.code == srid && parse_name(name, &parsed))
		return name;
	return psprintf(NO_AUTHORITY ":%d", srid);
}
