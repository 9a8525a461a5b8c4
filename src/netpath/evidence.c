/*
 * The stored form of a path's evidence. Its bits come low bit first:
 *
 *   for each visit: whether it was observed; whether its confidence differs from that of the visit
 *   before, or for the first from the highest; and if so, four bits for its level
 *
 * From the next whole byte on, each visit with a wait has two varints: the visits since the last
 * such, and the seconds.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "netpath/evidence.h"

#define LEVEL_BITS 4
#define MOST_VISIT_BITS (2 + LEVEL_BITS)

static const double levels[CONFIDENCE_LEVELS] = {0,	   0.1, 0.2,  0.3, 0.4,	 0.5,  0.6,	 0.7,
												 0.75, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 1};

uint8
confidence_level(double probability)
{
	uint8 level = CONFIDENCE_LEVELS - 1;

	while (level > 0 && !(probability + 0.005 >= levels[level]))
		level--;
	return level;
}

double
confidence_of_level(uint8 level)
{
	return levels[level];
}

static inline void
put_bits(uint8 *bytes, Size *at, uint32 value, int width)
{
	for (int i = 0; i < width; i++, ++*at)
		bytes[*at / 8] |= (value >> i & 1) << *at % 8;
}

PathBytes
evidence_pack(const VisitEvidence *visits, int count)
{
	Size room = ((Size) count * MOST_VISIT_BITS + 7) / 8;
	uint8 level = CONFIDENCE_LEVELS - 1;
	uint8 *bytes;
	uint8 *end;
	Size bit = 0;

	for (int i = 0; i < count; i++)
		room += visits[i].waited > 0 ? 2 * VARINT_MAX_BYTES : 0;
	bytes = palloc0(room);
	for (const VisitEvidence *visit = visits; visit < visits + count; level = visit++->confidence)
		put_bits(bytes, &bit,
				 visit->observed | (visit->confidence != level) << 1 | visit->confidence << 2,
				 visit->confidence != level ? MOST_VISIT_BITS : 2);
	end = bytes + (bit + 7) / 8;
	for (int i = 0, last = -1; i < count; i++)
		if (visits[i].waited > 0)
		{
			end = varint_put(varint_put(end, i - last - 1), visits[i].waited);
			last = i;
		}
	return (PathBytes){(int) (end - bytes), bytes};
}

/* Bits past the end are zeros. */
static inline uint32
take_bits(PathBytes evidence, Size *at, int width)
{
	uint32 value = 0;

	for (int i = 0; i < width; i++, ++*at)
		if (*at / 8 < (Size) evidence.size)
			value |= (evidence.bytes[*at / 8] >> *at % 8 & 1) << i;
	return value;
}

static bool
read_evidence(PathBytes evidence, VisitEvidence *visits, int count)
{
	uint8 level = CONFIDENCE_LEVELS - 1;
	ByteReader waits;
	Size bit = 0;

	for (int i = 0; i < count; i++)
	{
		uint32 flags = take_bits(evidence, &bit, 2);

		CHECK_FOR_INTERRUPTS();
		if (flags & 2)
			level = take_bits(evidence, &bit, LEVEL_BITS);
		visits[i] = (VisitEvidence){level, flags & 1, 0};
	}
	waits = byte_reader(evidence.bytes, evidence.size);
	bytes_take(&waits, (bit + 7) / 8);
	for (uint64 next = 0; !waits.failed && bytes_left(&waits) > 0; next++)
	{
		uint64 skipped = varint_get(&waits);
		uint64 seconds = varint_get(&waits);

		if (skipped >= count - next || seconds > PG_UINT32_MAX)
			return false;
		visits[next += skipped].waited = (uint32) seconds;
	}
	return !waits.failed;
}

VisitEvidence *
evidence_unpack(const NetPath *path)
{
	VisitEvidence *visits;

	if (path->evidence.size == 0)
		return NULL;
	visits = palloc(path->count * sizeof(VisitEvidence));
	if (!read_evidence(path->evidence, visits, path->count))
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("the evidence of a stored netpath is corrupt"));
	return visits;
}

bool
evidence_is_valid(PathBytes evidence, int count)
{
	VisitEvidence *visits = palloc(count * sizeof(VisitEvidence));
	bool is_valid = read_evidence(evidence, visits, count);

	pfree(visits);
	return is_valid;
}

static bool
is_same_visit(const NetPath *a, int i, const NetPath *b, int j)
{
	return a->edges[i] == b->edges[j] && a->enters[i] == b->enters[j] &&
		   a->leaves[i] == b->leaves[j];
}

/* "first" is the first visit of "from" that does not end before this one of "to" starts. */
static VisitEvidence
evidence_during(const NetPath *from, const VisitEvidence *visits, int first, const NetPath *to,
				int visit)
{
	VisitEvidence merged = {CONFIDENCE_LEVELS - 1, false, 0};
	double waited = 0;
	bool overlaps = false;

	for (int i = first; i < from->count && from->enters[i] <= to->leaves[visit]; i++)
	{
		TimestampTz start = Max(from->enters[i], to->enters[visit]);
		TimestampTz end = Min(from->leaves[i], to->leaves[visit]);

		CHECK_FOR_INTERRUPTS();
		if (is_same_visit(from, i, to, visit))
			return visits[i];
		if (start == end)
			continue;
		overlaps = true;
		merged.confidence = Min(merged.confidence, visits[i].confidence);
		merged.observed |= visits[i].observed;
		waited += visits[i].waited * elapsed_seconds(start, end) /
				  elapsed_seconds(from->enters[i], from->leaves[i]);
	}
	merged.waited = (uint32) Min(rint(waited), PG_UINT32_MAX);
	return overlaps ? merged : (VisitEvidence){visits[first].confidence, false, 0};
}

void
evidence_carry(const NetPath *from, NetPath *to)
{
	VisitEvidence *visits = from->timed ? evidence_unpack(from) : NULL;
	VisitEvidence *carried;

	if (visits == NULL)
		return;
	carried = palloc(to->count * sizeof(VisitEvidence));
	for (int visit = 0, first = 0; visit < to->count; visit++)
	{
		while (first + 1 < from->count && from->leaves[first] < to->enters[visit])
			first++;
		carried[visit] = evidence_during(from, visits, first, to, visit);
		first += first + 1 < from->count && is_same_visit(from, first, to, visit);
	}
	to->evidence = evidence_pack(carried, to->count);
	pfree(carried);
	pfree(visits);
}
