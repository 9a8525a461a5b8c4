/*
 * Opening a stored trajectory, and reading its blocks of fixes. layout.h describes the bytes.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "access/heaptoast.h"
#include "miscadmin.h"

#include "base/format.h"
#include "base/memo.h"
#include "geo/postgis.h"
#include "trajectory/layout.h"

/*
 * The share of a value that a peek fetches, up to a number of TOAST chunks. It holds the head
 * unless a fix takes less than three bytes or the track is very long; then the head costs a fetch
 * of its own.
 */
#define HEAD_SHARE 64
#define MAX_HEAD_CHUNKS 4

/* Up to so many TOAST chunks, one fetch of all is cheaper than one of the head and one more. */
#define WHOLE_CHUNKS 4

/* Past this share of its blocks, fetching a whole track is cheaper than fetching each. */
#define WHOLE_FETCH_SHARE 16

/*
 * Past so many, a fetch of the header costs little beside that of the fixes, and may spare columns.
 */
#define LARGE_CHUNKS 32

void
stored_report_corruption(void)
{
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a stored trajectory is corrupt"));
}

const uint8 *
stored_bytes(const Trajectory *track, uint32 from, uint32 to)
{
	if (from > to || to > track->size)
		stored_report_corruption();
	if (to <= track->head_size)
		return track->head + from;
	return (uint8 *) VARDATA(detoast_attr_slice(track->stored, (int32) from, (int32) (to - from)));
}

/* The first block, and the end of the last, need no stored one. */
static Entry
read_entry(const Trajectory *track, int block)
{
	if (block == 0)
		return (Entry){track->period.first, bounds_offset(track, track->blocks)};
	if (block == track->blocks)
		return (Entry){track->period.last, track->blocks_end};
	return *(const Entry *) (track->head + entry_offset(track, block));
}

static void
extend_head(Trajectory *track, uint32 size)
{
	if (size <= track->head_size)
		return;
	if (track->head != NULL && VARATT_IS_EXTERNAL(track->stored))
		pfree(unconstify(uint8 *, track->head) - VARHDRSZ);
	track->head = stored_bytes(track, 0, size);
	track->head_size = size;
}

/* The fields that only a track with gaps or attributes has. */
static void
read_extension(Trajectory *track, ByteReader *reader)
{
	uint64 gaps = varint_get(reader);
	uint64 gap_time = varint_get(reader);
	uint64 attribute_count = varint_get(reader);
	uint64 names_size = varint_get(reader);
	const uint8 *blocks_end = bytes_take(reader, sizeof(uint32));

	if (blocks_end == NULL || reader->failed || gaps >= (uint64) track->count ||
		gap_time > (uint64) (track->period.last - track->period.first) ||
		attribute_count > TRAJECTORY_MAX_ATTRIBUTES || names_size > track->size)
		stored_report_corruption();
	track->gaps = (int) gaps;
	track->gap_time = (int64) gap_time;
	track->attribute_count = (int) attribute_count;
	track->names_size = (uint32) names_size;
	track->blocks_end = load_uint32(blocks_end);
}

/* Fills the public fields except lonlat, and fetches what is missing of the head. */
static void
read_header(Trajectory *track)
{
	ByteReader reader = byte_reader(track->head, track->head_size);
	const uint8 *version = bytes_take(&reader, 1);
	uint64 srid = varint_get(&reader);
	uint64 count = varint_get(&reader);
	uint64 unit = count & 1 ? USECS_PER_SEC : 1;
	uint64 first = unit * unzigzag(varint_get(&reader));
	Period period = {(int64) first, (int64) (first + unit * varint_get(&reader))};

	if (version != NULL && *version != PLAIN_VERSION)
		format_check_version("trajectory", *version, EXTENDED_VERSION);
	count >>= 1;
	if (version == NULL || reader.failed || srid > GEO_MAX_SRID || count < 1 ||
		count > TRAJECTORY_MAX_FIXES || period_is_empty(period))
		stored_report_corruption();
	track->srid = (int32) srid;
	track->count = (int) count;
	track->blocks = count_blocks(track->count);
	track->period = period;
	track->blocks_end = track->size;
	if (*version == EXTENDED_VERSION)
		read_extension(track, &reader);
	track->header_size = reader.at - track->head;
	extend_head(track, bounds_offset(track, 0));
}

Trajectory
trajectory_open_stored(Datum value)
{
	Trajectory track = {.stored = PG_DETOAST_DATUM_PACKED(value)};

	track.head = (const uint8 *) VARDATA_ANY(track.stored);
	track.size = track.head_size = VARSIZE_ANY_EXHDR(track.stored);
	read_header(&track);
	return track;
}

Trajectory
trajectory_open_all(Datum value)
{
	Trajectory track = trajectory_open_stored(value);

	track.lonlat = geo_is_lonlat(track.srid);
	return track;
}

/* The size of a value whose parts can be fetched alone, or 0 if it is in memory or compressed. */
static uint32
sliceable_size(Datum value)
{
	struct varlena *stored = (struct varlena *) DatumGetPointer(value);
	struct varatt_external pointer;

	if (!VARATT_IS_EXTERNAL_ONDISK(stored))
		return 0;
	VARATT_EXTERNAL_GET_POINTER(pointer, stored);
	/* The column's storage may have been altered. */
	return VARATT_EXTERNAL_IS_COMPRESSED(pointer) ? 0 : pointer.va_rawsize - VARHDRSZ;
}

/* A fetch reads whole chunks anyway. */
static Trajectory
open_head(struct varlena *stored, uint32 size, uint32 chunks)
{
	Trajectory track = {.stored = stored, .size = size};

	extend_head(&track, chunks * TOAST_MAX_CHUNK_SIZE);
	read_header(&track);
	track.lonlat = geo_is_lonlat(track.srid);
	return track;
}

Trajectory
trajectory_open(Datum value)
{
	uint32 size = sliceable_size(value);
	Trajectory track;

	if (size <= LARGE_CHUNKS * TOAST_MAX_CHUNK_SIZE)
		return trajectory_open_all(value);
	track = open_head(varlena_copy(CurrentMemoryContext, (struct varlena *) DatumGetPointer(value)),
					  size, 1);
	extend_head(&track, track.blocks_end);
	return track;
}

void
trajectory_close(const Trajectory *track, Datum value)
{
	if (VARATT_IS_EXTERNAL(track->stored))
		pfree(unconstify(uint8 *, track->head) - VARHDRSZ);
	if (PointerGetDatum(track->stored) != value)
		pfree(track->stored);
}

Trajectory
trajectory_peek(Datum value)
{
	uint32 size = sliceable_size(value);

	if (size <= WHOLE_CHUNKS * TOAST_MAX_CHUNK_SIZE)
		return trajectory_open_all(value);
	return open_head((struct varlena *) DatumGetPointer(value), size,
					 Min(size / HEAD_SHARE / TOAST_MAX_CHUNK_SIZE + 1, MAX_HEAD_CHUNKS));
}

Trajectory
trajectory_open_during(Datum value, Period period)
{
	Trajectory track = trajectory_peek(value);

	if (trajectory_block_at(&track, period.last) - trajectory_block_at(&track, period.first) >
		track.blocks / WHOLE_FETCH_SHARE + 1)
		extend_head(&track, track.blocks_end);
	return track;
}

TimestampTz
trajectory_block_end(const Trajectory *track, int block)
{
	return read_entry(track, block + 1).first;
}

int
trajectory_block_during(const Trajectory *track, int block, Period period, Fix *fixes, int *first)
{
	Entry entry = read_entry(track, block);
	uint32 end = read_entry(track, block + 1).start;
	FixBlock coded = {stored_bytes(track, entry.start, end), end - entry.start, entry.first,
					  block_fixes(track->count, block)};
	int count = fix_block_decode(&coded, period.first, period.last, fixes, first);

	if (count == 0)
		stored_report_corruption();
	CHECK_FOR_INTERRUPTS();
	*first += block * FIX_BLOCK_SEGMENTS;
	return count;
}

int
trajectory_block(const Trajectory *track, int block, Fix *fixes)
{
	int first;
	int count = trajectory_block_during(track, block, PERIOD_ALWAYS, fixes, &first);

	if (count != block_fixes(track->count, block))
		stored_report_corruption();
	return count;
}

Fix *
trajectory_fixes(const Trajectory *track)
{
	Fix *fixes = palloc(track->count * sizeof(Fix));

	for (int block = 0; block < track->blocks; block++)
		trajectory_block(track, block, fixes + (size_t) block * FIX_BLOCK_SEGMENTS);
	return fixes;
}

int
trajectory_block_at(const Trajectory *track, TimestampTz time)
{
	int low = 0;
	int high = track->blocks - 1;

	while (low < high)
	{
		int middle = (low + high + 1) / 2;

		if (read_entry(track, middle).first <= time)
			low = middle;
		else
			high = middle - 1;
	}
	return low;
}

GeoBox
trajectory_block_box(const Trajectory *track, int block)
{
	Fix fixes[FIX_BLOCK_FIXES];
	int count = trajectory_block(track, block, fixes);
	GeoBox box = box_of_fixes(fixes, count);

	for (int i = 1; track->lonlat && i < count; i++)
		if (geo_crosses_antimeridian(fixes[i - 1].point, fixes[i].point) &&
			!trajectory_gap_before(track, block * FIX_BLOCK_SEGMENTS + i))
			return (GeoBox){-180, box.ymin, 180, box.ymax};
	return box;
}

/* The stored bounds are those of the fixes, so that no stored byte depends on spatial_ref_sys. */
GeoBox
trajectory_block_bounds(const Trajectory *track, int block)
{
	uint32 offset = bounds_offset(track, block);
	TrackBounds bounds;

	if (track->count <= MOST_WITHOUT_BOUNDS)
		return trajectory_block_box(track, block);
	memcpy(&bounds, stored_bytes(track, offset, offset + sizeof(bounds)), sizeof(bounds));
	if (track->lonlat && (double) bounds.xmax - bounds.xmin > 180)
	{
		GeoBox exact = trajectory_block_box(track, block);

		bounds.xmin = Min(bounds.xmin, (float4) exact.xmin);
		bounds.xmax = Max(bounds.xmax, (float4) exact.xmax);
	}
	return (GeoBox){bounds.xmin, bounds.ymin, bounds.xmax, bounds.ymax};
}
