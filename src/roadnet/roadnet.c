/*
 * Reading a roadnet: the connection's cache of networks, and looking up ids.
 *
 * The cache is keyed by the digest in a value's header. No input form carries a digest, and a
 * network enters the cache only once its bytes have been found to have the digest that they claim.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "lib/ilist.h"
#include "utils/memutils.h"

#include "base/format.h"
#include "compat.h"
#include "roadnet/roadnet.h"

/* Beyond the two that were used last, networks are kept while all stay within these. */
#define CACHE_BYTES ((Size) 256 << 20)
#define CACHE_NETWORKS 64

typedef struct CachedNet
{
	RoadNet net;
	dlist_node place;
} CachedNet;

/* The last used comes first. */
static dlist_head cache = DLIST_STATIC_INIT(cache);

static void
pg_attribute_noreturn() report_corrupt(const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a stored roadnet is corrupt"),
			errdetail_internal("%s", detail));
}

static RoadNetHeader
read_header(Datum value)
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

/* Until the value has passed its checks, its memory is the caller's, and goes with an error. */
static RoadNet *
add_to_cache(Datum value, const RoadNetHeader *header)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "traj roadnet", ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	CachedNet *cached = palloc0(sizeof(CachedNet));
	uint8 digest[PG_SHA256_DIGEST_LENGTH];
	RoadNetHeader *bytes;

	make_room(toast_raw_datum_size(value));
	bytes = (RoadNetHeader *) PG_DETOAST_DATUM_COPY(value);
	MemoryContextSwitchTo(caller);

	cached->net.header = *header;
	if (roadnet_lay_out(&cached->net, NULL) != VARSIZE(bytes))
		report_corrupt("Its size does not agree with its header.");
	roadnet_digest(bytes, digest);
	if (memcmp(digest, header->digest, sizeof(digest)) != 0)
		report_corrupt("Its contents do not agree with its digest.");
	roadnet_lay_out(&cached->net, (char *) bytes);

	MemoryContextSetParent(context, TopMemoryContext);
	dlist_push_head(&cache, &cached->place);
	elog(DEBUG1, "loaded a road network of %u edges", header->edge_count);
	return &cached->net;
}

RoadNet *
roadnet_load(Datum value)
{
	RoadNetHeader header = read_header(value);
	dlist_iter iter;

	dlist_foreach (iter, &cache)
	{
		CachedNet *cached = dlist_container(CachedNet, place, iter.cur);

		if (memcmp(&cached->net.header, &header, sizeof(header)) == 0)
		{
			dlist_move_head(&cache, iter.cur);
			return &cached->net;
		}
	}
	return add_to_cache(value, &header);
}

PG_FUNCTION_INFO_V1(traj_roadnet_srid);
Datum
traj_roadnet_srid(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(read_header(PG_GETARG_DATUM(0)).srid);
}

PG_FUNCTION_INFO_V1(traj_roadnet_count);
Datum
traj_roadnet_count(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(read_header(PG_GETARG_DATUM(0)).edge_count);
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
