/*
 * The k2tree index. leg.h says what it knows of a track.
 *
 * An entry is an Origin, and then for each leg a byte for the tier, a varint for the epoch, and the
 * leg. A segment keeps the same legs by snapshot:
 *
 *   trees       each a TreeHeader, a k²-tree, a uint16 for the end of each cell's legs, and the
 *               legs, cell by cell, each after a varint for its row
 *   TreePlace   for each tree, by series and epoch
 *   Series      for each tier of each origin
 *   Footer
 *
 * A snapshot has several trees, each of legs of like speed, so that a fast track widens the search
 * only among its kind.
 */
#ifndef TRAJ_TRAJECTORY_K2TREE_INDEX_H
#define TRAJ_TRAJECTORY_K2TREE_INDEX_H

#include "base/period.h"
#include "store/store.h"
#include "trajectory/k2tree/leg.h"

#define TREE_MAX_LEGS 1024
#define TREE_MAX_HEIGHT 10
#define TREE_MAX_NODES (TREE_MAX_LEGS * TREE_MAX_HEIGHT)
#define TREE_MAX_LEG_BYTES UINT16_MAX

/* In place of a tier: it follows from the time between a track's fixes. */
#define ANY_TIER 0

/* What all legs of a track share: its geo_frame, and the options under which they were cut. */
typedef struct pg_attribute_packed() Origin
{
	int32 frame;
	int16 cell_exponent;
	uint8 tier;
}
Origin;

typedef struct pg_attribute_packed() TreeHeader
{
	int32 x; /* of the grid's first cell, in cells */
	int32 y;
	int16 exponent; /* a cell is 2 to this power */
	uint8 height;
	uint16 nodes;
	uint16 cells;
	float4 speed; /* the most of any leg, as distances */
	float4 slack;
}
TreeHeader;

typedef struct TreePlace
{
	uint64 key; /* see epoch_key() */
	uint64 offset;
} TreePlace;

typedef struct pg_attribute_packed() Series
{
	Origin origin;
	uint8 tier;
	uint64 places; /* the offset of the first */
	uint64 count;
}
Series;

typedef uint32 Footer; /* the number of series */

StaticAssertDecl(sizeof(Origin) == 7 && sizeof(TreeHeader) == 23 && sizeof(Series) == 24,
				 "the stored layout must not change");

/* Unsigned, in the same order. */
static inline uint64
epoch_key(int64 number)
{
	return (uint64) number ^ (uint64) 1 << 63;
}

static inline int64
epoch_of_key(uint64 key)
{
	return (int64) epoch_key((int64) key);
}

/* A leg as an entry or a segment gives it. */
typedef struct FoundLeg
{
	Origin origin;
	Epoch epoch;
	uint64 row; /* in a segment */
	Leg leg;
	const uint8 *bytes; /* of the leg */
	Size size;
} FoundLeg;

/* handler.c */
extern const StoreMethod k2_method;

/* cost.c */
extern void k2_estimate_cost(struct PlannerInfo *root, struct IndexPath *path, double loops,
							 Cost *startup, Cost *total, Selectivity *selectivity,
							 double *correlation, double *pages);

/* entry.c */
extern void k2_entry_of_track(Datum value, int cell_exponent, int tier, StringInfo out);
extern void k2_entry_append(StringInfo out, Epoch epoch, const uint8 *leg, Size size);
extern ByteReader k2_entry_open(const StoreEntry *entry, FoundLeg *found);
extern bool k2_entry_next(ByteReader *reader, FoundLeg *found);
extern bool k2_entry_covers(const StoreEntry *stored, const StoreEntry *fresh);

/* segment.c */
extern void k2_write_segment(Relation index, Entries *entries, SegmentWriter *out, Size memory);
extern void k2_segment_entries(Segment *segment, Entries *out, Size memory);

/*
 * walk.c. A walk visits the legs that may come to a place in a period. Regions with lower scores
 * come first, and those above the limit are left out. The visitor may lower the limit. A walk with
 * no score takes every leg for a stray.
 */
typedef struct Walk Walk;
struct Walk
{
	int32 frame; /* legs of any other go to "stray", whatever their time and place */
	Period period;
	double limit;
	bool (*enter)(Walk *walk, Epoch epoch); /* optional; false leaves out the legs of that epoch */
	double (*score)(const Walk *walk, GeoBox box);
	void (*visit)(Walk *walk, const FoundLeg *found, Ticks ticks); /* the ticks are the leg's */
	void (*stray)(Walk *walk, const FoundLeg *found);
};

extern void k2_walk_entry(Walk *walk, const StoreEntry *entry);
extern void k2_walk_segment(Walk *walk, Segment *segment);

/* search.c */
#define K2_AREA_STRATEGY 1
#define K2_NEAR_STRATEGY 2

extern void *k2_prepare(Relation index, Datum question, StrategyNumber strategy);
extern StoreMatch k2_match(void *question, const StoreEntry *entry);
extern void k2_search(void *question, Segment *segment, StoreHits *hits);

#endif
