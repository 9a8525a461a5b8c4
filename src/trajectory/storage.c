/*
 * The stored form of a trajectory. After the varlena header, with no alignment:
 *
 *   byte     the version
 *   varints  the SRID; the count of fixes, doubled, plus one if the next two are in seconds and
 *            not microseconds; the first time, zigzag; the duration
 *   Entry    for each block but the first: when it starts and where it lies
 *   Bounds   for each block, unless the track has few fixes
 *   blocks   see block.c
 *
 * PostgreSQL does not compress the type, so any part of a value in a TOAST table can be fetched
 * alone. A position needs the entries and one block.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "access/heaptoast.h"
#include "common/int.h"
#include "miscadmin.h"

#include "base/format.h"
#include "base/text.h"
#include "geo/postgis.h"
#include "succinct/varint.h"
#include "trajectory/trajectory.h"

#define FORMAT_VERSION 1

/*
 * The share of a value that a peek fetches. It holds the entries unless a fix takes less than
 * three bytes; then they may cost a fetch of their own.
 */
#define HEAD_SHARE 64

/* Up to so many TOAST chunks, one fetch of all is cheaper than one of the head and one more. */
#define WHOLE_CHUNKS 4

/* So few fixes are decoded about as fast as their bounds would be tested. */
#define MOST_WITHOUT_BOUNDS 16

#define MAX_HEADER_BYTES (1 + 4 * VARINT_MAX_BYTES)

typedef struct pg_attribute_packed() Entry
{
	TimestampTz first;
	uint32 start; /* a block ends where the next one starts */
}
Entry;

/* The box of a block's fixes, rounded outwards. */
typedef struct TrackBounds
{
	float4 xmin, ymin, xmax, ymax;
} TrackBounds;

StaticAssertDecl(sizeof(Entry) == 12 && sizeof(TrackBounds) == 16,
				 "the stored layout must not change");

static int
count_blocks(int fixes)
{
	return Max(fixes - 2, 0) / FIX_BLOCK_SEGMENTS + 1;
}

static int
block_fixes(int fixes, int block)
{
	return Min(fixes - block * FIX_BLOCK_SEGMENTS, FIX_BLOCK_FIXES);
}

static uint32
entry_offset(const Trajectory *track, int block)
{
	return track->header_size + (block - 1) * sizeof(Entry);
}

static uint32
bounds_offset(const Trajectory *track, int block)
{
	return entry_offset(track, track->blocks) +
		   (track->count > MOST_WITHOUT_BOUNDS ? block * sizeof(TrackBounds) : 0);
}

static void
report_corruption(void)
{
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a stored trajectory is corrupt"));
}

/* The bytes from one offset to another: in place if they are at hand, else fetched. */
static const uint8 *
read_bytes(const Trajectory *track, uint32 from, uint32 to)
{
	if (from > to || to > track->size)
		report_corruption();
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
		return (Entry){track->period.last, track->size};
	return *(const Entry *) (track->head + entry_offset(track, block));
}

static void
extend_head(Trajectory *track, uint32 size)
{
	if (size <= track->head_size)
		return;
	track->head = read_bytes(track, 0, size);
	track->head_size = size;
}

/* Fills the public fields except lonlat, and sees to it that the head has all entries. */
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

	if (version != NULL)
		format_check_version("trajectory", *version, FORMAT_VERSION);
	count >>= 1;
	if (reader.failed || srid > GEO_MAX_SRID || count < 1 || count > TRAJECTORY_MAX_FIXES ||
		period_is_empty(period))
		report_corruption();
	track->srid = (int32) srid;
	track->count = (int) count;
	track->blocks = count_blocks(track->count);
	track->period = period;
	track->header_size = reader.at - track->head;
	extend_head(track, entry_offset(track, track->blocks));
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
trajectory_open(Datum value)
{
	Trajectory track = trajectory_open_stored(value);

	track.lonlat = geo_is_lonlat(track.srid);
	return track;
}

void
trajectory_close(const Trajectory *track, Datum value)
{
	if (PointerGetDatum(track->stored) != value)
		pfree(track->stored);
}

Trajectory
trajectory_peek(Datum value)
{
	Trajectory track = {.stored = (struct varlena *) DatumGetPointer(value)};
	struct varatt_external pointer;
	uint32 chunks;

	if (!VARATT_IS_EXTERNAL_ONDISK(track.stored))
		return trajectory_open(value);
	VARATT_EXTERNAL_GET_POINTER(pointer, track.stored);
	track.size = pointer.va_rawsize - VARHDRSZ;
	/* The column's storage may have been altered. */
	if (VARATT_EXTERNAL_IS_COMPRESSED(pointer) || track.size <= WHOLE_CHUNKS * TOAST_MAX_CHUNK_SIZE)
		return trajectory_open(value);

	/* A fetch reads whole chunks anyway. */
	chunks = track.size / HEAD_SHARE / TOAST_MAX_CHUNK_SIZE + 1;
	extend_head(&track, chunks * TOAST_MAX_CHUNK_SIZE);
	read_header(&track);
	track.lonlat = geo_is_lonlat(track.srid);
	return track;
}

int
trajectory_block_during(const Trajectory *track, int block, Period period, Fix *fixes)
{
	Entry entry = read_entry(track, block);
	uint32 end = read_entry(track, block + 1).start;
	FixBlock coded = {read_bytes(track, entry.start, end), end - entry.start, entry.first,
					  block_fixes(track->count, block)};
	int count = fix_block_decode(&coded, period.first, period.last, fixes);

	if (count == 0)
		report_corruption();
	CHECK_FOR_INTERRUPTS();
	return count;
}

int
trajectory_block(const Trajectory *track, int block, Fix *fixes)
{
	int count = trajectory_block_during(track, block, PERIOD_ALWAYS, fixes);

	if (count != block_fixes(track->count, block))
		report_corruption();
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

static GeoBox
box_of_fixes(const Fix *fixes, int count)
{
	GeoBox box = GEO_BOX_EMPTY;

	for (int i = 0; i < count; i++)
		box = geo_box_with_point(box, fixes[i].point);
	return box;
}

GeoBox
trajectory_block_box(const Trajectory *track, int block)
{
	Fix fixes[FIX_BLOCK_FIXES];
	int count = trajectory_block(track, block, fixes);
	GeoBox box = box_of_fixes(fixes, count);

	for (int i = 1; track->lonlat && i < count; i++)
		if (geo_crosses_antimeridian(fixes[i - 1].point, fixes[i].point))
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
	memcpy(&bounds, read_bytes(track, offset, offset + sizeof(bounds)), sizeof(bounds));
	if (track->lonlat && (double) bounds.xmax - bounds.xmin > 180)
	{
		GeoBox exact = trajectory_block_box(track, block);

		bounds.xmin = Min(bounds.xmin, (float4) exact.xmin);
		bounds.xmax = Max(bounds.xmax, (float4) exact.xmax);
	}
	return (GeoBox){bounds.xmin, bounds.ymin, bounds.xmax, bounds.ymax};
}

char *
trajectory_fix_name(TimestampTz time)
{
	StringInfoData name;

	initStringInfo(&name);
	appendStringInfoString(&name, "the fix at ");
	append_time(&name, time);
	return name.data;
}

void
trajectory_check_count(int64 count)
{
	if (count > TRAJECTORY_MAX_FIXES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a trajectory cannot have more than %d fixes", TRAJECTORY_MAX_FIXES),
				errhint("Make a track for each trip or each day."));
}

void
trajectory_check_fix(const Fix *fix, bool lonlat)
{
	if (!IS_VALID_TIMESTAMP(fix->t))
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("the time of a fix is %s",
					   TIMESTAMP_NOT_FINITE(fix->t) ? "infinite" : "out of range"),
				errdetail("The fix is POINT(%.15g %.15g).", fix->point.x, fix->point.y));
	if (!geo_point_is_valid(fix->point, lonlat))
		geo_refuse_point(fix->point, trajectory_fix_name(fix->t));
}

static void
check_fixes(const Fix *fixes, int count, bool lonlat)
{
	int64 span;

	if (count < 1)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("a trajectory needs at least one fix"));
	trajectory_check_count(count);
	for (int i = 0; i < count; i++)
	{
		const Fix *fix = &fixes[i];

		trajectory_check_fix(fix, lonlat);
		if (i > 0 && fix->t <= fixes[i - 1].t)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("the times of a trajectory must rise"),
					errdetail("Fix %d, %s, follows %s.", i + 1, trajectory_fix_name(fix->t),
							  trajectory_fix_name(fixes[i - 1].t)),
					errhint("traj_agg takes fixes in any order."));
	}
	if (pg_sub_s64_overflow(fixes[count - 1].t, fixes[0].t, &span))
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("a trajectory cannot last longer than an interval can"),
				errdetail("It ends with %s.", trajectory_fix_name(fixes[count - 1].t)));
}

static void
append_block(StringInfo out, const Trajectory *track, const Fix *fixes, int block)
{
	const Fix *first = fixes + (size_t) block * FIX_BLOCK_SEGMENTS;
	int count = block_fixes(track->count, block);
	GeoBox box = box_of_fixes(first, count);
	TrackBounds bounds = {float_below(box.xmin), float_below(box.ymin), -float_below(-box.xmax),
						  -float_below(-box.ymax)};
	char *data = out->data + VARHDRSZ;
	uint8 bytes[FIX_BLOCK_MAX_BYTES];

	if (block > 0)
		*(Entry *) (data + entry_offset(track, block)) = (Entry){first->t, out->len - VARHDRSZ};
	if (track->count > MOST_WITHOUT_BOUNDS)
		memcpy(data + bounds_offset(track, block), &bounds, sizeof(bounds));
	appendBinaryStringInfo(out, (char *) bytes,
						   (int) (fix_block_encode(first, count, bytes) - bytes));
}

/* Returns its size. */
static uint32
put_header(uint8 *header, int32 srid, const Fix *fixes, int count)
{
	int64 duration = fixes[count - 1].t - fixes[0].t;
	bool in_seconds = fixes[0].t % USECS_PER_SEC == 0 && duration % USECS_PER_SEC == 0;
	int64 unit = in_seconds ? USECS_PER_SEC : 1;
	uint8 *out = header;

	*out++ = FORMAT_VERSION;
	out = varint_put(out, srid);
	out = varint_put(out, (uint64) count << 1 | in_seconds);
	out = varint_put(out, zigzag(fixes[0].t / unit));
	return varint_put(out, duration / unit) - header;
}

Datum
trajectory_build(int32 srid, const Fix *fixes, int count)
{
	Trajectory track = {.count = count, .blocks = count_blocks(count)};
	uint8 header[MAX_HEADER_BYTES];
	StringInfoData out;

	check_fixes(fixes, count, geo_is_lonlat(srid));
	track.header_size = put_header(header, srid, fixes, count);
	initStringInfo(&out);
	appendStringInfoSpaces(&out, (int) (VARHDRSZ + bounds_offset(&track, track.blocks)));
	memcpy(out.data + VARHDRSZ, header, track.header_size);
	for (int block = 0; block < track.blocks; block++)
	{
		CHECK_FOR_INTERRUPTS();
		append_block(&out, &track, fixes, block);
	}
	SET_VARSIZE(out.data, out.len);
	return PointerGetDatum(out.data);
}
