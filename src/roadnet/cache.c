/*
 * Reading a stored roadnet part by part, and the connection's cache of those parts.
 *
 * The cache knows a network by its header, and so by its digest, which no input form carries. Each
 * part is checked as it is fetched, so a damaged copy of a network cannot spoil a sound one.
 *
 * Parts are dropped in the order in which they came, so that reading one records nothing. One that
 * is in constant use is fetched again once for each time that the whole cache turns over.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "port/pg_crc32c.h"
#include "utils/guc.h"
#include "utils/memutils.h"

#include "base/format.h"
#include "compat.h"
#include "geo/postgis.h"
#include "roadnet/parts.h"

/* The list of networks is searched in order. */
#define MAX_NETWORKS 1024

/* Parts always get this share of the cache, however large the networks that must stay. */
#define LEAST_SHARE_OF_PARTS 0.25

static int cache_kilobytes;

static dlist_head networks = DLIST_STATIC_INIT(networks); /* the most recently used first */
static int network_count;
static uint64 load_count;
static Size network_bytes;

static dlist_head parts = DLIST_STATIC_INIT(parts); /* the oldest first */
static Size part_bytes;

bool roadnet_cache_is_over;

void
roadnet_define_settings(void)
{
	DefineCustomIntVariable("traj.network_cache",
							"Memory in which a connection keeps road networks and routes.", NULL,
							&cache_kilobytes, 256 * 1024, 64, MAX_KILOBYTES, PGC_USERSET,
							GUC_UNIT_KB, NULL, NULL, NULL);
}

void
roadnet_report_corrupt(const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a stored roadnet is corrupt"),
			errdetail_internal("%s", detail));
}

uint32
roadnet_checksum(const void *bytes, Size size)
{
	pg_crc32c crc;

	INIT_CRC32C(crc);
	COMP_CRC32C(crc, bytes, size);
	FIN_CRC32C(crc);
	return crc;
}

/* "start" counts from the start of the header. */
static struct varlena *
fetch_slice(Datum value, uint64 start, uint64 size)
{
	struct varlena *slice =
		start + size <= ROADNET_MAX_BYTES
			? PG_DETOAST_DATUM_SLICE(value, (int32) start - VARHDRSZ, (int32) size)
			: NULL;

	if (slice == NULL || VARSIZE(slice) != size + VARHDRSZ)
		roadnet_report_corrupt("It is cut short.");
	return slice;
}

RoadNetHeader
roadnet_header(Datum value)
{
	struct varlena *start = fetch_slice(value, VARHDRSZ, sizeof(RoadNetHeader) - VARHDRSZ);
	RoadNetHeader header;

	memcpy(&header, start, sizeof(header));
	pfree(start);
	if (header.version == 1)
		return header;
	format_check_version("roadnet", header.version, ROADNET_VERSION);
	if (header.check != header_checksum(&header))
		roadnet_report_corrupt("Its header does not agree with its checksum.");
	return header;
}

double
roadnet_cache_limit(void)
{
	return cache_kilobytes * 1024.0;
}

static bool
parts_are_over(void)
{
	return (double) part_bytes > Max(roadnet_cache_limit() - (double) network_bytes,
									 LEAST_SHARE_OF_PARTS * roadnet_cache_limit());
}

static void
drop_part(RoadPart *part)
{
	dlist_delete(&part->place);
	part_bytes -= part->bytes;
	part->net->parts[part->number] = NULL;
	if (part->extra != NULL)
		MemoryContextDelete(part->extra);
	pfree(part);
}

void
roadnet_drop_parts(void)
{
	while (parts_are_over())
		drop_part(dlist_head_element(RoadPart, place, &parts));
	roadnet_cache_is_over = false;
}

static void
recount_part(RoadPart *part)
{
	if (!part->net->is_cached)
		return;
	part_bytes -= part->bytes;
	part->bytes = GetMemoryChunkSpace(part) +
				  (part->extra != NULL ? MemoryContextMemAllocated(part->extra, false) : 0);
	part_bytes += part->bytes;
	roadnet_cache_is_over = parts_are_over();
}

void *
roadnet_part_alloc(RoadPart *part, Size size)
{
	void *memory;

	if (part->extra == NULL)
		part->extra =
			AllocSetContextCreate(part->net->context, "traj routes", 0, 8 * 1024, 32 * 1024);
	memory = MemoryContextAllocExtended(part->extra, size, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	recount_part(part);
	return memory;
}

static uint64
parts_start(const RoadNet *net)
{
	return sizeof(RoadNetHeader) + (uint64) net->numbers.count * sizeof(PartEntry);
}

/* Each slice of a compressed value would decompress all that comes before it. */
static bool
is_compressed(Datum value)
{
	struct varlena *pointer = (struct varlena *) DatumGetPointer(value);
	struct varatt_external external;

	if (!VARATT_IS_EXTERNAL_ONDISK(pointer))
		return VARATT_IS_COMPRESSED(pointer);
	VARATT_EXTERNAL_GET_POINTER(external, pointer);
	return VARATT_EXTERNAL_IS_COMPRESSED(external);
}

static void
keep_copy(RoadNet *net, Datum value)
{
	Size size = VARSIZE(DatumGetPointer(value));

	net->copy = memcpy(MemoryContextAlloc(net->context, size), DatumGetPointer(value), size);
	net->bytes += size;
	network_bytes += net->is_cached ? size : 0;
}

static Datum
source_of(const RoadNet *net)
{
	return net->copy != NULL ? PointerGetDatum(net->copy) : net->value;
}

/* A copy outlives its value, so it is checked as a whole. */
static void
keep_decompressed(RoadNet *net)
{
	struct varlena *whole = PG_DETOAST_DATUM(net->value);
	uint8 digest[PG_SHA256_DIGEST_LENGTH];

	((RoadNetHeader *) whole)->check = 0;
	roadnet_digest(whole, digest);
	if (memcmp(digest, net->header.digest, sizeof(digest)) != 0)
		roadnet_report_corrupt("Its contents do not agree with its digest.");
	keep_copy(net, PointerGetDatum(whole));
	pfree(whole);
}

/* An error in a part that has the right checksum leaks its memory until the network is dropped. */
RoadPart *
roadnet_fetch_part(const RoadNet *net, uint32 number)
{
	RoadNet *owner = unconstify(RoadNet *, net);
	uint32 start = number == 0 ? 0 : net->directory[number - 1].end;
	uint32 size = net->directory[number].end - start;
	struct varlena *slice;
	MemoryContext caller;
	RoadPart *part;

	if (net->copy == NULL && is_compressed(net->value))
		keep_decompressed(owner);
	slice = fetch_slice(source_of(net), parts_start(net) + start, size);
	if (roadnet_checksum(VARDATA(slice), size) != net->directory[number].check)
		roadnet_report_corrupt(psprintf("Part %u does not agree with its checksum.", number));
	caller = MemoryContextSwitchTo(net->context);
	part = part_read(net, number, VARDATA(slice), size);
	MemoryContextSwitchTo(caller);
	pfree(slice);

	*part = (RoadPart){.net = owner, .number = number};
	if (net->is_cached)
		dlist_push_tail(&parts, &part->place);
	recount_part(part);
	return net->parts[number] = part;
}

/* Format 1 is converted. Whether the SRID is lon/lat decides the boxes of the tiles. */
static void
keep_rebuilt(RoadNet *net, bool lonlat)
{
	MemoryContext scratch =
		AllocSetContextCreate(CurrentMemoryContext, "traj roadnet build", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	RoadNetBuilder builder = net->stored.version == 1
								 ? roadnet_contents_of_format1(net->value, lonlat)
								 : roadnet_contents(roadnet_open(net->value), lonlat);

	keep_copy(net, roadnet_build(&builder));
	net->header = roadnet_header(source_of(net));
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
}

static void
read_directory(RoadNet *net)
{
	struct varlena *slice;
	PartEntry *entries;
	Size size;

	if (net->header.edge_count == 0 || net->header.edge_count > ROADNET_MAX_POINTS / 2 ||
		net->header.node_count == 0 || net->header.node_count > 2 * net->header.edge_count)
		roadnet_report_corrupt("Its header has a count that is out of range.");
	net->numbers = part_numbers(&net->header);
	size = net->numbers.count * sizeof(PartEntry);
	slice = fetch_slice(source_of(net), sizeof(RoadNetHeader), size);
	if (roadnet_checksum(VARDATA(slice), size) != net->header.directory_check)
		roadnet_report_corrupt("Its directory does not agree with its checksum.");
	net->directory = entries = memcpy(MemoryContextAlloc(net->context, size), VARDATA(slice), size);
	pfree(slice);
	if (parts_start(net) + entries[net->numbers.count - 1].end !=
		toast_raw_datum_size(source_of(net)))
		roadnet_report_corrupt("Its size does not agree with its directory.");

	net->parts = MemoryContextAllocZero(net->context, net->numbers.count * sizeof(RoadPart *));
	net->tree.boxes = MemoryContextAlloc(
		net->context, box_tree_plan(&net->tree, net->numbers.edge_ids) * sizeof(RoadBoxes));
	for (uint32 tile = 0; tile < net->numbers.edge_ids; tile++)
		box_tree_set(&net->tree, tile, entries[tile].box);
	box_tree_finish(&net->tree, net->numbers.edge_ids);
}

/* With small blocks, each part gets a block of its own, which pfree gives back. */
static RoadNet *
open_network(Datum value, const RoadNetHeader *header, bool lonlat)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "traj roadnet", ALLOCSET_SMALL_SIZES);
	RoadNet *net = MemoryContextAlloc(context, sizeof(RoadNet));

	*net = (RoadNet){.header = *header, .stored = *header, .value = value, .context = context};
	if (header->version == 1 || lonlat != header->lonlat)
		keep_rebuilt(net, lonlat);
	read_directory(net);
	net->bytes = MemoryContextMemAllocated(context, false);
	return net;
}

RoadNet *
roadnet_open(Datum value)
{
	RoadNetHeader header = roadnet_header(value);

	return open_network(value, &header, header.lonlat);
}

void
roadnet_close(RoadNet *net)
{
	MemoryContextDelete(net->context);
}

static void
drop_network(RoadNet *net)
{
	for (uint32 number = 0; number < net->numbers.count; number++)
		if (net->parts[number] != NULL)
			drop_part(net->parts[number]);
	dlist_delete(&net->place);
	network_count--;
	network_bytes -= net->bytes;
	roadnet_close(net);
}

/* A network's memory context is the caller's child until all checks pass, so an error frees it. */
static RoadNet *
cached_network(Datum value, const RoadNetHeader *header, bool lonlat)
{
	dlist_iter iter;
	RoadNet *net;

	dlist_foreach (iter, &networks)
	{
		net = dlist_container(RoadNet, place, iter.cur);
		if (memcmp((const char *) &net->stored, (const char *) header, sizeof(*header)) == 0 &&
			net->header.lonlat == lonlat)
			return net;
	}
	net = open_network(value, header, lonlat);
	MemoryContextSetParent(net->context, TopMemoryContext);
	net->is_cached = true;
	dlist_push_head(&networks, &net->place);
	network_count++;
	network_bytes += net->bytes;
	elog(DEBUG1, "loaded a road network of %u edges", header->edge_count);
	return net;
}

RoadNet *
roadnet_load(Datum value)
{
	RoadNetHeader header = roadnet_header(value);
	bool lonlat = header.srid != WGS84_SRID && geo_is_listed(header.srid)
					  ? geo_is_lonlat(header.srid)
					  : header.lonlat;
	RoadNet *net = cached_network(value, &header, lonlat);

	load_count++;
	net->value = value;
	dlist_move_head(&networks, &net->place);
	while (network_count > MAX_NETWORKS ||
		   (network_count > 2 &&
			(double) network_bytes > (1 - LEAST_SHARE_OF_PARTS) * roadnet_cache_limit()))
		drop_network(dlist_tail_element(RoadNet, place, &networks));
	roadnet_drop_parts();
	return net;
}

RoadNet *
roadnet_held(HeldNet *held)
{
	if (held->net == NULL || held->loads != load_count)
		held->net = roadnet_load(held->value);
	held->loads = load_count;
	return held->net;
}
