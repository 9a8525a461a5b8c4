/*
 * The share of motions or units that match a question, from the values that ANALYZE kept.
 * matchingsel would give them to the operator, which refuses another SRID, though they may be of
 * rows that are gone, or that the query leaves out.
 *
 * The histogram is a sample of about 100 values, and a small area holds few of them or none. So the
 * area's box is grown until it reaches the nearest few, and their density is taken for the area's.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_statistic.h"
#include "miscadmin.h"

#include "motion/estimate.h"

/* So many values give a density, or as matches a share, to within about a third. */
#define NEIGHBOURS 8

/* The density weighs as much as this many matches. */
#define DENSITY_WEIGHT 2

/* Rows may have changed since ANALYZE, so no question is taken for empty. */
#define LEAST_SHARE 1e-5
#define SHARE_WITHOUT_NEIGHBOURS 1e-4

/* The size of a shape. Its width and height leave out the space between its parts. */
typedef struct Extent
{
	double width;
	double height;
	double surface;
} Extent;

typedef struct Neighbour
{
	double gap;
	Footprint footprint;
} Neighbour;

static Extent
area_extent(const Area *area)
{
	Extent extent = {0};

	for (const AreaEdge *edge = area->edges; edge < area->edges + area->counts[0]; edge++)
	{
		/* A ring goes each way there and back. */
		double weight = edge->side == 0 ? 1 : 0.5;

		extent.width += weight * fabs(edge->to.x - edge->from.x);
		extent.height += weight * fabs(edge->to.y - edge->from.y);
		extent.surface += edge->side * (edge->from.x - edge->to.x) *
						  ((edge->from.y + edge->to.y) / 2 - area->box.ymin);
	}
	return (Extent){Min(extent.width, area->box.xmax - area->box.xmin),
					Min(extent.height, area->box.ymax - area->box.ymin), Max(extent.surface, 0)};
}

/* The surface over which the footprint can be shifted while it meets the shape. */
static double
meeting_surface(const Footprint *footprint, Extent shape)
{
	GeoPoint size = footprint->size;

	return shape.surface + size.x * shape.height + size.y * shape.width + size.x * size.y +
		   fabs(footprint->to.x - footprint->from.x) * (shape.height + size.y) +
		   fabs(footprint->to.y - footprint->from.y) * (shape.width + size.x);
}

/* How far the box must grow to meet the footprint, by the separating axes: x, y and its line. */
static double
gap_to_box(const Footprint *footprint, GeoBox box)
{
	GeoPoint way = {footprint->to.x - footprint->from.x, footprint->to.y - footprint->from.y};
	GeoPoint half = {(box.xmax - box.xmin + footprint->size.x) / 2,
					 (box.ymax - box.ymin + footprint->size.y) / 2};
	GeoPoint offset = {(box.xmin + box.xmax) / 2 - footprint->from.x,
					   (box.ymin + box.ymax) / 2 - footprint->from.y};
	double in_x = fabs(offset.x - way.x / 2) - fabs(way.x) / 2 - half.x;
	double in_y = fabs(offset.y - way.y / 2) - fabs(way.y) / 2 - half.y;
	double across =
		(fabs(way.x * offset.y - way.y * offset.x) - fabs(way.x) * half.y - fabs(way.y) * half.x) /
		(fabs(way.x) + fabs(way.y));

	/* fmax() skips the NaN of a footprint that does not move. */
	return fmax(fmax(in_x, in_y), fmax(across, 0));
}

static double
gap_to_area(const Footprint *footprint, const Area *area)
{
	double gap = gap_to_box(footprint, area->box);

	for (int shift = -360; area->lonlat && shift <= 360; shift += 720)
		gap = fmin(gap, gap_to_box(footprint, geo_box_moved_east(area->box, shift)));
	return gap;
}

/* The gap of the first that is not among the nearest NEIGHBOURS, or else of the farthest. */
static double
growth_to_reach(const Neighbour *neighbours, int count)
{
	double least[NEIGHBOURS + 2] = {0};
	int kept = 0;

	for (int i = 0; i < count; i++)
	{
		int at = kept;

		for (; at > 0 && least[at - 1] > neighbours[i].gap; at--)
			least[at] = least[at - 1];
		least[at] = neighbours[i].gap;
		kept = Min(kept + 1, NEIGHBOURS + 1);
	}
	return least[kept - 1];
}

/* How many would meet the area if those nearest to it were spread evenly over the grown box. */
static double
matches_by_density(const Neighbour *neighbours, int count, const Area *area)
{
	Extent shape = area_extent(area);
	double matches = 0;
	double growth = growth_to_reach(neighbours, count);
	Extent grown;

	grown.width = area->box.xmax - area->box.xmin + 2 * growth;
	grown.height = area->box.ymax - area->box.ymin + 2 * growth;
	grown.surface = grown.width * grown.height;
	for (int i = 0; i < count; i++)
		if (neighbours[i].gap < growth || neighbours[i].gap == 0)
			matches += fmin(meeting_surface(&neighbours[i].footprint, shape) /
								meeting_surface(&neighbours[i].footprint, grown),
							1);
	return matches;
}

static double
histogram_share(const MoverSample *sample, const AreaQuery *query)
{
	int size = sample->histogram.nvalues;
	Neighbour *neighbours = palloc(size * sizeof(Neighbour));
	int count = 0;
	double matches = 0;

	for (int i = 0; i < size; i++)
	{
		Neighbour *next = &neighbours[count];

		CHECK_FOR_INTERRUPTS();
		if (!sample->footprint(sample->histogram.values[i], query, &next->footprint))
			continue;
		next->gap = gap_to_area(&next->footprint, &query->area);
		matches += next->gap == 0 && sample->meets(sample->histogram.values[i], query);
		count++;
	}

	/* The mean of a Poisson rate with a gamma prior, but matches in a tight cluster still count. */
	if (count > 0 && matches < NEIGHBOURS)
	{
		double expected = matches_by_density(neighbours, count, &query->area);

		matches =
			Max(expected * (matches + DENSITY_WEIGHT) / (expected + DENSITY_WEIGHT), matches - 1);
	}
	pfree(neighbours);
	return count > 0 ? Max(matches / size, LEAST_SHARE) : SHARE_WITHOUT_NEIGHBOURS;
}

double
movers_share(const VariableStatData *column, Datum question, void *arg)
{
	MoverSample *sample = arg;
	HeapTuple statistics = column->statsTuple;
	const AreaQuery *query = areaquery_prepare(question);
	double others = 1 - ((Form_pg_statistic) GETSTRUCT(statistics))->stanullfrac;
	double share = 0;
	Footprint unused;

	if (query->area.counts[0] == 0 || period_is_empty(query->period))
		return 0;

	/* A slot that is missing comes back with no values. */
	if (!sample->is_loaded)
	{
		get_attstatsslot(&sample->common, statistics, STATISTIC_KIND_MCV, InvalidOid,
						 ATTSTATSSLOT_VALUES | ATTSTATSSLOT_NUMBERS);
		get_attstatsslot(&sample->histogram, statistics, STATISTIC_KIND_HISTOGRAM, InvalidOid,
						 ATTSTATSSLOT_VALUES);
		sample->is_loaded = true;
	}
	for (int i = 0; i < Min(sample->common.nvalues, sample->common.nnumbers); i++)
	{
		Datum value = sample->common.values[i];

		CHECK_FOR_INTERRUPTS();
		if (sample->footprint(value, query, &unused) && sample->meets(value, query))
			share += sample->common.numbers[i];
		others -= sample->common.numbers[i];
	}
	return share + others * (sample->histogram.nvalues > 0 ? histogram_share(sample, query)
														   : DEFAULT_MATCHING_SEL);
}
