/*
 * Marking a path, and testing a network against the mark.
 *
 * A hash of coordinates would change with the least move of a road. So each edge is measured along
 * some directions, and each measure is rounded to a cell of one of two grids that lie half a cell
 * apart: the grid in which it is nearer to the middle of a cell. One bit records the choice. After
 * a move of up to TOLERANCE the measure rounds to the same cell, so a hash of the cells stays the
 * same, while a measure that changes by more than 40 lands in another cell or too near its border.
 *
 *   byte     the flags, and in the low three bits half the number of measures of a place, less one
 *   byte     the scale of longitudes, or 0 on a plane
 *   byte     the SRID modulo SRID_CLASSES
 *   2 bytes  the hash of all cells, low byte first, if the mark has both ends; else 0
 *   bits     the grid of each measure of each place, low bits first
 *
 * The places are the start of the first edge, each edge, and the end of the last. A part of a path
 * keeps the bits of its own places, which still show a measure that is too near a border.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "netpath/mark.h"

#define HEADER_BYTES 5
#define SRID_CLASSES 251
#define MEASURES_MASK 0x07
#define CONNECTED 0x08 /* each edge ends where the next starts */
#define HAS_START 0x10
#define HAS_END 0x20
#define BOTH_ENDS (HAS_START | HAS_END)

/* In metres on lon/lat, and else in the SRID's unit. */
#define CELL 64.0
#define TOLERANCE 8.0

/* A short path has more measures of each place, up to about this many in all. */
#define MEASURES_OF_A_PATH 64
#define MOST_MEASURES 16

/*
 * Cells are numbered modulo CELL_NUMBERS. A parallel counts as "scale" times CELLS_PER_SCALE cells
 * long, and a direction's x is a whole number of tenths, so the numbers run on over longitude 180.
 */
#define CELL_NUMBERS 256
#define CELLS_PER_SCALE (10 * CELL_NUMBERS)
#define SCALE_AT_EQUATOR 244

static const GeoPoint directions[] = {{0.8, 0.6}, {-0.6, 0.8}, {1, 0}, {0, 1}};

typedef struct MarkHeader
{
	uint8 flags;
	int measures; /* of each place: even, from 2 to MOST_MEASURES */
	uint8 scale;
	uint8 srid;
	uint16 hash;
} MarkHeader;

static MarkHeader
header_of(PathBytes mark)
{
	const uint8 *bytes = mark.bytes;

	return (MarkHeader){bytes[0] & ~MEASURES_MASK, 2 * (bytes[0] & MEASURES_MASK) + 2, bytes[1],
						bytes[2], bytes[3] | bytes[4] << 8};
}

static void
put_header(PathBytes mark, MarkHeader header)
{
	uint8 bytes[HEADER_BYTES] = {header.flags | (header.measures / 2 - 1), header.scale,
								 header.srid, header.hash & 0xFF, header.hash >> 8};

	memcpy(mark.bytes, bytes, HEADER_BYTES);
}

static int
mark_size(int count, int measures)
{
	return HEADER_BYTES + ((count + 2) * measures + 7) / 8;
}

static PathBytes
allocate_mark(int count, int measures)
{
	return (PathBytes){mark_size(count, measures), palloc0(mark_size(count, measures))};
}

static bool
get_bit(PathBytes mark, int bit)
{
	return mark.bytes[HEADER_BYTES + bit / 8] >> bit % 8 & 1;
}

static void
set_bit(PathBytes mark, int bit, bool value)
{
	mark.bytes[HEADER_BYTES + bit / 8] |= value << bit % 8;
}

bool
mark_is_valid(PathBytes mark, int count)
{
	return mark.size > HEADER_BYTES && (header_of(mark).flags & ~(CONNECTED | BOTH_ENDS)) == 0 &&
		   mark.size == mark_size(count, header_of(mark).measures);
}

/*
 * The middle of a line's extent along a direction, in cells. Unlike the point half-way along the
 * line, it never moves farther than the vertices do.
 */
static double
middle_along(RoadLine line, GeoPoint direction, int scale)
{
	double per_x = direction.x * (scale > 0 ? scale * CELLS_PER_SCALE / 360.0 : 1 / CELL);
	double per_y = direction.y * (scale > 0 ? GEO_METRES_PER_DEGREE : 1) / CELL;
	GeoPoint first = line.points[0];
	double low = 0;
	double high = 0;
	double middle;

	for (uint32 i = 1; i < line.count; i++)
	{
		double dx = line.points[i].x - first.x;
		double along = per_x * (scale > 0 ? geo_wrap_longitude(dx) : dx) +
					   per_y * (line.points[i].y - first.y);

		low = Min(low, along);
		high = Max(high, along);
	}
	middle = per_x * first.x + per_y * first.y + (low + high) / 2;
	return fabs(middle) < 1e12 ? middle : 0;
}

/* Each measure is shifted by its own part of a cell, so that they do not all round alike. */
static void
measure_place(const RoadNet *net, const uint32 *arcs, int count, int place, MarkHeader header,
			  double *measures)
{
	uint32 arc = arcs[Min(Max(place, 1), count) - 1];
	RoadLine line = edge_line(net, arc / 2);
	uint32 seed = (uint32) arc_id(net, arc) * MOST_MEASURES;
	GeoPoint end;

	if (place == 0 || place > count)
	{
		end = arc_first_point(net, place == 0 ? arc : arc ^ 1);
		line = (RoadLine){.count = 1, .points = &end};
	}
	for (int i = 0; i < header.measures; i++)
		measures[i] = i < (int) lengthof(directions)
						  ? middle_along(line, directions[i], header.scale)
						  : measures[i - lengthof(directions)];
	for (int i = 0; i < header.measures; i++)
		measures[i] += (uint32) ((seed + i) * 0x9E3779B1U) / 4294967296.0;
}

/* Finds the cell of a measure. Returns false if the measure is too near the cell's border. */
static bool
round_to_cell(double measure, bool grid, uint8 *number)
{
	double from_middle = measure - (grid ? 0.75 : 0.25);
	double cell = floor(from_middle + 0.5);

	*number = (uint64) (int64) cell % CELL_NUMBERS;
	return fabs(from_middle - cell) <= 0.25 + TOLERANCE / CELL;
}

static inline uint32
hash_with_cell(uint32 hash, uint8 number)
{
	return murmurhash32(hash + 1 + number);
}

/* Adds the cell of a measure to a hash, and returns what round_to_cell does. */
static bool
hash_cell(uint32 *hash, double measure, bool grid)
{
	uint8 number;
	bool fits = round_to_cell(measure, grid, &number);

	*hash = hash_with_cell(*hash, number);
	return fits;
}

int
arcs_first_break(const RoadNet *net, const uint32 *arcs, int count)
{
	for (int i = 1; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		if (arc_head(net, arcs[i - 1]) != arc_tail(net, arcs[i]) &&
			!geo_points_equal(arc_first_point(net, arcs[i - 1] ^ 1), arc_first_point(net, arcs[i])))
			return i;
	}
	return 0;
}

/* Taken where the path is farthest from the equator, so that it overstates no move east or west. */
static uint8
longitude_scale(const RoadNet *net, const uint32 *arcs, int count)
{
	double latitude = 0;

	if (!net->header.lonlat)
		return 0;
	for (int i = 0; i < count; i++)
	{
		roadnet_trim_cache();
		latitude = fmax(latitude, fabs(arc_first_point(net, arcs[i]).y));
	}
	return (uint8) fmax(SCALE_AT_EQUATOR * cos(latitude * GEO_RADIANS_PER_DEGREE), 1);
}

/* Returns the first visit whose edge the network lacks, or the number of visits. */
static int
find_arcs(const RoadNet *net, const NetPath *path, uint32 *arcs)
{
	for (int i = 0; i < path->count; i++)
	{
		int64 id = path->edges[i];
		uint32 edge;

		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		edge = id == PG_INT64_MIN ? ROADNET_NONE : roadnet_lookup_edge(net, Max(id, -id));
		if (edge == ROADNET_NONE)
			return i;
		arcs[i] = 2 * edge + (id < 0);
	}
	return path->count;
}

PathBytes
mark_of_arcs(const RoadNet *net, const uint32 *arcs, int count)
{
	MarkHeader header = {
		.flags = BOTH_ENDS | (arcs_first_break(net, arcs, count) == 0 ? CONNECTED : 0),
		.measures = 2 * Min(Max(MEASURES_OF_A_PATH / 2 / (count + 2), 1), MOST_MEASURES / 2),
		.scale = longitude_scale(net, arcs, count),
		.srid = net->header.srid % SRID_CLASSES};
	PathBytes mark = allocate_mark(count, header.measures);
	uint32 hash = 0;

	for (int place = 0; place < count + 2; place++)
	{
		double measures[MOST_MEASURES];

		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		measure_place(net, arcs, count, place, header, measures);
		for (int i = 0; i < header.measures; i++)
		{
			bool grid = measures[i] - floor(measures[i]) >= 0.5;

			set_bit(mark, place * header.measures + i, grid);
			hash_cell(&hash, measures[i], grid);
		}
	}
	header.hash = (uint16) hash;
	put_header(mark, header);
	return mark;
}

PathBytes
mark_make(const RoadNet *net, const NetPath *path)
{
	uint32 *arcs = netpath_arcs(net, &(NetPath){.count = path->count, .edges = path->edges});
	PathBytes mark = mark_of_arcs(net, arcs, path->count);

	pfree(arcs);
	return mark;
}

PathBytes
mark_slice(const NetPath *path, int first, int count)
{
	MarkHeader header;
	PathBytes slice;

	if (path->mark.size == 0 || count == path->count)
		return path->mark;
	header = header_of(path->mark);
	header.flags &= ~((first > 0 ? HAS_START : 0) | (first + count < path->count ? HAS_END : 0));
	header.hash = 0;
	slice = allocate_mark(count, header.measures);
	put_header(slice, header);
	for (int bit = header.flags & HAS_START ? 0 : header.measures;
		 bit < (count + (header.flags & HAS_END ? 2 : 1)) * header.measures; bit++)
		set_bit(slice, bit, get_bit(path->mark, first * header.measures + bit));
	return slice;
}

static bool
hash_fits(MarkHeader header, uint32 hash)
{
	return (header.flags & BOTH_ENDS) != BOTH_ENDS || (uint16) hash == header.hash;
}

static bool
places_fit(const RoadNet *net, const NetPath *path, const uint32 *arcs, MarkHeader header)
{
	int last = path->count + (header.flags & HAS_END ? 1 : 0);
	uint32 hash = 0;

	for (int place = header.flags & HAS_START ? 0 : 1; place <= last; place++)
	{
		double measures[MOST_MEASURES];

		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		measure_place(net, arcs, path->count, place, header, measures);
		for (int i = 0; i < header.measures; i++)
			if (!hash_cell(&hash, measures[i], get_bit(path->mark, place * header.measures + i)))
				return false;
	}
	return hash_fits(header, hash);
}

/* Finds the arcs of a path. Returns NULL, or a sentence on why it does not fit the network. */
static const char *
find_misfit(const RoadNet *net, const NetPath *path, uint32 *arcs)
{
	int visit = find_arcs(net, path, arcs);
	MarkHeader header;

	if (visit < path->count)
		return psprintf("Edge " INT64_FORMAT " is not in the network.", path->edges[visit]);
	if (path->mark.size == 0)
		return NULL;
	header = header_of(path->mark);
	if ((header.flags & CONNECTED) && (visit = arcs_first_break(net, arcs, path->count)) > 0)
		return psprintf("In this network, edge " INT64_FORMAT " does not lead to edge " INT64_FORMAT
						".",
						path->edges[visit - 1], path->edges[visit]);

	/* The same roads in another SRID have other coordinates. */
	if (header.srid == net->header.srid % SRID_CLASSES && !places_fit(net, path, arcs, header))
		return psprintf("Its edges, from " INT64_FORMAT " to " INT64_FORMAT
						", are not all where they were.",
						path->edges[0], path->edges[path->count - 1]);
	return NULL;
}

uint32 *
netpath_arcs(const RoadNet *net, const NetPath *path)
{
	uint32 *arcs = palloc(path->count * sizeof(uint32));
	const char *misfit = find_misfit(net, path, arcs);

	if (misfit == NULL)
		return arcs;
	/* This raises the usual error for an unknown edge. */
	if (path->mark.size == 0)
		roadnet_find_arc(net, path->edges[find_arcs(net, path, arcs)]);
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("the path was matched to another network, and needs traj_rematch"),
			errdetail_internal("%s", misfit),
			errhint("Pass the network that it was matched to, or move it from that one with "
					"traj_rematch(path, old_net, new_net)."));
}

/* Only a short path has more measures of a place, and it is tested without the cache. */
#define CACHED_MEASURES 4
#define CACHE_WAYS 2

/* The places of a path of one arc. */
typedef enum ArcPlace
{
	ARC_START,
	ARC_LINE,
	ARC_END,
	ARC_PLACES
} ArcPlace;

typedef struct CachedPlace
{
	int64 edge;
	uint32 arc;
	uint32 tail;
	uint32 head;
	bool used;
	uint8 scale;
	uint8 fitting;					  /* a bit for each of "cells" */
	uint8 cells[2 * CACHED_MEASURES]; /* of each measure, in each grid */
} CachedPlace;

struct ArcCache
{
	int bits; /* of the number of a set, among those of one kind of place */
	CachedPlace (*sets)[CACHE_WAYS];
};

/* The state of a test by the cache. */
typedef struct MarkTest
{
	uint32 hash;
	uint32 fitting; /* in its lowest bit */
	uint32 bit;		/* the next of the mark */
} MarkTest;

ArcCache *
arc_cache_create(const RoadNet *net, Size memory)
{
	Size row_size = ARC_PLACES * CACHE_WAYS * sizeof(CachedPlace);
	Size most = Min(memory, MaxAllocSize / 2) / row_size;
	int bits = pg_leftmost_one_pos64(Max(Min(4 * (Size) net->header.edge_count, most), 2));
	ArcCache *cache = palloc0(sizeof(ArcCache) + PG_CACHE_LINE_SIZE + (row_size << bits));

	*cache = (ArcCache){bits, (void *) CACHELINEALIGN(cache + 1)};
	return cache;
}

void
arc_cache_free(ArcCache *cache)
{
	pfree(cache);
}

/*
 * Two consecutive ids fill a set, the next two a set nearby, and the high bits of an id shift them.
 */
static inline CachedPlace *
set_of(const ArcCache *cache, int64 edge, ArcPlace place)
{
	uint64 key = zigzag(edge >> 1);
	uint64 shift = (key >> cache->bits) * UINT64CONST(0x9E3779B97F4A7C15) >> 32;

	return cache->sets[((uint64) place << cache->bits) +
					   ((key + shift) & (((uint64) 1 << cache->bits) - 1))];
}

/* Returns NULL for an edge that the network lacks. */
static pg_noinline const CachedPlace *
cache_place(CachedPlace *set, const RoadNet *net, int64 edge, ArcPlace place, uint8 scale)
{
	CachedPlace entry = {.edge = edge, .used = true, .scale = scale};
	double measures[MOST_MEASURES];
	int way = (int) (edge & 1);

	if (find_arcs(net, &(NetPath){.count = 1, .edges = &edge}, &entry.arc) == 0)
		return NULL;
	entry.tail = arc_tail(net, entry.arc);
	entry.head = arc_head(net, entry.arc);
	measure_place(net, &entry.arc, 1, place,
				  (MarkHeader){.measures = CACHED_MEASURES, .scale = scale}, measures);
	for (int i = 0; i < 2 * CACHED_MEASURES; i++)
		entry.fitting |= round_to_cell(measures[i / 2], i % 2, &entry.cells[i]) << i;
	if (set[way].used)
		set[!way] = set[way];
	set[way] = entry;
	return &set[way];
}

/* An entry is first put in the way of its id's lowest bit, so that way is tried first. */
static inline const CachedPlace *
cached_place(ArcCache *cache, const RoadNet *net, int64 edge, ArcPlace place, uint8 scale)
{
	CachedPlace *set = set_of(cache, edge, place);

	for (int i = 0; i < CACHE_WAYS; i++)
	{
		const CachedPlace *entry = &set[(edge ^ i) & 1];

		if (likely(entry->edge == edge && entry->scale == scale && entry->used))
			return entry;
	}
	return cache_place(set, net, edge, place, scale);
}

/* The bits of two measures never cross a byte. */
static inline void
test_place(MarkTest *test, PathBytes mark, const CachedPlace *entry, int measures)
{
	for (int i = 0; i < measures; i += 2, test->bit += 2)
	{
		uint32 grids = mark.bytes[HEADER_BYTES + test->bit / 8] >> test->bit % 8;
		uint32 first = 2 * i + (grids & 1);
		uint32 second = 2 * i + 2 + (grids >> 1 & 1);

		test->fitting &= entry->fitting >> first & entry->fitting >> second;
		test->hash =
			hash_with_cell(hash_with_cell(test->hash, entry->cells[first]), entry->cells[second]);
	}
}

/* True only if find_misfit would find nothing. Where it is false, that function decides. */
static bool
fits_by_cache(ArcCache *cache, const RoadNet *net, const NetPath *path, uint32 *arcs)
{
	MarkHeader header = path->mark.size > 0 ? header_of(path->mark) : (MarkHeader){0};
	int measures = header.srid == net->header.srid % SRID_CLASSES ? header.measures : 0;
	int64 last = path->edges[path->count - 1];
	MarkTest test = {.fitting = 1, .bit = header.flags & HAS_START ? 0 : measures};
	const CachedPlace *entry;
	uint32 head = 0;
	int breaks = 0;

	if (measures > CACHED_MEASURES)
		return false;
	__builtin_prefetch(set_of(cache, path->edges[0], ARC_START));
	__builtin_prefetch(set_of(cache, last, ARC_END));
	for (int i = 0; i < path->count; i++)
		__builtin_prefetch(set_of(cache, path->edges[i], ARC_LINE));
	if (header.flags & HAS_START)
	{
		if ((entry = cached_place(cache, net, path->edges[0], ARC_START, header.scale)) == NULL)
			return false;
		test_place(&test, path->mark, entry, measures);
	}
	for (int i = 0; i < path->count; i++)
	{
		if ((entry = cached_place(cache, net, path->edges[i], ARC_LINE, header.scale)) == NULL)
			return false;
		arcs[i] = entry->arc;
		breaks += (i > 0) & (entry->tail != head);
		head = entry->head;
		test_place(&test, path->mark, entry, measures);
	}
	if (header.flags & HAS_END)
		test_place(&test, path->mark, cached_place(cache, net, last, ARC_END, header.scale),
				   measures);
	return (breaks == 0 || !(header.flags & CONNECTED)) &&
		   (measures == 0 || (test.fitting && hash_fits(header, test.hash)));
}

uint32 *
arc_cache_arcs(ArcCache *cache, const RoadNet *net, const NetPath *path)
{
	uint32 *arcs = palloc(path->count * sizeof(uint32));

	if (fits_by_cache(cache, net, path, arcs))
		return arcs;
	pfree(arcs);
	return netpath_arcs(net, path);
}

PG_FUNCTION_INFO_V1(traj_fits);
Datum
traj_fits(PG_FUNCTION_ARGS)
{
	NetPath path = netpath_arg(fcinfo, 0);
	uint32 *arcs = palloc(path.count * sizeof(uint32));

	PG_RETURN_BOOL(find_misfit(roadnet_arg(fcinfo, 1), &path, arcs) == NULL);
}

PG_FUNCTION_INFO_V1(traj_with_mark);
Datum
traj_with_mark(PG_FUNCTION_ARGS)
{
	NetPath path = netpath_arg(fcinfo, 0);
	const RoadNet *net = roadnet_arg(fcinfo, 1);

	path.mark = mark_of_arcs(net, netpath_arcs(net, &path), path.count);
	return netpath_encode(&path);
}

PG_FUNCTION_INFO_V1(traj_without_mark);
Datum
traj_without_mark(PG_FUNCTION_ARGS)
{
	NetPath path = netpath_arg(fcinfo, 0);

	path.mark = (PathBytes){0};
	return netpath_encode(&path);
}
