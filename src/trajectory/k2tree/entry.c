/*
 * Cutting a track into legs, and reading them from its entry.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"

#include "geo/postgis.h"
#include "succinct/bits.h"
#include "trajectory/k2tree/index.h"
#include "trajectory/trajectory.h"

#define SAMPLED_STEPS 63

/* About half an hour, which many other tracks of a table will have too. */
#define TIER_OF_ONE_FIX 31

typedef struct LegCutter
{
	const Fix *fixes;
	bool lonlat;
	int cell_exponent;
	Fix *piece; /* room for the fixes of a leg */
	StringInfo out;
} LegCutter;

static int
clamp_tier(int tier)
{
	return Max(MIN_TIER, Min(tier, MAX_TIER));
}

/* One whose tick is a little longer than the median time between fixes. */
static int
natural_tier(const Fix *fixes, int count)
{
	int samples = Min(count - 1, SAMPLED_STEPS);
	int of_width[64] = {0};
	int width = 0;

	if (samples == 0)
		return TIER_OF_ONE_FIX;
	for (int64 i = 0; i < samples; i++)
	{
		const Fix *from = &fixes[i * (count - 1) / samples];

		of_width[bit_width(from[1].t - from[0].t)]++;
	}
	for (int shorter = of_width[0]; 2 * shorter < samples; shorter += of_width[width])
		width++;
	return clamp_tier(width + TICK_BITS);
}

void
k2_entry_append(StringInfo out, Epoch epoch, const uint8 *leg, Size size)
{
	uint8 head[1 + VARINT_MAX_BYTES] = {(uint8) epoch.tier};

	appendBinaryStringInfo(out, (char *) head,
						   (int) (varint_put(head + 1, zigzag(epoch.number)) - head));
	appendBinaryStringInfo(out, (const char *) leg, (int) size);
}

static void
append_leg(const LegCutter *cutter, Epoch epoch, int count)
{
	Fix *piece = cutter->piece;
	uint8 bytes[LEG_MAX_BYTES];
	GeoPoint before = piece[0].point;
	double turns = 0;

	for (int i = 0; i < count; i++)
	{
		GeoPoint point = piece[i].point;

		if (cutter->lonlat && geo_crosses_antimeridian(before, point))
			turns += point.x < 0 ? 360 : -360;
		piece[i] = (Fix){piece[i].t - k2_epoch_start(epoch), {point.x + turns, point.y}};
		before = point;
	}
	k2_entry_append(
		cutter->out, epoch, bytes,
		k2_leg_encode(piece, count, epoch.tier, cutter->cell_exponent, cutter->lonlat, bytes) -
			bytes);
}

/* Appends a leg for each epoch that has an instant from one fix to another. */
static void
cut_stretch(const LegCutter *cutter, int first, int last, int tier)
{
	const Fix *next = &cutter->fixes[first + 1];
	Epoch final = k2_epoch_at(cutter->fixes[last].t, tier);
	Fix start = cutter->fixes[first];

	for (Epoch epoch = k2_epoch_at(start.t, tier); epoch.number <= final.number; epoch.number++)
	{
		int count = 0;

		CHECK_FOR_INTERRUPTS();
		cutter->piece[count++] = start;
		for (; next <= &cutter->fixes[last] && next->t >> tier == epoch.number; next++)
			if (next->t > start.t)
				cutter->piece[count++] = *next;
		if (epoch.number < final.number)
		{
			start.t = k2_epoch_start((Epoch){tier, epoch.number + 1});
			start.point = fix_interpolate(next - 1, next, start.t, cutter->lonlat);
			cutter->piece[count++] = start;
		}
		append_leg(cutter, epoch, count);
	}
}

/* A silence of two epochs or more goes into a tier of its own length, so it costs two legs. */
static void
cut_run(const LegCutter *cutter, int start, int last, int tier)
{
	int first = start;

	for (int i = start + 1; i <= last; i++)
	{
		int own_tier = bit_width(cutter->fixes[i].t - cutter->fixes[i - 1].t);

		if (own_tier <= tier + 1)
			continue;
		if (first < i - 1)
			cut_stretch(cutter, first, i - 1, tier);
		cut_stretch(cutter, i - 1, i, clamp_tier(own_tier));
		first = i;
	}
	if (first == start || first < last)
		cut_stretch(cutter, first, last, tier);
}

/* A gap has no legs, so the runs on either side of it may each have one in the same epoch. */
void
k2_entry_of_track(Datum value, int cell_exponent, int tier, StringInfo out)
{
	Trajectory track = trajectory_open(value);
	const Fix *fixes = trajectory_fixes(&track);
	Origin origin = {geo_frame(track.srid, track.lonlat), (int16) cell_exponent, (uint8) tier};
	LegCutter cutter = {fixes, track.lonlat, cell_exponent, palloc((track.count + 1) * sizeof(Fix)),
						out};

	appendBinaryStringInfo(out, (char *) &origin, sizeof(origin));
	if (tier == ANY_TIER)
		tier = natural_tier(fixes, track.count);
	for (int run = 0; run <= track.gaps; run++)
		cut_run(&cutter, trajectory_run_start(&track, run),
				trajectory_run_start(&track, run + 1) - 1, tier);
}

ByteReader
k2_entry_open(const StoreEntry *entry, FoundLeg *found)
{
	if (entry->size <= sizeof(Origin))
		store_entry_damaged();
	*found = (FoundLeg){.origin = *(const Origin *) entry->data};
	return byte_reader(entry->data + sizeof(Origin), entry->size - sizeof(Origin));
}

bool
k2_entry_next(ByteReader *reader, FoundLeg *found)
{
	if (bytes_left(reader) == 0)
		return false;
	found->epoch.tier = *bytes_take(reader, 1);
	found->epoch.number = unzigzag(varint_get(reader));
	found->bytes = reader->at;
	if (found->epoch.tier != clamp_tier(found->epoch.tier) || !k2_leg_decode(reader, &found->leg))
		store_entry_damaged();
	found->size = reader->at - found->bytes;
	return true;
}

/* The same for the same legs in any order, since a segment does not keep their order. */
static uint64
digest_legs(const StoreEntry *entry, Origin *origin)
{
	FoundLeg found;
	ByteReader reader = k2_entry_open(entry, &found);
	uint64 digest = 0;

	*origin = found.origin;
	while (k2_entry_next(&reader, &found))
		digest += hash_bytes_extended(found.bytes, (int) found.size,
									  (uint64) found.epoch.number * 64 + found.epoch.tier);
	return digest;
}

/*
 * Legs from before an ALTER INDEX, or before their SRID was listed, cannot be compared with new
 * ones.
 */
bool
k2_entry_covers(const StoreEntry *stored, const StoreEntry *fresh)
{
	Origin old;
	Origin new;
	bool same_legs = digest_legs(stored, &old) == digest_legs(fresh, &new);

	return (old.frame == new.frame || old.frame == -new.frame) &&
		   (same_legs || old.frame != new.frame || old.cell_exponent != new.cell_exponent ||
			old.tier != new.tier);
}
