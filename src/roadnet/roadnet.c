/*
 * Reading a roadnet: the connection's cache of networks, and looking up ids.
 *
 * The cache is keyed by the digest in a value's header. No input form carries a digest, and a
 * network enters the cache only once its bytes have been found to have the digest that they claim.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "lib/ilist.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "base/format.h"
#include "compat.h"
#include "geo/postgis.h"
#include "roadnet/roadnet.h"

/* Limits of the whole cache. The two networks that were used last are kept regardless. */
#define CACHE_BYTES ((Size) 256 << 20)
#define CACHE_NETWORKS 64

typedef struct CachedNet
{
	RoadNet net;
	RoadNetHeader stored; /* differs from net.header if the network had to be rebuilt */
	dlist_node place;
} CachedNet;

/* The most recently used comes first. */
static dlist_head cache = DLIST_STATIC_INIT(cache);

static void
pg_attribute_noreturn() report_corrupt(const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a stored roadnet is corrupt"),
			errdetail_internal("%s", detail));
}

RoadNetHeader
roadnet_header(Datum value)
{
	struct varlena *start = PG_DETOAST_DATUM_SLICE(value, 0, sizeof(RoadNetHeader) - VARHDRSZ);
	RoadNetHeader header;

	if (VARSIZE(start) != sizeof(header))
		report_corrupt("It is shorter than a header.");
	memcpy(&header, start, sizeof(header));
	pfree(start);
	format_check_version("roadnet", header.version, ROADNET_VERSION);
	return header;
}

RoadNet
roadnet_open(Datum value)
{
	RoadNet net = {.header = roadnet_header(value)};
	RoadNetHeader *bytes = (RoadNetHeader *) PG_DETOAST_DATUM_COPY(value);
	uint8 digest[PG_SHA256_DIGEST_LENGTH];

	if (roadnet_lay_out(&net, NULL) != VARSIZE(bytes))
		report_corrupt("Its size does not agree with its header.");
	roadnet_digest(bytes, digest);
	if (memcmp(digest, net.header.digest, sizeof(digest)) != 0)
		report_corrupt("Its contents do not agree with its digest.");
	roadnet_lay_out(&net, (char *) bytes);
	return net;
}

EdgeRow
roadnet_edge_row(const RoadNet *net, uint32 edge)
{
	const RoadEdge *stored = &net->edges[edge];

	return (EdgeRow){stored->id,
					 {net->node_ids[stored->nodes[0]], net->node_ids[stored->nodes[1]]},
					 {stored->costs[0], stored->costs[1]},
					 stored[1].first_point - stored->first_point,
					 &net->points[stored->first_point]};
}

static void
make_room(Size needed)
{
	dlist_mutable_iter iter;
	int count = 1;

	dlist_foreach_modify (iter, &cache)
	{
		MemoryContext context = GetMemoryChunkContext(dlist_container(CachedNet, place, iter.cur));

		needed += MemoryContextMemAllocated(context, true);
		count++;
		if ((needed > CACHE_BYTES || count > CACHE_NETWORKS) && dlist_has_prev(&cache, iter.cur))
		{
			dlist_delete(iter.cur);
			MemoryContextDelete(context);
		}
	}
}

/* Lengths and the R-tree depend on whether the SRID is lon/lat, so a change means a new build. */
static RoadNet
open_rebuilt(Datum value, bool lonlat)
{
	RoadNet stored = roadnet_open(value);
	RoadNetBuilder builder = {.srid = stored.header.srid, .lonlat = lonlat};
	RoadNetHeader *rebuilt;
	RoadNet net;

	for (uint32 edge = 0; edge < stored.header.edge_count; edge++)
	{
		CHECK_FOR_INTERRUPTS();
		roadnet_add(&builder, roadnet_edge_row(&stored, edge));
	}
	rebuilt = (RoadNetHeader *) DatumGetPointer(roadnet_build(&builder));
	pfree(builder.rows);
	pfree(stored.value);
	net = (RoadNet){.header = *rebuilt};
	roadnet_lay_out(&net, (char *) rebuilt);
	return net;
}

/* The new memory context is the caller's child until all checks pass, so an error frees it. */
static RoadNet *
add_to_cache(Datum value, const RoadNetHeader *header, bool lonlat)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "traj roadnet", ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	CachedNet *cached = palloc0(sizeof(CachedNet));

	make_room(toast_raw_datum_size(value));
	cached->stored = *header;
	cached->net = lonlat == header->lonlat ? roadnet_open(value) : open_rebuilt(value, lonlat);
	MemoryContextSwitchTo(caller);

	MemoryContextSetParent(context, TopMemoryContext);
	dlist_push_head(&cache, &cached->place);
	elog(DEBUG1, "loaded a road network of %u edges", header->edge_count);
	return &cached->net;
}

RoadNet *
roadnet_load(Datum value)
{
	RoadNetHeader header = roadnet_header(value);
	bool lonlat = header.srid != WGS84_SRID && geo_is_listed(header.srid)
					  ? geo_is_lonlat(header.srid)
					  : header.lonlat;
	dlist_iter iter;

	dlist_foreach (iter, &cache)
	{
		CachedNet *cached = dlist_container(CachedNet, place, iter.cur);

		if (memcmp(&cached->stored, &header, sizeof(header)) == 0 &&
			cached->net.header.lonlat == lonlat)
		{
			dlist_move_head(&cache, iter.cur);
			return &cached->net;
		}
	}
	return add_to_cache(value, &header, lonlat);
}

PG_FUNCTION_INFO_V1(traj_roadnet_srid);
Datum
traj_roadnet_srid(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(roadnet_header(PG_GETARG_DATUM(0)).srid);
}

PG_FUNCTION_INFO_V1(traj_roadnet_count);
Datum
traj_roadnet_count(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(roadnet_header(PG_GETARG_DATUM(0)).edge_count);
}

/* Searches an array whose elements begin with their ids. */
static uint32
find_id(const void *elements, uint32 count, size_t width, int64 id)
{
	uint32 low = 0;

	while (low < count)
	{
		uint32 middle = low + (count - low) / 2;
		int64 found = *(const int64 *) ((const char *) elements + middle * width);

		if (found == id)
			return middle;
		if (found < id)
			low = middle + 1;
		else
			count = middle;
	}
	return ROADNET_NONE;
}

uint32
roadnet_lookup_edge(const RoadNet *net, int64 id)
{
	return find_id(net->edges, net->header.edge_count, sizeof(RoadEdge), id);
}

uint32
first_arc_from(const RoadNet *net, uint32 node)
{
	return links_of(net, node) < links_of(net, node + 1) ? links_of(net, node)->arc : ROADNET_NONE;
}

uint32
next_arc_from(const RoadNet *net, uint32 arc)
{
	uint32 node = arc_tail(net, arc);

	for (const RoadLink *link = links_of(net, node); link < links_of(net, node + 1); link++)
		if (link->arc > arc)
			return link->arc;
	return ROADNET_NONE;
}

uint32
roadnet_find_arc(const RoadNet *net, int64 id)
{
	uint32 edge = id == PG_INT64_MIN
					  ? ROADNET_NONE
					  : find_id(net->edges, net->header.edge_count, sizeof(RoadEdge), Max(id, -id));

	if (edge == ROADNET_NONE)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("edge " INT64_FORMAT " is not in the network", id));
	return 2 * edge + (id < 0);
}

uint32
roadnet_find_node(const RoadNet *net, int64 id)
{
	uint32 node = find_id(net->node_ids, net->header.node_count, sizeof(int64), id);

	if (node == ROADNET_NONE)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("node " INT64_FORMAT " is not in the network", id));
	return node;
}
