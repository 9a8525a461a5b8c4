/*
 * traj_edge_map: the stretches of all old edges as rows, and then what is new.
 */
#include "postgres.h"

#include "funcapi.h"
#include "utils/memutils.h"

#include "compat.h"
#include "match/edge_map.h"

/* A part of a new edge that an old one became, with fractions from its source. */
typedef struct CoveredPart
{
	uint32 edge;
	Fractions part;
} CoveredPart;

#define ST_SORT sort_covered_parts
#define ST_ELEMENT_TYPE CoveredPart
#define ST_COMPARE(a, b)                                                                           \
	((a)->edge != (b)->edge                                                                        \
		 ? ((a)->edge < (b)->edge ? -1 : 1)                                                        \
		 : ((a)->part.start > (b)->part.start) - ((a)->part.start < (b)->part.start))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

typedef struct MapListing
{
	EdgeMap map;
	ReturnSetInfo *result;
	bool shares_ground;
	bool *is_covered; /* for each new edge, whether one stretch has all of it */
	Size part_count;  /* of the other stretches */
	Size part_room;
	CoveredPart *parts;
} MapListing;

/* Either arc may be ROADNET_NONE. */
static void
put_row(MapListing *listing, uint32 old, Fractions old_part, uint32 new, Fractions new_part)
{
	bool no_old = old == ROADNET_NONE;
	bool no_new = new == ROADNET_NONE;
	Datum values[] = {Int64GetDatum(no_old ? 0 : arc_id(listing->map.old, old)),
					  Float4GetDatum(old_part.start),
					  Float4GetDatum(old_part.end),
					  Int64GetDatum(no_new ? 0 : arc_id(listing->map.new, new)),
					  Float4GetDatum(new_part.start),
					  Float4GetDatum(new_part.end)};
	bool nulls[] = {no_old, no_old, no_old, no_new, no_new, no_new};

	tuplestore_putvalues(listing->result->setResult, listing->result->setDesc, values, nulls);
}

static void
cover(MapListing *listing, const Stretch *stretch)
{
	Fractions part = stretch->new_part;

	listing->shares_ground = true;
	if (is_whole_edge(part))
	{
		listing->is_covered[stretch->arc / 2] = true;
		return;
	}
	ROADNET_GROW(listing->parts, listing->part_count, listing->part_room);
	listing->parts[listing->part_count++] = (CoveredPart){
		stretch->arc / 2, stretch->arc % 2 == 0 ? part : (Fractions){1 - part.end, 1 - part.start}};
}

static void
put_arc(MapListing *listing, uint32 arc, const Stretches *stretches)
{
	float reached = 0;

	for (const Stretch *at = stretches->items; at < stretches->items + stretches->count; at++)
	{
		if (!arc_has_id(listing->map.new, at->arc))
			continue;
		if (reached < at->old_part.start)
			put_row(listing, arc, (Fractions){reached, at->old_part.start}, ROADNET_NONE,
					WHOLE_EDGE);
		put_row(listing, arc, at->old_part, at->arc, at->new_part);
		cover(listing, at);
		reached = at->old_part.end;
	}
	if (reached < 1)
		put_row(listing, arc, (Fractions){reached, 1}, ROADNET_NONE, WHOLE_EDGE);
}

/* Whether the rows of an edge, read backwards, tell what its way back became. */
static bool
is_told_by(const EdgeMap *map, const Stretches *back, const Stretches *told)
{
	for (int i = 0; i < back->count && i < told->count; i++)
		if (back->items[i].arc != told->items[i].arc ||
			!arc_has_id(map->new, told->items[i].arc ^ 1))
			return false;
	return back->count == told->count;
}

/* The way back gets rows of its own only if it became other edges. */
static void
put_old_edge(MapListing *listing, uint32 edge)
{
	const Stretches *forward = edge_map_arc(&listing->map, 2 * edge);
	Stretches *expected = stretches_reversed(forward);
	const Stretches *back;

	put_arc(listing, 2 * edge, forward);
	back = edge_map_arc(&listing->map, 2 * edge + 1);
	if (!is_told_by(&listing->map, back, expected) && arc_has_id(listing->map.old, 2 * edge + 1))
		put_arc(listing, 2 * edge + 1, back);
	pfree(expected);
}

static void
put_new_part(MapListing *listing, uint32 edge, Fractions part)
{
	const EdgeMap *map = &listing->map;

	if (is_whole_edge(part) ||
		(part.end - part.start) * arc_length(map->new, 2 * edge) > 2 * map->epsilon)
		put_row(listing, ROADNET_NONE, WHOLE_EDGE, 2 * edge, part);
}

static void
put_new_edges(MapListing *listing)
{
	const CoveredPart *next = listing->parts;
	const CoveredPart *end = next + listing->part_count;

	sort_covered_parts(listing->parts, listing->part_count);
	for (uint32 edge = 0; edge < listing->map.new->header.edge_count; edge++)
	{
		float reached = listing->is_covered[edge];

		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		for (; next < end && next->edge == edge; next++)
		{
			put_new_part(listing, edge, (Fractions){reached, next->part.start});
			reached = Max(reached, next->part.end);
		}
		if (reached < 1)
			put_new_part(listing, edge, (Fractions){reached, 1});
	}
}

PG_FUNCTION_INFO_V1(traj_edge_map);

Datum
traj_edge_map(PG_FUNCTION_ARGS)
{
	MapListing listing = {.map = edge_map_args(fcinfo, 0),
						  .result = (ReturnSetInfo *) fcinfo->resultinfo,
						  .part_room = 64};

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	listing.is_covered = palloc0(listing.map.new->header.edge_count * sizeof(bool));
	listing.parts = palloc(listing.part_room * sizeof(CoveredPart));
	for (uint32 edge = 0; edge < listing.map.old->header.edge_count; edge++)
		put_old_edge(&listing, edge);
	if (listing.shares_ground)
		put_new_edges(&listing);
	else
	{
		tuplestore_clear(listing.result->setResult);
		ereport(NOTICE, errmsg("the two networks share no ground"),
				errdetail("No road of one runs within %g of a road of the other.",
						  listing.map.tolerance));
	}
	return (Datum) 0;
}
