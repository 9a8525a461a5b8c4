/*
 * The stored form of a digest, and the places of its steps.
 *
 * It is varints: CUBE_FORMAT and the count of steps, then for each step its activity, shifted over
 * two flags, the time since the last step's end, and its duration. A stop with a centre goes on
 * with its place and two doubles, and a move with its millimetres.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "compat.h"
#include "cube/digest.h"
#include "succinct/varint.h"

#define IS_MOVE 1
#define HAS_CENTRE 2
#define FLAG_BITS 2
#define MAX_STEP_BYTES (4 * VARINT_MAX_BYTES + sizeof(GeoPoint))
#define MIN_STEP_BYTES 3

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
digest_locate(Digest *digest, Locator *locator)
{
	bool changed = false;

	for (CubeStep *step = digest->steps; step < digest->steps + digest->count; step++)
	{
		int32 before = step->cell.place;

		CHECK_FOR_INTERRUPTS();
		if (step->facts == CUBE_STOPS)
			step->cell.place = locator_find(locator, step->centre);
		changed |= step->cell.place != before;
	}
	link_moves(digest);
	return changed;
}

bytea *
digest_pack(const Digest *digest)
{
	bytea *packed = palloc(VARHDRSZ + (digest->count + 1) * MAX_STEP_BYTES);
	uint8 *out = varint_put(varint_put((uint8 *) VARDATA(packed), CUBE_FORMAT), digest->count);
	TimestampTz last_end = 0;

	for (const CubeStep *step = digest->steps; step < digest->steps + digest->count; step++)
	{
		int flags = step->facts == CUBE_MOVES ? IS_MOVE : isnan(step->centre.x) ? 0 : HAS_CENTRE;

		out = varint_put(out, (uint64) step->cell.activity << FLAG_BITS | flags);
		out = varint_put(out, zigzag(step->start - last_end));
		out = varint_put(out, step->end - step->start);
		last_end = step->end;
		if (flags == IS_MOVE)
			out = varint_put(out, step->millimetres);
		else if (flags == HAS_CENTRE)
		{
			out = varint_put(out, step->cell.place);
			memcpy(out, &step->centre, sizeof(GeoPoint));
			out += sizeof(GeoPoint);
		}
	}
	SET_VARSIZE(packed, out - (uint8 *) packed);
	return packed;
}

static CubeStep
unpack_step(ByteReader *reader, TimestampTz last_end, int32 profile)
{
	uint64 head = varint_get(reader);
	CubeStep step = {.facts = head & IS_MOVE ? CUBE_MOVES : CUBE_STOPS,
					 .centre = {NAN, NAN},
					 .cell = {.activity = (int32) (head >> FLAG_BITS), .profile = profile}};

	step.start = last_end + unzigzag(varint_get(reader));
	step.end = step.start + (int64) varint_get(reader);
	if (head & IS_MOVE)
		step.millimetres = (int64) varint_get(reader);
	else if (head & HAS_CENTRE)
	{
		const uint8 *centre;

		step.cell.place = (int32) varint_get(reader);
		centre = bytes_take(reader, sizeof(GeoPoint));
		if (centre != NULL)
			memcpy(&step.centre, centre, sizeof(GeoPoint));
	}
	return step;
}

Digest
digest_from_ledger(const Cube *cube, const Datum *columns)
{
	Digest digest = {.timeline = DatumGetInt64(columns[0]),
					 .object = DatumGetInt64(columns[1]),
					 .profile = DatumGetInt32(columns[2])};
	bytea *packed = DatumGetByteaPP(columns[3]);
	ByteReader reader = byte_reader(VARDATA_ANY(packed), VARSIZE_ANY_EXHDR(packed));
	bool sound = varint_get(&reader) == CUBE_FORMAT;
	uint64 count = varint_get(&reader);
	TimestampTz last_end = 0;

	sound = sound && count <= bytes_left(&reader) / MIN_STEP_BYTES;
	digest.steps = palloc(sound ? count * sizeof(CubeStep) : 0);
	for (; sound && digest.count < (int) count; digest.count++)
	{
		CubeStep step = unpack_step(&reader, last_end, digest.profile);

		sound = IS_VALID_TIMESTAMP(step.start) && IS_VALID_TIMESTAMP(step.end) &&
				step.start <= step.end && (digest.count == 0 || last_end <= step.start) &&
				step.cell.activity >= 0;
		last_end = step.end;
		digest.steps[digest.count] = step;
	}
	if (!sound || reader.failed || bytes_left(&reader) > 0)
		cube_damaged(cube, psprintf("The steps of timeline " INT64_FORMAT " cannot be read.",
									digest.timeline));
	link_moves(&digest);
	return digest;
}
