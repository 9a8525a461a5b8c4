/*
 * An area's tree groups edges that follow each other. Within a ring or a line they are neighbours,
 * but the parts may come in any order. So the parts are cut into runs of connected edges, and the
 * runs are sorted along a Hilbert curve.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "geo/area_order.h"
#include "geo/hilbert.h"

/* With no more edges than this, or no more parts, the tree is good in any order. */
#define FEW_EDGES 128
#define FEW_PARTS 8

#define RUN_EDGES 64
#define GRID_BITS 16

typedef struct EdgeRun
{
	uint32 key;
	int first;
	int count;
} EdgeRun;

#define ST_SORT sort_by_key
#define ST_ELEMENT_TYPE EdgeRun
#define ST_COMPARE(a, b) (((a)->key > (b)->key) - ((a)->key < (b)->key))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static bool
starts_part(const AreaEdge *edges, int i)
{
	return i == 0 || !geo_points_equal(edges[i - 1].to, edges[i].from);
}

/* The centre of the run's box, at half scale, so that no difference of two overflows. */
static GeoPoint
run_centre(const AreaEdge *edges, const EdgeRun *run)
{
	GeoBox box = geo_box_of(edges[run->first].from, edges[run->first].to);

	for (int i = 1; i < run->count; i++)
		box = geo_box_with_point(box, edges[run->first + i].to);
	return (GeoPoint){box.xmin / 4 + box.xmax / 4, box.ymin / 4 + box.ymax / 4};
}

/* Runs that share a cell, as all do if one part lies far away, are sorted again on a finer grid. */
static void
sort_runs(const AreaEdge *edges, EdgeRun *runs, int count)
{
	GeoBox box = GEO_BOX_EMPTY;
	double side;

	for (int i = 0; i < count; i++)
		box = geo_box_with_point(box, run_centre(edges, &runs[i]));
	side = Max(box.xmax - box.xmin, box.ymax - box.ymin);
	if (side == 0)
		return;
	for (int i = 0; i < count; i++)
	{
		GeoPoint centre = run_centre(edges, &runs[i]);
		double last = (1 << GRID_BITS) - 1;

		CHECK_FOR_INTERRUPTS();
		runs[i].key =
			(uint32) hilbert_key((uint32) ((centre.x - box.xmin) / side * last),
								 (uint32) ((centre.y - box.ymin) / side * last), GRID_BITS);
	}
	sort_by_key(runs, count);
	for (int first = 0, end = 1; end <= count; end++)
		if (end == count || runs[end].key != runs[first].key)
		{
			if (end - first > FEW_PARTS)
				sort_runs(edges, runs + first, end - first);
			first = end;
		}
}

void
area_order_edges(AreaEdge *edges, int count)
{
	int parts = 0;
	int run_count = 0;
	EdgeRun *runs;
	AreaEdge *given;

	if (count <= FEW_EDGES)
		return;
	for (int i = 0; i < count; i++)
		parts += starts_part(edges, i);
	if (parts <= FEW_PARTS)
		return;

	runs = palloc((parts + count / RUN_EDGES) * sizeof(EdgeRun));
	for (int i = 0; i < count; i++)
		if (starts_part(edges, i) || runs[run_count - 1].count == RUN_EDGES)
			runs[run_count++] = (EdgeRun){.first = i, .count = 1};
		else
			runs[run_count - 1].count++;
	sort_runs(edges, runs, run_count);

	given = memcpy(palloc(count * sizeof(AreaEdge)), edges, count * sizeof(AreaEdge));
	for (int i = 0; i < run_count; edges += runs[i++].count)
		memcpy(edges, given + runs[i].first, runs[i].count * sizeof(AreaEdge));
	pfree(given);
	pfree(runs);
}
