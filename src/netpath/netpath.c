/*
 * The stored form of a netpath: optional sections, and then the visits. Paths are equal if the
 * bytes of their visits are. Sections come in the order of their kinds, each as:
 *
 *   byte     FIRST_SECTION plus its PathSection
 *   varint   its size, which so many bytes follow
 *
 * The visits:
 *
 *   byte     the format version
 *   byte     flags
 *   varint   the number of visits
 *   if PART_DRIVEN:
 *     varint   the size of the parts. For each visit that drives only a part of its edge:
 *     varint   4 times the whole visits since the last such, plus STARTS_LATE and ENDS_EARLY
 *     float4   its start fraction, if STARTS_LATE, and its end fraction, if ENDS_EARLY
 *   if TIMED:
 *     varint   the unit of time, in microseconds; the flags stand for the two common ones
 *     varint   the first enter, zigzagged: in units if STARTS_ON_UNIT, else in microseconds
 *     varint   the units from the first enter to the last leave
 *     varint   the microseconds left over, if ENDS_OFF_UNIT
 *     varint   the size of the times
 *   blocks   the edges
 *   blocks   the times: in turn the durations of 64 visits and, if HAS_WAITS, the waits before them
 */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "miscadmin.h"

#include "base/format.h"
#include "compat.h"
#include "netpath/mark.h"
#include "succinct/divisor.h"

#define NETPATH_VERSION 1

/* A reader that does not know a kind of section takes it for a later version, and refuses it. */
#define FIRST_SECTION 128

#define TIMED 0x01
#define HAS_WAITS 0x02
#define PART_DRIVEN 0x04
#define STARTS_ON_UNIT 0x08
#define IN_MILLISECONDS 0x10
#define IN_SECONDS 0x20
#define ENDS_OFF_UNIT 0x40

#define STARTS_LATE 1
#define ENDS_EARLY 2

#define HEADER_MAX_BYTES (2 + 7 * VARINT_MAX_BYTES + PATH_SECTION_KINDS * (1 + VARINT_MAX_BYTES))
#define PART_MAX_BYTES (VARINT_MAX_BYTES + sizeof(Fractions))

void
netpath_check_count(int64 count)
{
	if (count < 1)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("a netpath needs at least one edge"));
	if (count > NETPATH_MAX_VISITS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a netpath cannot have more than %d visits", NETPATH_MAX_VISITS),
				errhint("Split it into trips."));
}

NetPath
netpath_allocate(int64 count, bool timed)
{
	NetPath path = {.count = (int) count, .timed = timed};

	netpath_check_count(count);
	path.edges = palloc(count * sizeof(int64) * (timed ? 3 : 1));
	if (timed)
	{
		path.enters = path.edges + count;
		path.leaves = path.enters + count;
	}
	return path;
}

void
netpath_free(NetPath *path)
{
	pfree(path->edges);
	if (path->fractions != NULL)
		pfree(path->fractions);
	if (path->mark.size > 0)
		pfree(path->mark.bytes);
	if (path->evidence.size > 0)
		pfree(path->evidence.bytes);
}

void
netpath_set_fractions(NetPath *path, int visit, Fractions fractions)
{
	if (path->fractions == NULL)
	{
		if (is_whole_edge(fractions))
			return;
		path->fractions = palloc(path->count * sizeof(Fractions));
		for (int i = 0; i < path->count; i++)
			path->fractions[i] = WHOLE_EDGE;
	}
	path->fractions[visit] = fractions;
}

void
netpath_check_edges(const int64 *edges, int count)
{
	for (int i = 0; i < count; i++)
		if (edges[i] == PG_INT64_MIN)
			ereport(
				ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("edge id " INT64_FORMAT " at position %d is out of range", edges[i], i + 1),
				errdetail("An id must have a negative, for the opposite direction."));
}

static char *
time_text(TimestampTz time)
{
	return pstrdup(timestamptz_to_str(time));
}

static void
check_times(const NetPath *path)
{
	for (int i = 0; i < path->count; i++)
	{
		if (!IS_VALID_TIMESTAMP(path->enters[i]) || !IS_VALID_TIMESTAMP(path->leaves[i]))
			ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
					errmsg("visit %d has a time that is infinite or out of range", i + 1));
		if (path->leaves[i] < path->enters[i])
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("visit %d ends before it begins", i + 1),
					errdetail("Edge " INT64_FORMAT " is entered at %s and left at %s.",
							  path->edges[i], time_text(path->enters[i]),
							  time_text(path->leaves[i])));
		if (i > 0 && path->enters[i] < path->leaves[i - 1])
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("visit %d begins before visit %d ends", i + 1, i),
					errdetail("Edge " INT64_FORMAT " is entered at %s, but edge " INT64_FORMAT
							  " is left at %s.",
							  path->edges[i], time_text(path->enters[i]), path->edges[i - 1],
							  time_text(path->leaves[i - 1])));
	}
}

static void
check_fractions(Fractions fractions, int visit)
{
	if (!(0 <= fractions.start && fractions.start <= fractions.end && fractions.end <= 1))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("visit %d cannot start at fraction %g and end at %g", visit + 1,
					   fractions.start, fractions.end),
				errhint("Fractions rise from 0 to 1 in the direction of travel. Negate the id to "
						"drive the edge from its target."));
}

/* Unsigned, because valid times can be further apart than an int64 holds. */
static uint64
time_between(TimestampTz from, TimestampTz to)
{
	return (uint64) to - (uint64) from;
}

TimestampTz
netpath_time_at(const NetPath *path, int visit, double fraction)
{
	Fractions part = netpath_fractions(path, visit);
	double duration = (double) time_between(path->enters[visit], path->leaves[visit]);
	double elapsed;

	if (fraction <= part.start)
		return path->enters[visit];
	elapsed = rint(duration * ((fraction - part.start) / ((double) part.end - part.start)));
	return elapsed < duration ? (TimestampTz) (path->enters[visit] + (uint64) elapsed)
							  : path->leaves[visit];
}

static uint64
wait_before(const NetPath *path, int visit)
{
	return visit == 0 ? 0 : time_between(path->leaves[visit - 1], path->enters[visit]);
}

/* Fills in the header fields of a PackedPath, but none of its byte ranges. */
static PackedPath
summarize(const NetPath *path)
{
	PackedPath summary = {.count = path->count, .timed = path->timed};

	if (!path->timed)
		return summary;
	summary.period = (Period){path->enters[0], path->leaves[path->count - 1]};
	for (int i = 0; i < path->count; i++)
	{
		uint64 wait = wait_before(path, i);
		uint64 duration = time_between(path->enters[i], path->leaves[i]);

		if (wait > 0)
		{
			summary.has_waits = true;
			summary.unit = greatest_common_divisor(wait, summary.unit);
		}
		if (i > 0 && i == path->count - 1 && summary.unit % NETPATH_TIME_STEP == 0)
			duration -= duration % NETPATH_TIME_STEP;
		summary.unit = greatest_common_divisor(duration, summary.unit);
	}
	summary.unit = Max(summary.unit, 1);
	return summary;
}

static uint8 *
put_bytes(uint8 *out, const void *bytes, size_t size)
{
	memcpy(out, bytes, size);
	return out + size;
}

static uint8 *
put_section(uint8 *out, PathSection kind, const uint8 *bytes, size_t size)
{
	if (size == 0)
		return out;
	*out++ = FIRST_SECTION + kind;
	return put_bytes(varint_put(out, size), bytes, size);
}

static uint8
flags_of(const PackedPath *path)
{
	uint8 flags = bytes_left(&path->parts) > 0 ? PART_DRIVEN : 0;

	if (!path->timed)
		return flags;
	if (path->unit <= PG_INT64_MAX && path->period.first % (int64) path->unit == 0)
		flags |= STARTS_ON_UNIT;
	if (time_between(path->period.first, path->period.last) % path->unit != 0)
		flags |= ENDS_OFF_UNIT;
	return flags | TIMED | (path->has_waits ? HAS_WAITS : 0) |
		   (path->unit == 1000 ? IN_MILLISECONDS : 0) |
		   (path->unit == USECS_PER_SEC ? IN_SECONDS : 0);
}

static uint8 *
put_header(uint8 *out, const PackedPath *path, size_t times_size)
{
	uint8 flags = flags_of(path);

	*out++ = NETPATH_VERSION;
	*out++ = flags;
	out = varint_put(out, path->count);
	if (flags & PART_DRIVEN)
	{
		out = varint_put(out, bytes_left(&path->parts));
		out = put_bytes(out, path->parts.at, bytes_left(&path->parts));
	}
	if (path->timed)
	{
		int64 start_unit = flags & STARTS_ON_UNIT ? (int64) path->unit : 1;

		if (!(flags & (IN_MILLISECONDS | IN_SECONDS)))
			out = varint_put(out, path->unit);
		out = varint_put(out, zigzag(path->period.first / start_unit));
		out = varint_put(out, time_between(path->period.first, path->period.last) / path->unit);
		if (flags & ENDS_OFF_UNIT)
			out = varint_put(out, time_between(path->period.first, path->period.last) % path->unit);
		out = varint_put(out, times_size);
	}
	return out;
}

/* Checks the fractions as it packs them. */
static ByteReader
pack_parts(const NetPath *path)
{
	StringInfoData out;
	int last = -1;

	initStringInfo(&out);
	for (int i = 0; i < path->count; i++)
	{
		/* Adding zero turns -0 into 0. */
		Fractions part = {path->fractions[i].start, path->fractions[i].end + 0.0F};
		uint8 bytes[PART_MAX_BYTES];
		uint8 *end;

		if (is_whole_edge(part))
			continue;
		check_fractions(part, i);
		end = varint_put(bytes, 4 * (i - last - 1) + (part.start > 0 ? STARTS_LATE : 0) +
									(part.end < 1 ? ENDS_EARLY : 0));
		if (part.start > 0)
			end = put_bytes(end, &part.start, sizeof(float));
		if (part.end < 1)
			end = put_bytes(end, &part.end, sizeof(float));
		appendBinaryStringInfoNT(&out, (char *) bytes, (int) (end - bytes));
		last = i;
	}
	return byte_reader(out.data, out.len);
}

static uint8 *
put_edges(uint8 *out, const NetPath *path)
{
	for (int first = 0; first < path->count; first += INTBLOCK_VALUES)
	{
		int count = Min(path->count - first, INTBLOCK_VALUES);

		CHECK_FOR_INTERRUPTS();
		out = intblock_put(out, path->edges + first, count);
	}
	return out;
}

static uint8 *
put_times(uint8 *out, const NetPath *path, const PackedPath *summary)
{
	uint64 units[INTBLOCK_VALUES];

	for (int first = 0; first < path->count; first += INTBLOCK_VALUES)
	{
		int count = Min(path->count - first, INTBLOCK_VALUES);

		CHECK_FOR_INTERRUPTS();
		for (int i = 0; i < count; i++)
			units[i] =
				time_between(path->enters[first + i], path->leaves[first + i]) / summary->unit;
		out = intblock_put(out, (int64 *) units, count);
		if (!summary->has_waits)
			continue;
		for (int i = 0; i < count; i++)
			units[i] = wait_before(path, first + i) / summary->unit;
		out = intblock_put(out, (int64 *) units, count);
	}
	return out;
}

static size_t
column_max_bytes(int count)
{
	return count / INTBLOCK_VALUES * INTBLOCK_MAX_BYTES(INTBLOCK_VALUES) +
		   INTBLOCK_MAX_BYTES(count % INTBLOCK_VALUES);
}

Datum
netpath_encode(const NetPath *path)
{
	PackedPath summary;
	uint8 *blocks;
	uint8 *times;
	uint8 *end;
	uint8 *value;
	uint8 *visits;

	netpath_check_count(path->count);
	netpath_check_edges(path->edges, path->count);
	if (path->timed)
		check_times(path);

	summary = summarize(path);
	if (path->fractions != NULL)
		summary.parts = pack_parts(path);
	blocks = palloc(column_max_bytes(path->count) * (1 + summary.timed + summary.has_waits));
	times = put_edges(blocks, path);
	end = path->timed ? put_times(times, path, &summary) : times;

	value = palloc(VARHDRSZ + HEADER_MAX_BYTES + path->mark.size + path->evidence.size +
				   bytes_left(&summary.parts) + (end - blocks));
	visits = put_section(value + VARHDRSZ, PATH_SECTION_MARK, path->mark.bytes, path->mark.size);
	visits = put_section(visits, PATH_SECTION_EVIDENCE, path->evidence.bytes, path->evidence.size);
	end = put_bytes(put_header(visits, &summary, end - times), blocks, end - blocks);
	SET_VARSIZE(value, end - value);
	pfree(blocks);
	return PointerGetDatum(value);
}

static void report_corrupt(void) pg_attribute_noreturn();

static void
report_corrupt(void)
{
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a stored netpath is corrupt"));
}

static inline void
get_bytes(ByteReader *reader, void *out, size_t size)
{
	const uint8 *bytes = bytes_take(reader, size);

	if (bytes == NULL)
		report_corrupt();
	memcpy(out, bytes, size);
}

ByteReader
netpath_stored_visits(const struct varlena *value, ByteReader *sections)
{
	ByteReader reader = byte_reader(VARDATA_ANY(value), VARSIZE_ANY_EXHDR(value));

	for (int kind = 0; kind < PATH_SECTION_KINDS; kind++)
	{
		uint64 size = 0;
		const uint8 *start;

		if (bytes_left(&reader) > 0 && *reader.at == FIRST_SECTION + kind)
		{
			reader.at++;
			size = varint_get(&reader);
		}
		start = reader.at;
		bytes_take(&reader, size);
		if (sections != NULL)
			sections[kind] = byte_reader(start, reader.at - start);
	}
	return reader;
}

void
netpath_open(const struct varlena *value, PackedPath *path)
{
	ByteReader reader = netpath_stored_visits(value, path->sections);
	uint64 times_size = 0;
	uint64 count;
	uint8 version;
	uint8 flags;

	if (reader.failed)
		report_corrupt();
	get_bytes(&reader, &version, 1);
	format_check_version("netpath", version, NETPATH_VERSION);
	get_bytes(&reader, &flags, 1);
	count = varint_get(&reader);
	path->timed = flags & TIMED;
	path->has_waits = flags & HAS_WAITS;
	path->parts = byte_reader(reader.at, 0);
	path->period = PERIOD_NEVER;
	path->unit = 1;
	if (flags & PART_DRIVEN)
	{
		uint64 size = varint_get(&reader);
		const uint8 *parts = bytes_take(&reader, size);

		if (parts == NULL)
			report_corrupt();
		path->parts = byte_reader(parts, size);
	}
	if (path->timed)
	{
		path->unit = flags & IN_MILLISECONDS ? 1000
					 : flags & IN_SECONDS	 ? USECS_PER_SEC
											 : varint_get(&reader);
		path->period.first = (TimestampTz) (unzigzag(varint_get(&reader)) *
											(flags & STARTS_ON_UNIT ? path->unit : 1));
		path->period.last = (TimestampTz) (path->period.first + varint_get(&reader) * path->unit);
		if (flags & ENDS_OFF_UNIT)
			path->period.last = (TimestampTz) (path->period.last + varint_get(&reader));
		times_size = varint_get(&reader);
	}
	if (reader.failed || count < 1 || count > NETPATH_MAX_VISITS ||
		times_size > bytes_left(&reader))
		report_corrupt();
	path->count = (int) count;
	path->edges = reader;
	path->times = byte_reader(reader.end - times_size, times_size);
}

bool
netpath_edges_next(EdgeReader *reader)
{
	int count;

	reader->first += reader->count;
	reader->count = count = Min(reader->total - reader->first, INTBLOCK_VALUES);
	if (count == 0)
		return false;
	CHECK_FOR_INTERRUPTS();
	intblock_get(&reader->bytes, reader->edges, count);
	if (reader->bytes.failed)
		report_corrupt();
	return true;
}

bool
netpath_parts_next(PartReader *reader)
{
	uint64 code;

	if (bytes_left(&reader->bytes) == 0)
	{
		reader->visit = reader->total;
		return false;
	}
	code = varint_get(&reader->bytes);
	if (reader->bytes.failed || code / 4 >= (uint64) (reader->total - reader->visit - 1))
		report_corrupt();
	reader->visit += (int) (code / 4) + 1;
	reader->fractions = WHOLE_EDGE;
	if (code & STARTS_LATE)
		get_bytes(&reader->bytes, &reader->fractions.start, sizeof(float));
	if (code & ENDS_EARLY)
		get_bytes(&reader->bytes, &reader->fractions.end, sizeof(float));
	return true;
}

static void
times_next_block(TimeReader *times)
{
	const PackedPath *path = times->path;
	uint64 now = times->count == 0 ? path->period.first : times->leaves[times->count - 1];
	uint64 durations[INTBLOCK_VALUES];
	uint64 waits[INTBLOCK_VALUES];
	int count;

	CHECK_FOR_INTERRUPTS();
	times->first += times->count;
	times->count = count = Min(path->count - times->first, INTBLOCK_VALUES);
	intblock_get(&times->bytes, (int64 *) durations, count);
	if (path->has_waits)
		intblock_get(&times->bytes, (int64 *) waits, count);
	if (times->bytes.failed)
		report_corrupt();
	for (int i = 0; i < count; i++)
	{
		if (path->has_waits)
			now += waits[i] * path->unit;
		times->enters[i] = (TimestampTz) now;
		now += durations[i] * path->unit;
		times->leaves[i] = (TimestampTz) now;
	}
	if (times->first + count == path->count)
		times->leaves[count - 1] = path->period.last;
}

Period
netpath_times_read(TimeReader *times, int visit)
{
	Assert(visit >= times->first && visit < times->path->count);
	while (visit >= times->first + times->count)
		times_next_block(times);
	return (Period){times->enters[visit - times->first], times->leaves[visit - times->first]};
}

static PathBytes
copy_section(const PackedPath *path, PathSection kind)
{
	int size = (int) bytes_left(&path->sections[kind]);

	return (PathBytes){size, size > 0 ? memcpy(palloc(size), path->sections[kind].at, size) : NULL};
}

NetPath
netpath_decode(Datum value)
{
	struct varlena *bytes = PG_DETOAST_DATUM_PACKED(value);
	PackedPath packed;
	PartReader parts;
	EdgeReader reader;
	TimeReader times;
	NetPath path;

	netpath_open(bytes, &packed);
	path = netpath_allocate(packed.count, packed.timed);
	path.mark = copy_section(&packed, PATH_SECTION_MARK);
	path.evidence = copy_section(&packed, PATH_SECTION_EVIDENCE);
	if (path.mark.size > 0 && !mark_is_valid(path.mark, path.count))
		report_corrupt();
	netpath_parts_begin(&packed, &parts);
	while (netpath_parts_next(&parts))
		netpath_set_fractions(&path, parts.visit, parts.fractions);
	netpath_edges_begin(&packed, &reader);
	netpath_times_begin(&packed, &times);
	while (netpath_edges_next(&reader))
	{
		memcpy(path.edges + reader.first, reader.edges, reader.count * sizeof(int64));
		if (!path.timed)
			continue;
		times_next_block(&times);
		memcpy(path.enters + times.first, times.enters, times.count * sizeof(TimestampTz));
		memcpy(path.leaves + times.first, times.leaves, times.count * sizeof(TimestampTz));
	}
	if (PointerGetDatum(bytes) != value)
		pfree(bytes);
	return path;
}
