/*
 * Finding the lines that are drawn from target to source.
 *
 * A neighbour may be drawn backwards too, so an end of a line is compared with both ends of the
 * other lines at its node.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "roadnet/build.h"

/* So many arcs of a node are asked. */
#define MAX_NEIGHBOURS 8

/* The wrong end must fit this many times better than the right one, and than the line is long. */
#define CLEARLY 10

#define SAYS_BACKWARDS 1
#define SAYS_FORWARDS 2

static GeoPoint
tail_point(const RoadNetBuilder *builder, uint32 arc)
{
	const EdgeRow *row = &builder->rows[arc / 2];

	return row->points[arc % 2 == 0 ? 0 : row->point_count - 1];
}

static int64
head_id(const RoadNetBuilder *builder, uint32 arc)
{
	return builder->rows[arc / 2].nodes[1 - arc % 2];
}

static double
distance_to_ends(const RoadNetBuilder *builder, GeoPoint point, uint32 arc)
{
	return fmin(geo_distance(point, tail_point(builder, arc), builder->lonlat),
				geo_distance(point, tail_point(builder, arc ^ 1), builder->lonlat));
}

/* What the arcs at its tail say of an arc. One that has the same head tells nothing. */
static int
ask_neighbours(const RoadNetBuilder *builder, uint32 arc, const ArcTail *tails, int count)
{
	GeoPoint own = tail_point(builder, arc);
	GeoPoint other = tail_point(builder, arc ^ 1);
	double own_gap = INFINITY;
	double other_gap = INFINITY;

	for (int i = 0; i < count; i++)
		if (head_id(builder, tails[i].arc) != head_id(builder, arc))
		{
			if (geo_points_equal(own, tail_point(builder, tails[i].arc)))
				return SAYS_FORWARDS;
			own_gap = fmin(own_gap, distance_to_ends(builder, own, tails[i].arc));
			other_gap = fmin(other_gap, distance_to_ends(builder, other, tails[i].arc));
		}
	if (isinf(own_gap))
		return 0;
	return CLEARLY * other_gap < fmin(own_gap, geo_distance(own, other, builder->lonlat))
			   ? SAYS_BACKWARDS
			   : SAYS_FORWARDS;
}

static void
turn_round(EdgeRow *row)
{
	GeoPoint *points = palloc(row->point_count * sizeof(GeoPoint));

	for (int i = 0; i < row->point_count; i++)
		points[i] = row->points[row->point_count - 1 - i];
	row->points = points;
}

/* If it turns any, the builder gets a copy of its rows, and the old ones stay as they are. */
int
roadnet_orient_lines(RoadNetBuilder *builder)
{
	ArcTail *tails = roadnet_sorted_tails(builder);
	uint8 *verdicts = palloc0(builder->count);
	Size size = builder->count * sizeof(EdgeRow);
	int turned = 0;

	for (int first = 0, end = 0; first < 2 * builder->count; first = end)
	{
		CHECK_FOR_INTERRUPTS();
		while (end < 2 * builder->count && tails[end].node_id == tails[first].node_id)
			end++;
		for (int i = first; i < end; i++)
			verdicts[tails[i].arc / 2] |= ask_neighbours(builder, tails[i].arc, tails + first,
														 Min(end - first, MAX_NEIGHBOURS));
	}
	for (int i = 0; i < builder->count; i++)
		if (verdicts[i] == SAYS_BACKWARDS)
		{
			if (turned++ == 0)
				builder->rows = memcpy(palloc_extended(size, MCXT_ALLOC_HUGE), builder->rows, size);
			turn_round(&builder->rows[i]);
		}
	pfree(tails);
	pfree(verdicts);
	return turned;
}
