/*
 * The stored form of a trajectory. After the varlena header, with no alignment:
 *
 *   Header
 *   Entry    for each block: when it starts and where it lies
 *   GeoBox   for each block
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

#include "base/text.h"
#include "compat.h"
#include "geo/postgis.h"
#include "trajectory/trajectory.h"

#define FORMAT_VERSION 1

/*
 * The share of a value that a peek fetches. It holds the entries unless a fix takes less than
 * three bytes; then they may cost a fetch of their own.
 */
#define HEAD_SHARE 64

typedef struct pg_attribute_packed() Header
{
	uint8 version;
	int32 srid;
	int32 count;
	TimestampTz last;
}
Header;

typedef struct pg_attribute_packed() Entry
{
	TimestampTz first;
	uint32 end; /* the offset after the block, which starts where the one before it ends */
}
Entry;

StaticAssertDecl(sizeof(Header) == 17 && sizeof(Entry) == 12 && sizeof(GeoBox) == 32,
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
entry_offset(int block)
{
	return sizeof(Header) + block * sizeof(Entry);
}

static uint32
box_offset(int blocks, int block)
{
	return entry_offset(blocks) + block * sizeof(GeoBox);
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

static Entry
read_entry(const Trajectory *track, int block)
{
	return *(const Entry *) (track->head + entry_offset(block));
}

static void
extend_head(Trajectory *track, uint32 size)
{
	if (size <= track->head_size)
		return;
	track->head = read_bytes(track, 0, size);
	track->head_size = size;
}

/* Fills the public fields, and sees to it that the head has all entries. */
static void
read_header(Trajectory *track)
{
	Header header;

	extend_head(track, sizeof(Header));
	header = *(const Header *) track->head;
	if (header.version != FORMAT_VERSION)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("trajectory format version %d is not supported", header.version),
				errhint("A later release of traj may have written the value."));
	if (header.count < 1 || header.count > TRAJECTORY_MAX_FIXES)
		report_corruption();
	track->srid = header.srid;
	track->lonlat = geo_is_lonlat(header.srid);
	track->count = header.count;
	track->blocks = count_blocks(header.count);
	extend_head(track, entry_offset(track->blocks));
	track->period = (Period){read_entry(track, 0).first, header.last};
}

Trajectory
trajectory_open(Datum value)
{
	Trajectory track = {.stored = PG_DETOAST_DATUM_PACKED(value)};

	track.head = (const uint8 *) VARDATA_ANY(track.stored);
	track.size = track.head_size = VARSIZE_ANY_EXHDR(track.stored);
	read_header(&track);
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
	/* The column's storage may have been altered. */
	if (VARATT_EXTERNAL_IS_COMPRESSED(pointer))
		return trajectory_open(value);

	track.size = pointer.va_rawsize - VARHDRSZ;
	/* A fetch reads whole chunks anyway. */
	chunks = track.size / HEAD_SHARE / TOAST_MAX_CHUNK_SIZE + 1;
	extend_head(&track, Min(track.size, chunks * TOAST_MAX_CHUNK_SIZE));
	read_header(&track);
	return track;
}

int
trajectory_block_during(const Trajectory *track, int block, Period period, Fix *fixes)
{
	Entry entry = read_entry(track, block);
	uint32 start =
		block == 0 ? box_offset(track->blocks, track->blocks) : read_entry(track, block - 1).end;
	FixBlock coded = {read_bytes(track, start, entry.end), entry.end - start, entry.first,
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

static bool
block_crosses_antimeridian(const Trajectory *track, int block)
{
	Fix fixes[FIX_BLOCK_FIXES];
	int count = trajectory_block(track, block, fixes);

	for (int i = 1; i < count; i++)
		if (geo_crosses_antimeridian(fixes[i - 1].point, fixes[i].point))
			return true;
	return false;
}

/* The stored box is that of the fixes, so that no stored byte depends on spatial_ref_sys. */
GeoBox
trajectory_block_box(const Trajectory *track, int block)
{
	uint32 offset = box_offset(track->blocks, block);
	GeoBox box;

	memcpy(&box, read_bytes(track, offset, offset + sizeof(box)), sizeof(box));
	if (track->lonlat && box.xmax - box.xmin > 180 && block_crosses_antimeridian(track, block))
		return (GeoBox){-180, box.ymin, 180, box.ymax};
	return box;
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
append_block(StringInfo out, const Fix *fixes, int count, int block)
{
	const Fix *first = fixes + (size_t) block * FIX_BLOCK_SEGMENTS;
	int size = block_fixes(count, block);
	uint8 bytes[FIX_BLOCK_MAX_BYTES];
	GeoBox box = GEO_BOX_EMPTY;
	char *data;

	for (int i = 0; i < size; i++)
		box = geo_box_with_point(box, first[i].point);
	appendBinaryStringInfo(out, (char *) bytes,
						   (int) (fix_block_encode(first, size, bytes) - bytes));
	data = out->data + VARHDRSZ;
	*(Entry *) (data + entry_offset(block)) = (Entry){first->t, out->len - VARHDRSZ};
	memcpy(data + box_offset(count_blocks(count), block), &box, sizeof(box));
}

Datum
trajectory_build(int32 srid, const Fix *fixes, int count)
{
	int blocks = count_blocks(count);
	StringInfoData out;

	check_fixes(fixes, count, geo_is_lonlat(srid));
	initStringInfo(&out);
	appendStringInfoSpaces(&out, (int) (VARHDRSZ + box_offset(blocks, blocks)));
	*(Header *) (out.data + VARHDRSZ) = (Header){FORMAT_VERSION, srid, count, fixes[count - 1].t};
	for (int block = 0; block < blocks; block++)
	{
		CHECK_FOR_INTERRUPTS();
		append_block(&out, fixes, count, block);
	}
	SET_VARSIZE(out.data, out.len);
	return PointerGetDatum(out.data);
}
