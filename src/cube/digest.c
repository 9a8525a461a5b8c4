/*
 * The stored form of a digest, and the places of its steps.
 *
 * It is varints: the version and the count of steps, then for each step its activity, shifted over
 * two flags, its place, the time since the last step's end, and its duration. A move goes on with
 * the place that it reaches and its millimetres, and a stop that has a centre with two doubles. A
 * time is twice its whole seconds, or else twice its microseconds and one, zigzagged. In version 2,
 * the part that digest_journeys.c describes follows.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/format.h"
#include "compat.h"
#include "cube/digest.h"

#define FORMAT_WITHOUT_JOURNEYS 1
#define LEDGER_FORMAT 2
#define IS_MOVE 1
#define HAS_CENTRE 2
#define IS_JOURNEY 3 /* only in the sweep */
#define FLAG_BITS 2
#define MIN_STEP_BYTES 4

static void
link_moves(Digest *digest)
{
	CubeStep left = {.centre = {NAN, NAN}, .cell.place = CUBE_UNKNOWN};
	int32 reached = CUBE_UNKNOWN;

	for (CubeStep *step = digest->steps; step < digest->steps + digest->count; step++)
		if (step->facts == CUBE_STOPS)
			left = *step;
		else
		{
			step->cell.place = left.cell.place;
			step->centre = left.centre;
		}
	for (int i = digest->count - 1; i >= 0; i--)
		if (digest->steps[i].facts == CUBE_STOPS)
			reached = digest->steps[i].cell.place;
		else
			digest->steps[i].cell.to_place = reached;
}

bool
digest_locate(Digest *digest, PlaceIndex *place_index)
{
	bool changed = false;

	for (CubeStep *step = digest->steps; step < digest->steps + digest->count; step++)
	{
		int32 before = step->cell.place;

		CHECK_FOR_INTERRUPTS();
		if (step->facts == CUBE_STOPS)
			step->cell.place = place_index_find(place_index, step->centre);
		changed |= step->cell.place != before;
	}
	link_moves(digest);
	return digest_locate_journeys(digest, place_index) || changed;
}

static inline uint8 *
put_time(uint8 *out, int64 time)
{
	return varint_put(out, time % USECS_PER_SEC == 0 ? zigzag(time / USECS_PER_SEC) << 1
													 : zigzag(time) << 1 | 1);
}

/* On corrupt bytes the sum may wrap round. */
static inline TimestampTz
get_time_after(ByteReader *reader, TimestampTz time)
{
	uint64 code = varint_get(reader);

	return (TimestampTz) (time + (uint64) unzigzag(code >> 1) * (code & 1 ? 1 : USECS_PER_SEC));
}

uint8 *
cube_step_put(uint8 *out, const CubeStep *step, TimestampTz last_end, bool with_centre)
{
	int flags = step->facts == CUBE_MOVES				? IS_MOVE
				: step->facts == CUBE_JOURNEYS			? IS_JOURNEY
				: with_centre && !isnan(step->centre.x) ? HAS_CENTRE
														: 0;

	out = varint_put(out, (uint64) step->cell.activity << FLAG_BITS | flags);
	out = varint_put(out, step->cell.place);
	out = put_time(put_time(out, step->start - last_end), step->end - step->start);
	if (flags & IS_MOVE)
		out = varint_put(varint_put(out, step->cell.to_place), step->millimetres);
	if (flags == IS_JOURNEY)
		out = varint_put(varint_put(out, step->cell.from_activity), step->cell.to_activity);
	if (flags == HAS_CENTRE)
		out = (uint8 *) memcpy(out, &step->centre, sizeof(GeoPoint)) + sizeof(GeoPoint);
	return out;
}

void
cube_step_get(ByteReader *reader, CubeStep *step)
{
	uint64 head = varint_get(reader);
	uint64 flags = head & ((1 << FLAG_BITS) - 1);
	const uint8 *centre;

	step->facts = flags == IS_JOURNEY ? CUBE_JOURNEYS : flags == IS_MOVE ? CUBE_MOVES : CUBE_STOPS;
	step->cell.activity = (int32) (head >> FLAG_BITS);
	step->cell.place = (int32) varint_get(reader);
	step->start = get_time_after(reader, step->end);
	step->end = get_time_after(reader, step->start);
	step->cell.to_place = head & IS_MOVE ? (int32) varint_get(reader) : CUBE_UNKNOWN;
	step->millimetres = head & IS_MOVE ? (int64) varint_get(reader) : 0;
	step->centre = (GeoPoint){NAN, NAN};
	if (flags == IS_JOURNEY)
	{
		step->cell.from_activity = (int32) varint_get(reader);
		step->cell.to_activity = (int32) varint_get(reader);
	}
	if (flags == HAS_CENTRE && (centre = bytes_take(reader, sizeof(GeoPoint))) != NULL)
		memcpy(&step->centre, centre, sizeof(GeoPoint));
}

bytea *
digest_pack(const Cube *cube, const Digest *digest)
{
	bytea *packed = palloc(VARHDRSZ + (digest->count + 1) * CUBE_STEP_MAX_BYTES +
						   digest->journey_count * JOURNEY_MAX_BYTES);
	int format = cube->has_journeys ? LEDGER_FORMAT : FORMAT_WITHOUT_JOURNEYS;
	uint8 *out = varint_put(varint_put((uint8 *) VARDATA(packed), format), digest->count);

	for (int i = 0; i < digest->count; i++)
		out = cube_step_put(out, &digest->steps[i], i > 0 ? digest->steps[i - 1].end : 0, true);
	if (cube->has_journeys)
		out = digest_put_journeys(out, digest);
	SET_VARSIZE(packed, out - (uint8 *) packed);
	return packed;
}

static bool
is_valid(const CubeStep *step, TimestampTz last_end)
{
	return step->facts != CUBE_JOURNEYS && last_end <= step->start && step->start <= step->end &&
		   step->end < END_TIMESTAMP &&
		   (step->cell.activity | step->cell.place | step->cell.to_place) >= 0 &&
		   (uint64) step->millimetres <= CUBE_MAX_MILLIMETRES;
}

Digest
digest_from_ledger(const Cube *cube, const Datum *columns)
{
	Digest digest = {.timeline = DatumGetInt64(columns[0]),
					 .object = DatumGetInt64(columns[1]),
					 .profile = DatumGetInt32(columns[2])};
	bytea *packed = DatumGetByteaPP(columns[3]);
	ByteReader reader = byte_reader(VARDATA_ANY(packed), VARSIZE_ANY_EXHDR(packed));
	CubeStep step = {.cell.profile = digest.profile};
	int64 format = (int64) varint_get(&reader);
	uint64 count;
	bool valid;

	if (format != FORMAT_WITHOUT_JOURNEYS || !cube->has_journeys)
		format_check_version("cube_ledger", format,
							 cube->has_journeys ? LEDGER_FORMAT : FORMAT_WITHOUT_JOURNEYS);
	count = varint_get(&reader);
	valid = count <= Min(bytes_left(&reader) / MIN_STEP_BYTES, TIMELINE_MAX_STEPS);
	digest.steps = palloc(valid ? count * sizeof(CubeStep) : 0);
	while (valid && digest.count < (int) count)
	{
		TimestampTz last_end = digest.count > 0 ? step.end : MIN_TIMESTAMP;

		cube_step_get(&reader, &step);
		valid = is_valid(&step, last_end);
		digest.steps[digest.count++] = step;
	}
	if (valid && format == LEDGER_FORMAT)
		digest_get_journeys(&reader, &digest);
	if (!valid || reader.failed || bytes_left(&reader) > 0)
		cube_corrupt(cube, psprintf("The steps of timeline " INT64_FORMAT " cannot be read.",
									digest.timeline));
	if (digest.count > 0)
		calendar_check_span(&cube->calendar, digest_span(&digest));
	return digest;
}
