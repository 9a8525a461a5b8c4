/*
 * A leg: what the index knows of one track around one snapshot. Plain C.
 *
 * Time is cut into epochs of 2^tier microseconds, the same for all tracks, and an epoch into 32
 * ticks, with the snapshot in the middle. A leg has the track's cell at the snapshot, and a log of
 * its move in each tick, which is read forwards or backwards from there. The line through those
 * cells is never further from the track than the leg's slack, on either axis. So a leg proves that
 * a track is outside an area, or inside it, unless the boundary is that near.
 */
#ifndef TRAJ_TRAJECTORY_K2TREE_LEG_H
#define TRAJ_TRAJECTORY_K2TREE_LEG_H

#include "succinct/varint.h"
#include "trajectory/block.h"

#define TICK_BITS 5
#define EPOCH_TICKS (1 << TICK_BITS)
#define SNAPSHOT_TICK (EPOCH_TICKS >> 1)

#define MIN_TIER TICK_BITS
#define MAX_TIER 50

#define LEG_MAX_BYTES 320

/* Cells and coordinates stay below 2 to this power, so that nothing overflows. */
#define MAX_EXPONENT 960

/* In place of an exponent: the cell follows from the leg's speed. */
#define ANY_CELL INT16_MIN

typedef struct Epoch
{
	int tier;
	int64_t number; /* it starts at number * 2^tier */
} Epoch;

/* A stretch of an epoch, in ticks from its start. */
typedef struct Ticks
{
	double first;
	double last;
} Ticks;

typedef struct Leg
{
	int first_tick;
	int last_tick;
	bool starts_late; /* it answers for only a part of its first tick */
	bool ends_early;
	double cell; /* a power of two, and the unit of the rest */
	int64_t x;	 /* at the tick nearest to the snapshot */
	int64_t y;
	int64_t speed; /* the longest move on an axis */
	int64_t slack;
	const uint8_t *moves;
	size_t moves_size;
} Leg;

/*
 * Codes the fixes of a track within an epoch, with times counted from its start and longitudes that
 * do not jump. The cell is 2^exponent, unless that is too fine. Returns the place after the leg.
 */
extern uint8_t *k2_leg_encode(const Fix *fixes, int count, int tier, int exponent, bool lonlat,
							  uint8_t *out);

/* False if the bytes are not a leg. */
extern bool k2_leg_decode(ByteReader *reader, Leg *leg);

/* The part of a period within an epoch. False if there is none. */
extern bool k2_ticks_of(Epoch epoch, int64_t first, int64_t last, Ticks *ticks);

/* Fills in the positions at all whole ticks that span "ticks", which lie within the leg's. */
extern void k2_leg_replay(const Leg *leg, Ticks ticks, GeoPoint path[EPOCH_TICKS + 1]);

static inline Epoch
k2_epoch_at(int64_t time, int tier)
{
	return (Epoch){tier, time >> tier};
}

static inline int64_t
k2_epoch_start(Epoch epoch)
{
	return (int64_t) ((uint64_t) epoch.number << epoch.tier);
}

/* The most ticks for which a track can have moved since the snapshot. It is never zero. */
static inline double
k2_ticks_away(Ticks ticks)
{
	double before = SNAPSHOT_TICK - ticks.first;
	double after = ticks.last - SNAPSHOT_TICK;

	return (before > after ? before : after) + 0x1p-10;
}

static inline GeoPoint
k2_leg_position(const Leg *leg)
{
	return (GeoPoint){(double) leg->x * leg->cell, (double) leg->y * leg->cell};
}

/* How far from that position the track can be, so many ticks away. */
static inline double
k2_leg_reach(const Leg *leg, double ticks)
{
	return ((double) leg->speed * ticks + (double) leg->slack) * leg->cell;
}

/* The start of the tick that a time of the leg falls in. */
static inline int
k2_leg_tick_at(const Leg *leg, double time)
{
	return time < leg->last_tick ? (int) time : leg->last_tick - 1;
}

/* On the line that k2_leg_replay() gave, at the time nearest to "time" in a tick. */
static inline GeoPoint
k2_path_at(const GeoPoint *path, int tick, double time)
{
	return geo_interpolate(path[tick], path[tick + 1], time - tick, false);
}

/* Whether the track surely exists during all of the tick that starts at "tick". */
static inline bool
k2_leg_fills(const Leg *leg, int tick)
{
	return !(leg->starts_late && tick == leg->first_tick) &&
		   !(leg->ends_early && tick == leg->last_tick - 1);
}

#endif
