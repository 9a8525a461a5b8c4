/*
 * The coding of a leg:
 *
 *   two bytes   the first and the last tick, each with its flag in the high bit
 *   varints     the exponent of the cell, x, y, the speed and the slack
 *   moves       dx and dy for each tick, plus the speed, in as many bits as twice the speed needs
 */
#include <float.h>

#include "succinct/bits.h"
#include "trajectory/k2tree/leg.h"

#define PART_TICK 0x80

/* By default a move is at most this many cells, and one more by rounding: four bits an axis. */
#define CELLS_A_MOVE 6

/* A cell is no finer than this many bits of a coordinate, so rounding errors are far below it. */
#define CELL_PRECISION 26
#define ROUNDING_MARGIN 0.001
#define MAX_CELLS ((int64_t) 1 << 30)

/* Further from Greenwich, a track that circles a pole could not be compared with every area. */
#define MAX_LONGITUDE 270

static int
move_width(const Leg *leg)
{
	return bit_width((uint64_t) (2 * leg->speed));
}

static int
anchor_tick(const Leg *leg)
{
	return leg->first_tick > SNAPSHOT_TICK	? leg->first_tick
		   : leg->last_tick < SNAPSHOT_TICK ? leg->last_tick
											: SNAPSHOT_TICK;
}

static Leg
leg_spanning(int64_t first, int64_t last, int64_t tick_length)
{
	Leg leg = {.first_tick = (int) (first / tick_length),
			   .last_tick = (int) ((last + tick_length - 1) / tick_length)};

	leg.last_tick += leg.last_tick == leg.first_tick;
	leg.starts_late = first > leg.first_tick * tick_length;
	leg.ends_early = last < leg.last_tick * tick_length;
	return leg;
}

/* Before the first fix and after the last, the track is taken to stand there. */
static void
sample_ticks(const Fix *fixes, int count, const Leg *leg, int64_t tick_length, GeoPoint *path)
{
	for (int tick = leg->first_tick, i = 0; tick <= leg->last_tick; tick++)
	{
		int64_t time = tick * tick_length;

		while (i < count - 1 && fixes[i + 1].t <= time)
			i++;
		path[tick] = i == count - 1 ? fixes[i].point
									: fix_interpolate(&fixes[i], &fixes[i + 1], time, false);
	}
}

static double
axis_distance(GeoPoint a, GeoPoint b)
{
	return fmax(fabs(a.x - b.x), fabs(a.y - b.y));
}

static double
longest_move(const Leg *leg, const GeoPoint *path)
{
	double longest = 0;

	for (int tick = leg->first_tick; tick < leg->last_tick; tick++)
		longest = fmax(longest, axis_distance(path[tick], path[tick + 1]));
	return longest;
}

/* Two lines are furthest apart where one bends: at a tick, by half a cell, or else at a fix. */
static int64_t
measure_slack(const Fix *fixes, int count, const Leg *leg, int64_t tick_length,
			  const GeoPoint *path)
{
	double furthest = 0.5;

	for (int i = 0; i < count; i++)
	{
		double time = (double) fixes[i].t / (double) tick_length;
		int tick = k2_leg_tick_at(leg, time);
		GeoPoint fix = {fixes[i].point.x / leg->cell, fixes[i].point.y / leg->cell};

		furthest = fmax(furthest, axis_distance(k2_path_at(path, tick, time), fix));
	}
	return (int64_t) ceil(furthest + ROUNDING_MARGIN);
}

static uint8_t *
put_leg(uint8_t *out, const Leg *leg, const GeoPoint *path)
{
	int width = move_width(leg);
	BitWriter writer;

	*out++ = (uint8_t) (leg->first_tick | (leg->starts_late ? PART_TICK : 0));
	*out++ = (uint8_t) (leg->last_tick | (leg->ends_early ? PART_TICK : 0));
	out = varint_put(out, zigzag(ilogb(leg->cell)));
	out = varint_put(out, zigzag(leg->x));
	out = varint_put(out, zigzag(leg->y));
	out = varint_put(out, leg->speed);
	writer = bit_writer(varint_put(out, leg->slack));
	for (int tick = leg->first_tick; tick < leg->last_tick; tick++)
	{
		bits_put(&writer, (int64_t) (path[tick + 1].x - path[tick].x) + leg->speed, width);
		bits_put(&writer, (int64_t) (path[tick + 1].y - path[tick].y) + leg->speed, width);
	}
	return bits_finish(&writer);
}

uint8_t *
k2_leg_encode(const Fix *fixes, int count, int tier, int exponent, bool lonlat, uint8_t *out)
{
	int64_t tick_length = (int64_t) 1 << (tier - TICK_BITS);
	Leg leg = leg_spanning(fixes[0].t, fixes[count - 1].t, tick_length);
	GeoPoint path[EPOCH_TICKS + 1] = {0};
	double magnitude = lonlat ? 180 : ldexp(1, -MAX_EXPONENT);

	for (int i = 0; i < count; i++)
		magnitude = fmax(magnitude, axis_distance(fixes[i].point, (GeoPoint){0, 0}));
	if (magnitude > (lonlat ? MAX_LONGITUDE : ldexp(1, MAX_EXPONENT)))
	{
		/* This slack overflows to infinity: the track may be anywhere. */
		leg.cell = ldexp(1, DBL_MAX_EXP - 1);
		leg.slack = 2;
		return put_leg(out, &leg, path);
	}

	sample_ticks(fixes, count, &leg, tick_length, path);
	if (exponent == ANY_CELL)
		exponent = ilogb(longest_move(&leg, path) / CELLS_A_MOVE + DBL_MIN) + 1;
	leg.cell = fmax(ldexp(1, exponent), ldexp(1, ilogb(magnitude) - CELL_PRECISION));
	for (int tick = leg.first_tick; tick <= leg.last_tick; tick++)
		path[tick] = (GeoPoint){rint(path[tick].x / leg.cell), rint(path[tick].y / leg.cell)};
	leg.x = (int64_t) path[anchor_tick(&leg)].x;
	leg.y = (int64_t) path[anchor_tick(&leg)].y;
	leg.speed = (int64_t) longest_move(&leg, path);
	leg.slack = measure_slack(fixes, count, &leg, tick_length, path);
	return put_leg(out, &leg, path);
}

bool
k2_leg_decode(ByteReader *reader, Leg *leg)
{
	const uint8_t *ticks = bytes_take(reader, 2);
	uint64_t biased = (uint64_t) unzigzag(varint_get(reader)) + DBL_MAX_EXP - 1;
	uint64_t cell_bits = biased << (DBL_MANT_DIG - 1);
	uint64_t x = varint_get(reader);
	uint64_t y = varint_get(reader);
	uint64_t speed = varint_get(reader);
	uint64_t slack = varint_get(reader);

	if (reader->failed || biased == 0 || biased > 2 * DBL_MAX_EXP - 2 ||
		(x | y | speed | slack) >= MAX_CELLS)
		return false;
	*leg = (Leg){.first_tick = ticks[0] & ~PART_TICK,
				 .last_tick = ticks[1] & ~PART_TICK,
				 .starts_late = ticks[0] & PART_TICK,
				 .ends_early = ticks[1] & PART_TICK,
				 .x = unzigzag(x),
				 .y = unzigzag(y),
				 .speed = (int64_t) speed,
				 .slack = (int64_t) slack};
	memcpy(&leg->cell, &cell_bits, sizeof(double));
	if (leg->first_tick >= leg->last_tick || leg->last_tick > EPOCH_TICKS ||
		(leg->cell > ldexp(1, MAX_EXPONENT) && (x | y | speed) != 0))
		return false;
	leg->moves_size =
		bits_to_bytes((uint64_t) (leg->last_tick - leg->first_tick) * 2 * move_width(leg));
	leg->moves = bytes_take(reader, leg->moves_size);
	return leg->moves != NULL;
}

bool
k2_ticks_of(Epoch epoch, int64_t first, int64_t last, Ticks *ticks)
{
	int64_t first_epoch = first >> epoch.tier;
	int64_t last_epoch = last >> epoch.tier;
	double tick_length = (double) ((int64_t) 1 << (epoch.tier - TICK_BITS));

	if (first > last || first_epoch > epoch.number || last_epoch < epoch.number)
		return false;
	*ticks = (Ticks){0, EPOCH_TICKS};
	if (first_epoch == epoch.number)
		ticks->first = (double) (first - k2_epoch_start(epoch)) / tick_length;
	if (last_epoch == epoch.number)
		ticks->last = (double) (last - k2_epoch_start(epoch)) / tick_length;
	return true;
}

static GeoPoint
after_move(const Leg *leg, GeoPoint from, int tick, double direction)
{
	int width = move_width(leg);
	uint64_t both = bits_get(leg->moves, leg->moves_size,
							 (uint64_t) (tick - leg->first_tick) * 2 * width, 2 * width);
	int64_t dx = (int64_t) (both & bit_mask(width)) - leg->speed;
	int64_t dy = (int64_t) (both >> width) - leg->speed;

	return (GeoPoint){from.x + direction * leg->cell * (double) dx,
					  from.y + direction * leg->cell * (double) dy};
}

void
k2_leg_replay(const Leg *leg, Ticks ticks, GeoPoint path[EPOCH_TICKS + 1])
{
	int anchor = anchor_tick(leg);

	path[anchor] = k2_leg_position(leg);
	for (int tick = anchor; tick < leg->last_tick && tick <= ticks.last; tick++)
		path[tick + 1] = after_move(leg, path[tick], tick, 1);
	for (int tick = anchor; tick > leg->first_tick && tick >= ticks.first; tick--)
		path[tick - 1] = after_move(leg, path[tick], tick - 1, -1);
}
