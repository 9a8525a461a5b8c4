/*
 * Asking PROJ whether a coordinate reference system is geographic.
 *
 * PostGIS has no function that tells. Its cast to geography says no by an error, which a parallel
 * worker cannot catch, reads spatial_ref_sys with the caller's privileges and search_path, and
 * refuses lon/lat with a height. So we put PostGIS's own question to the PROJ that PostGIS has
 * loaded. Linking to PROJ could bring a second version of it into the process, so its functions
 * are looked up through PostGIS's library. All of them are in the public API of PROJ 6 and later.
 */
#include "postgres.h"

#include "geo/catalog.h"
#include "geo/crs.h"

/* Values of the enums PJ_LOG_LEVEL and PJ_TYPE of proj.h. */
#define PJ_LOG_NONE 0
#define PJ_TYPE_UNKNOWN 0
#define PJ_TYPE_GEOGRAPHIC_2D_CRS 12
#define PJ_TYPE_GEOGRAPHIC_3D_CRS 13
#define PJ_TYPE_COMPOUND_CRS 16
#define PJ_TYPE_BOUND_CRS 19

typedef struct ProjContext ProjContext;
typedef struct ProjObject ProjObject;

/* Each member is the function of PROJ whose name is "proj_" and the member's. */
typedef struct Proj
{
	ProjContext *(*context_create)(void);
	int (*log_level)(ProjContext *context, int level);
	ProjObject *(*create_crs_to_crs)(ProjContext *context, const char *from, const char *to,
									 void *area);
	ProjObject *(*get_source_crs)(ProjContext *context, const ProjObject *object);
	ProjObject *(*crs_get_sub_crs)(ProjContext *context, const ProjObject *crs, int index);
	int (*get_type)(const ProjObject *object);
	ProjObject *(*destroy)(ProjObject *object);
} Proj;

static Proj proj;

/* It lasts as long as the process. With a context of our own, no error state reaches PostGIS. */
static ProjContext *context;

#define FIND(library, name)                                                                        \
	((proj.name = load_external_function(library, "proj_" #name, false, NULL)) != NULL)

/* False if PostGIS was linked so that PROJ's functions are hidden. */
static bool
open_proj(void)
{
	const char *library = geo_postgis_library();

	if (FIND(library, context_create) && FIND(library, log_level) &&
		FIND(library, create_crs_to_crs) && FIND(library, get_source_crs) &&
		FIND(library, crs_get_sub_crs) && FIND(library, get_type) && FIND(library, destroy))
		context = proj.context_create();
	if (context == NULL)
		return false;
	proj.log_level(context, PJ_LOG_NONE);
	return true;
}

/*
 * The type of the horizontal part of a CRS, which is then destroyed. A compound CRS adds a height
 * to that part, and a bound CRS adds a datum shift.
 */
static int
take_horizontal_type(ProjObject *crs)
{
	int type;

	if (crs == NULL)
		return PJ_TYPE_UNKNOWN;
	type = proj.get_type(crs);
	if (type == PJ_TYPE_COMPOUND_CRS)
		type = take_horizontal_type(proj.crs_get_sub_crs(context, crs, 0));
	else if (type == PJ_TYPE_BOUND_CRS)
		type = take_horizontal_type(proj.get_source_crs(context, crs));
	proj.destroy(crs);
	return type;
}

/* As in PostGIS, a definition is valid if PROJ can transform from it to itself. */
CrsKind
crs_kind(const char *definition)
{
	ProjObject *identity;
	int type;

	if (definition[0] == '\0' || (context == NULL && !open_proj()))
		return CRS_UNKNOWN;
	identity = proj.create_crs_to_crs(context, definition, definition, NULL);
	if (identity == NULL)
		return CRS_UNKNOWN;
	type = take_horizontal_type(proj.get_source_crs(context, identity));
	proj.destroy(identity);

	if (type == PJ_TYPE_GEOGRAPHIC_2D_CRS || type == PJ_TYPE_GEOGRAPHIC_3D_CRS)
		return CRS_LONLAT;
	return type == PJ_TYPE_UNKNOWN ? CRS_UNKNOWN : CRS_PLANAR;
}
