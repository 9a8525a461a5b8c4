/*
 * Making a roadnet from edges and restrictions, and reading them back.
 */
#ifndef TRAJ_ROADNET_BUILD_H
#define TRAJ_ROADNET_BUILD_H

#include "base/tally.h"
#include "roadnet/roadnet.h"

/* An edge as the user gives it. */
typedef struct EdgeRow
{
	int64 id;
	int64 nodes[2];
	double costs[2];
	double speed; /* 0 if it is not known */
	int point_count;
	GeoPoint *points;
} EdgeRow;

/* Edges that may not be driven in a row. A positive id stands for either direction. */
typedef struct Restriction
{
	int count;
	const int64 *ids;
} Restriction;

/* Collects the contents of a new value. Set srid and lonlat, and zero the rest. */
typedef struct RoadNetBuilder
{
	int32 srid;
	bool lonlat;
	int count;
	int capacity;
	EdgeRow *rows;
	bool is_sorted; /* by id */
	uint64 point_count;
	int restriction_count;
	int restriction_capacity;
	Restriction *restrictions;
} RoadNetBuilder;

/* build.c */

/* A bad edge gets an error that names it. The points are not copied. */
extern void roadnet_add(RoadNetBuilder *builder, EdgeRow row);
extern double roadnet_checked_speed(int64 edge, double speed);
extern void roadnet_sort_rows(RoadNetBuilder *builder);
extern Datum roadnet_build(RoadNetBuilder *builder);
extern void roadnet_check_size(uint64 size);
extern void roadnet_digest(const struct varlena *value, uint8 *digest);

/* Where an arc starts. Arcs are numbered by their rows here. */
typedef struct ArcTail
{
	int64 node_id;
	uint32 arc;
} ArcTail;

/* Sorts the rows, and returns the start of every arc, open or not, sorted by node. */
extern ArcTail *roadnet_sorted_tails(RoadNetBuilder *builder);

/* io.c: builds a value, unless its text form would be too large to dump. */
extern Datum roadnet_finish(RoadNetBuilder *builder);

/* roadnet.c */

extern void roadnet_warn_of_degrees(Tally tally);

/* What the next two return lies in the network, until roadnet_trim_cache. */
extern EdgeRow roadnet_edge_row(const RoadNet *net, uint32 edge);

/* Start with an empty restriction. After the last comes an empty one. */
extern Restriction roadnet_next_restriction(const RoadNet *net, Restriction last);

/* All that a network from roadnet_open holds. */
extern RoadNetBuilder roadnet_contents(const RoadNet *net, bool lonlat);

/* format1.c: the same of a value that version 0.1 stored. */
extern RoadNetBuilder roadnet_contents_of_format1(Datum value, bool lonlat);

/* compare.c: the rows and the restrictions must be sorted. */
extern uint64 roadnet_hash_contents(const RoadNetBuilder *builder);
extern int compare_restrictions(const void *a, const void *b);

/* orient.c: turns round the lines that are drawn from target to source, and counts them. */
extern int roadnet_orient_lines(RoadNetBuilder *builder);

/* restrictions.c */

/* After all edges. Returns false unless it names two or more edges that join. It is not copied. */
extern bool roadnet_add_restriction(RoadNetBuilder *builder, Restriction restriction);

/* Sorts the restrictions, and compiles them. "numbers" has the edge number of each row. */
extern TurnRule *roadnet_turn_rules(RoadNetBuilder *builder, const uint32 *numbers, uint32 *count);

#endif
