/*
 * Checking a track against the rules of the type, and writing its stored form.
 */
#include "postgres.h"

#include "common/int.h"
#include "miscadmin.h"

#include "base/text.h"
#include "geo/postgis.h"
#include "trajectory/flat.h"
#include "trajectory/layout.h"

#define MAX_HEADER_BYTES (1 + 8 * VARINT_MAX_BYTES + sizeof(uint32))

/* The most that a fix and a value add to the text form. Quoting may double the bytes of text. */
#define TEXT_FIX_BYTES 100
#define TEXT_VALUE_BYTES 26
#define MAX_TEXT_FORM_BYTES 1000000000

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
trajectory_check_size(int64 count, int attribute_count, int64 text_bytes)
{
	trajectory_check_count(count);
	if (count * (TEXT_FIX_BYTES + attribute_count * TEXT_VALUE_BYTES) + 2 * text_bytes >
		MAX_TEXT_FORM_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a trajectory is too large for its text form"),
				errdetail("It has at least " INT64_FORMAT " fixes, %d attributes and " INT64_FORMAT
						  " bytes of text.",
						  count, attribute_count, text_bytes),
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

void
trajectory_check_fixes(const Fix *fixes, int count, bool lonlat)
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
check_values(const FlatTrack *flat)
{
	int64 text_bytes = 0;

	trajectory_check_size(flat->count, flat->attribute_count, 0);
	for (int number = 0; number < flat->attribute_count; number++)
	{
		const Attribute *attribute = &flat->attributes[number];

		for (int i = 0; i < flat->count; i++)
		{
			CHECK_FOR_INTERRUPTS();
			attribute_check_value(attribute, attribute->values[i], flat->fixes[i].t);
			if (attribute->type != ATTRIBUTE_TEXT || attribute_is_null(attribute->values[i]))
				continue;
			text_bytes += (int64) strlen(attribute->values[i].text);
			trajectory_check_size(flat->count, flat->attribute_count, text_bytes);
		}
	}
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

/* All that the header says, except where the blocks end. */
static Trajectory
describe(const FlatTrack *flat)
{
	const Fix *fixes = flat->fixes;
	Trajectory track = {.srid = flat->srid,
						.count = flat->count,
						.blocks = count_blocks(flat->count),
						.period = {fixes[0].t, fixes[flat->count - 1].t},
						.attribute_count = flat->attribute_count};

	for (int i = 1; flat->gap_before != NULL && i < flat->count; i++)
		if (flat->gap_before[i])
		{
			track.gaps++;
			track.gap_time += fixes[i].t - fixes[i - 1].t;
		}
	for (int i = 0; i < flat->attribute_count; i++)
		track.names_size += sizeof(ColumnEntry) + strlen(flat->attributes[i].name) + 1;
	return track;
}

/* Returns its size, which does not depend on where the blocks end. */
static uint32
put_header(uint8 *header, const Trajectory *track)
{
	int64 duration = track->period.last - track->period.first;
	bool in_seconds = track->period.first % USECS_PER_SEC == 0 && duration % USECS_PER_SEC == 0;
	int64 unit = in_seconds ? USECS_PER_SEC : 1;
	uint8 *out = header;

	*out++ = trajectory_is_plain(track) ? PLAIN_VERSION : EXTENDED_VERSION;
	out = varint_put(out, track->srid);
	out = varint_put(out, (uint64) track->count << 1 | in_seconds);
	out = varint_put(out, zigzag(track->period.first / unit));
	out = varint_put(out, duration / unit);
	if (trajectory_is_plain(track))
		return out - header;
	out = varint_put(out, track->gaps);
	out = varint_put(out, track->gap_time);
	out = varint_put(out, track->attribute_count);
	out = varint_put(out, track->names_size);
	memcpy(out, &track->blocks_end, sizeof(uint32));
	return out + sizeof(uint32) - header;
}

static void
put_gaps(char *data, const Trajectory *track, const FlatTrack *flat)
{
	for (int fix = 1, gap = 0; gap < track->gaps; fix++)
		if (flat->gap_before[fix])
			memcpy(data + gap_offset(track, gap++), &fix, sizeof(uint32));
}

static void
append_columns(StringInfo out, const Trajectory *track, const FlatTrack *flat)
{
	Size offset = VARHDRSZ + names_offset(track);

	for (int i = 0; i < flat->attribute_count; i++)
	{
		const Attribute *attribute = &flat->attributes[i];
		Size name_size = strlen(attribute->name) + 1;

		column_append(out, attribute, flat->count);
		*(ColumnEntry *) (out->data + offset) = (ColumnEntry){out->len - VARHDRSZ, attribute->type};
		memcpy(out->data + offset + sizeof(ColumnEntry), attribute->name, name_size);
		offset += sizeof(ColumnEntry) + name_size;
	}
}

Datum
flat_track_build(FlatTrack *flat)
{
	uint8 header[MAX_HEADER_BYTES];
	StringInfoData out;
	Trajectory track;

	trajectory_check_fixes(flat->fixes, flat->count, geo_checks_lonlat(flat->srid));
	check_values(flat);
	flat_track_order_attributes(flat);
	track = describe(flat);
	track.header_size = put_header(header, &track);

	initStringInfo(&out);
	appendStringInfoSpaces(&out, (int) (VARHDRSZ + bounds_offset(&track, track.blocks)));
	for (int block = 0; block < track.blocks; block++)
	{
		CHECK_FOR_INTERRUPTS();
		append_block(&out, &track, flat->fixes, block);
	}
	track.blocks_end = out.len - VARHDRSZ;
	append_columns(&out, &track, flat);
	put_header((uint8 *) out.data + VARHDRSZ, &track);
	put_gaps(out.data + VARHDRSZ, &track, flat);
	SET_VARSIZE(out.data, out.len);
	return PointerGetDatum(out.data);
}

Datum
trajectory_build(int32 srid, const Fix *fixes, int count)
{
	return flat_track_build(
		&(FlatTrack){.srid = srid, .count = count, .fixes = unconstify(Fix *, fixes)});
}
