/*
 * traj_osr_drive, and what a query keeps between its calls. Each start gets a search of its own,
 * until those have cost as much as one search backwards over the whole network. From then on a
 * start is a look-up.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/memutils.h"

#include "base/argument.h"
#include "base/array.h"
#include "base/tally.h"
#include "compat.h"
#include "geo/postgis.h"
#include "match/match.h"
#include "osr/drive/search.h"

typedef enum DriveArgument
{
	ARG_SITES,
	ARG_NET,
	ARG_START,
	ARG_KINDS,
	ARG_FINISH,
	ARG_ANY_ORDER,
	ARG_DISTINCT_SITES,
	ARG_RADIUS,
	ARG_ID_COLUMN
} DriveArgument;

typedef enum DriveCount
{
	COUNT_FAR_SITES,
	COUNT_CUT_OFF_SITES,
	COUNT_FAR_ENDS,
	COUNT_NO_ROUTE
} DriveCount;

/* For each arc, a backward search has about this share of the labels that a place can have. */
#define LABELS_AN_ARC 0.5

/* What the sites on a map depend on, beside their kinds. */
typedef struct MapKey
{
	uint8 digest[PG_SHA256_DIGEST_LENGTH];
	double radius;
	Oid table;
	Oid user;
	NameData columns[3];
} MapKey;

/* A backward search, or the work of the forward searches that it would have spared. */
typedef struct Diagram
{
	double work; /* minus infinity once the backward search has been tried */
	Labels *labels;
} Diagram;

typedef struct DriveCache
{
	FmgrInfo tally; /* whose fn_extra has the counts */
	HeldNet net;
	char toast_pointer[TOAST_POINTER_SIZE];

	MapKey key;
	SiteMap *map;					 /* or NULL; its context is the parent of the others */
	bool is_reported[OSR_MAX_KINDS]; /* that its kind has too few sites */
	bool has_failed; /* a search found no route, so later ones first look for a plain reason */

	MemoryContext context; /* of the question */
	Datum kinds;		   /* 0 if there is no question */
	bool any_order;
	bool lacks_sites;
	DriveQuestion question;
	double backward_labels; /* an estimate */

	MemoryContext finish_context;
	GeoPoint finish;	 /* NaN for none */
	Diagram diagrams[2]; /* for that finish: without U-turns, and with them */
} DriveCache;

static void
report_counts(Tally tally)
{
	const int64 *counts = tally.counts;

	if (counts[COUNT_FAR_SITES] > 0 || counts[COUNT_CUT_OFF_SITES] > 0)
		ereport(NOTICE,
				errmsg("skipped sites: %lld with no road within \"radius\", %lld out of reach",
					   (long long) counts[COUNT_FAR_SITES],
					   (long long) counts[COUNT_CUT_OFF_SITES]));
	if (counts[COUNT_FAR_ENDS] > 0 || counts[COUNT_NO_ROUTE] > 0)
		ereport(NOTICE,
				errmsg("starts with no route: %lld with no road within \"radius\" of the "
					   "start or finish, %lld from which no road leads past the sites",
					   (long long) counts[COUNT_FAR_ENDS], (long long) counts[COUNT_NO_ROUTE]));
}

static DriveCache *
cache_of(FunctionCallInfo fcinfo)
{
	FmgrInfo *function = fcinfo->flinfo;

	if (function->fn_extra == NULL)
	{
		function->fn_extra = MemoryContextAllocZero(function->fn_mcxt, sizeof(DriveCache));
		((DriveCache *) function->fn_extra)->tally.fn_mcxt = function->fn_mcxt;
	}
	return function->fn_extra;
}

/* Fetching the header of a stored network takes longer than a look-up. */
static const RoadNet *
network_of(DriveCache *cache, Datum value)
{
	if (!VARATT_IS_EXTERNAL_ONDISK(DatumGetPointer(value)))
		return roadnet_load(value);
	if (memcmp(cache->toast_pointer, DatumGetPointer(value), TOAST_POINTER_SIZE) != 0)
		cache->net =
			(HeldNet){.value = PointerGetDatum(memcpy(cache->toast_pointer, DatumGetPointer(value),
													  TOAST_POINTER_SIZE))};
	return roadnet_held(&cache->net);
}

static MapKey
map_key(FunctionCallInfo fcinfo, const RoadNet *net)
{
	MapKey key = {.radius = match_check_option("radius", PG_GETARG_FLOAT8(ARG_RADIUS)),
				  .table = PG_GETARG_OID(ARG_SITES),
				  .user = GetUserId()};

	memcpy(key.digest, net->header.digest, sizeof(key.digest));
	for (int i = 0; i < (int) lengthof(key.columns); i++)
		namestrcpy(&key.columns[i], NameStr(*PG_GETARG_NAME(ARG_ID_COLUMN + i)));
	return key;
}

static List *
with_kinds(List *names, const OsrRequest *request)
{
	for (int i = 0; i < request->length; i++)
		if (osr_find_kind(names, request->kinds[i], strlen(request->kinds[i])) < 0)
			names = lappend(names, request->kinds[i]);
	return names;
}

/* A new kind has the table read again, with the kinds so far. */
static void
read_sites(FunctionCallInfo fcinfo, DriveCache *cache, const OsrRequest *request, bool keeps_kinds)
{
	int known = keeps_kinds ? list_length(cache->map->names) : 0;
	List *names = with_kinds(keeps_kinds ? list_copy(cache->map->names) : NIL, request);
	SiteMap *map;

	if (list_length(names) == known)
		return;
	if (list_length(names) > OSR_MAX_KINDS)
	{
		names = with_kinds(NIL, request);
		known = 0;
	}
	map = site_map_read(request, names, PG_GETARG_FLOAT8(ARG_RADIUS));
	map->counted_kinds = known;
	memset(cache->is_reported + known, 0, (OSR_MAX_KINDS - known) * sizeof(bool));
	MemoryContextSetParent(map->context, fcinfo->flinfo->fn_mcxt);
	if (cache->map != NULL)
		MemoryContextDelete(cache->map->context);
	cache->map = map;
	cache->context = AllocSetContextCreate(map->context, "traj stages", ALLOCSET_SMALL_SIZES);
	cache->finish_context =
		AllocSetContextCreate(map->context, "traj diagram", ALLOCSET_DEFAULT_SIZES);
}

/* A NOTICE names the first kind that has too few, once in a query. */
static bool
lacks_sites(DriveCache *cache)
{
	const DriveQuestion *question = &cache->question;
	const SiteMap *map = question->map;

	for (int kind = 0; kind < question->stages.kind_count; kind++)
	{
		int wanted = kind_at_stage(&question->stages, kind, 0)->to_visit;
		const char *name = list_nth(map->names, kind);

		if (map->kind_sizes[kind] >= (question->is_distinct ? wanted : Min(wanted, 1)))
			continue;
		if (cache->is_reported[kind])
			return true;
		cache->is_reported[kind] = true;
		if (map->kind_sizes[kind] == 0)
			ereport(NOTICE, errmsg("there is no route: no site is of kind \"%s\"", name));
		else
			ereport(NOTICE, errmsg("there is no route: fewer than %d sites are of kind \"%s\"",
								   wanted, name));
		return true;
	}
	return false;
}

static void
forget_finish(DriveCache *cache)
{
	memset(cache->diagrams, 0, sizeof(cache->diagrams));
	cache->finish = (GeoPoint){NAN, NAN};
	cache->question.finish = (AccessList){0};
	MemoryContextReset(cache->finish_context);
}

static void
set_question(FunctionCallInfo fcinfo, DriveCache *cache, const RoadNet *net)
{
	MapKey key = map_key(fcinfo, net);
	bool same_map =
		cache->map != NULL && memcmp((char *) &key, (char *) &cache->key, sizeof(key)) == 0;
	Datum kinds = PointerGetDatum(PG_GETARG_ARRAYTYPE_P(ARG_KINDS));
	bool any_order = PG_GETARG_BOOL(ARG_ANY_ORDER);
	bool distinct = PG_GETARG_BOOL(ARG_DISTINCT_SITES);
	uint32 edges = net->header.edge_count; /* reading the sites may unload the network */
	OsrRequest request;
	MemoryContext caller;

	if (same_map && cache->kinds != 0 && datumIsEqual(kinds, cache->kinds, false, -1) &&
		any_order == cache->any_order && distinct == cache->question.is_distinct)
		return;
	request = osr_sequence_args(fcinfo, ARG_KINDS, ARG_ID_COLUMN, "the network", net->header.srid);
	stages_check(&request, any_order, distinct);
	cache->kinds = 0;
	read_sites(fcinfo, cache, &request, same_map);
	cache->key = key;
	forget_finish(cache);
	MemoryContextReset(cache->context);
	caller = MemoryContextSwitchTo(cache->context);
	cache->question =
		(DriveQuestion){cache->map, stages_make(&request, cache->map->names, any_order, distinct),
						.is_distinct = distinct};
	cache->any_order = any_order;
	cache->lacks_sites = lacks_sites(cache);
	cache->backward_labels =
		LABELS_AN_ARC * 2 * edges * stages_count_labels(&cache->question.stages);
	cache->kinds = datumCopy(kinds, false, -1);
	MemoryContextSwitchTo(caller);
}

static void
set_finish(DriveCache *cache, const OsrPlace *finish)
{
	AccessList points = {0};
	MemoryContext caller;

	if (finish == NULL ? isnan(cache->finish.x) : geo_points_equal(finish->point, cache->finish))
		return;
	forget_finish(cache);
	if (finish == NULL)
		return;
	caller = MemoryContextSwitchTo(cache->finish_context);
	access_points_of(cache->map->net, finish->point, cache->map->radius, &points);
	MemoryContextSwitchTo(caller);
	cache->question.finish = points;
	cache->finish = finish->point;
}

/* The labels of both diagrams together must fit in traj.network_cache. */
static void
search_backwards_if_worthwhile(DriveCache *cache, bool u_turns)
{
	Diagram *diagram = &cache->diagrams[u_turns];
	const Labels *other = cache->diagrams[!u_turns].labels;
	double room = Min(roadnet_cache_limit() / BYTES_A_LABEL, MAX_LABELS / 2.0) -
				  (other != NULL ? other->count : 0);
	MemoryContext context;
	MemoryContext caller;

	if (diagram->work < cache->backward_labels || cache->backward_labels > room)
		return;
	context = AllocSetContextCreate(cache->finish_context, "traj labels", ALLOCSET_DEFAULT_SIZES);
	caller = MemoryContextSwitchTo(context);
	diagram->work = -INFINITY;
	diagram->labels = drive_search_backwards(&cache->question, u_turns, (int32) room);
	MemoryContextSwitchTo(caller);
	if (diagram->labels == NULL)
		MemoryContextDelete(context);
}

static bool
try_route(DriveCache *cache, const AccessList *start, bool u_turns, DriveRoute *route)
{
	const DriveQuestion *question = &cache->question;
	Diagram *diagram = &cache->diagrams[u_turns];
	SiteMap *map = cache->map;

	search_backwards_if_worthwhile(cache, u_turns);
	if (diagram->labels != NULL)
		return drive_look_up(question, diagram->labels, start, u_turns, route);
	if (question->finish.count > 0 &&
		access_is_cut_off(map->net, question->finish.items, question->finish.count, start))
		return false;
	site_map_prepare(map, false);
	if (cache->has_failed && site_map_rules_out(map, &question->stages, start))
		return false;
	if (drive_search(question, start, u_turns, route, &diagram->work))
		return true;
	cache->has_failed = true;
	return false;
}

/* As in traj_route, a route turns round between its stops only if restrictions leave no other. */
static bool
find_route(DriveCache *cache, const AccessList *start, DriveRoute *route)
{
	return try_route(cache, start, false, route) ||
		   (cache->map->net->header.restriction_count > 0 && try_route(cache, start, true, route));
}

static void
put_route(FunctionCallInfo fcinfo, const SiteMap *map, const DriveRoute *route)
{
	const ReturnSetInfo *out = (ReturnSetInfo *) fcinfo->resultinfo;
	int64 *ids = palloc(route->arcs.count * sizeof(int64));
	double total = 0;

	for (int i = 0; i < route->arcs.count; i++)
	{
		roadnet_trim_cache();
		ids[i] = arc_id(map->net, route->arcs.arcs[i]);
	}
	for (int i = 0, first = 0; i < route->count; first = route->legs[i++].end)
	{
		const DriveLeg *leg = &route->legs[i];
		const DriveSite *site = leg->site != NO_SITE ? &map->sites[leg->site] : NULL;
		SiteRow row =
			site != NULL ? site->row : (SiteRow){{.isnull = true}, PG_GETARG_DATUM(ARG_FINISH)};
		Datum values[] = {Int32GetDatum(i + 1),
						  row.id.value,
						  site != NULL ? CStringGetTextDatum(list_nth(map->names, site->kind)) : 0,
						  row.geom,
						  Float8GetDatum(leg->cost),
						  Float8GetDatum(total += leg->cost),
						  bigints_to_array(ids + first, leg->end - first)};
		bool nulls[lengthof(values)] = {false, row.id.isnull, site == NULL};

		tuplestore_putvalues(out->setResult, out->setDesc, values, nulls);
	}
}

static bool
point_arg(FunctionCallInfo fcinfo, int number, const char *name, OsrPlace *place)
{
	return !PG_ARGISNULL(number) && osr_read_place(PG_GETARG_DATUM(number), name, place);
}

static void
answer_start(FunctionCallInfo fcinfo, DriveCache *cache, GeoPoint point)
{
	SiteMap *map = cache->map;
	AccessList start = {0};
	Tally tally = {0};
	DriveRoute route;

	route.arcs = (ArcList){0};
	access_points_of(map->net, point, map->radius, &start);
	if (start.count == 0 || (!isnan(cache->finish.x) && cache->question.finish.count == 0))
		tally.counts[COUNT_FAR_ENDS]++;
	else
	{
		int far_before = map->far_sites;
		int cut_off_before = map->cut_off_sites;
		bool has_route = find_route(cache, &start, &route);

		if (has_route)
			put_route(fcinfo, map, &route);
		site_map_count_skipped(map, &start, has_route);
		tally.counts[COUNT_NO_ROUTE] = !has_route;
		tally.counts[COUNT_FAR_SITES] = map->far_sites - far_before;
		tally.counts[COUNT_CUT_OFF_SITES] = map->cut_off_sites - cut_off_before;
	}
	tally_add(&(FunctionCallInfoBaseData){.flinfo = &cache->tally}, tally, report_counts);
}

PG_FUNCTION_INFO_V1(traj_osr_drive);
Datum
traj_osr_drive(PG_FUNCTION_ARGS)
{
	DriveCache *cache = cache_of(fcinfo);
	const RoadNet *net;
	OsrPlace start;
	OsrPlace finish;
	bool has_finish;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	for (int i = 0; i < PG_NARGS(); i++)
		if (PG_ARGISNULL(i) && i != ARG_FINISH)
			return (Datum) 0;
	if (!point_arg(fcinfo, ARG_START, "the start", &start))
		return (Datum) 0;
	has_finish = point_arg(fcinfo, ARG_FINISH, "the finish", &finish);
	net = network_of(cache, PG_GETARG_DATUM(ARG_NET));
	geo_check_same_srid(start.srid, "the start", net->header.srid, "the network");
	if (has_finish)
		geo_check_same_srid(finish.srid, "the finish", net->header.srid, "the network");

	/* Reading the sites may load other networks. */
	set_question(fcinfo, cache, net);
	cache->map->net = network_of(cache, PG_GETARG_DATUM(ARG_NET));
	if (cache->lacks_sites)
		return (Datum) 0;
	set_finish(cache, has_finish ? &finish : NULL);
	answer_start(fcinfo, cache, start.point);
	return (Datum) 0;
}
