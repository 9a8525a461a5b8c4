/*
 * What all cells of a diagram share: the frame, the sites that may reach it, and who wins a tie.
 */
#include "postgres.h"

#include "utils/float.h"

#include "osr/cell_shape.h"

typedef struct RankedSite
{
	double weight;
	NullableDatum id;
	uint32 row;
	uint32 position;
} RankedSite;

CellFrame
osr_cell_frame(GeoLine vertices, Metric metric)
{
	bool lonlat = metric == METRIC_GREAT_CIRCLE;
	CellFrame frame = {.metric = metric};
	GeoBox box = GEO_BOX_EMPTY;
	Spot mean = {0};
	Chart chart;

	for (int i = 0; i < vertices.count; i++)
		mean =
			spot_plus(mean, spot_times(spot_of(vertices.points[i], lonlat), 1.0 / vertices.count));
	chart = chart_at(lonlat ? onto_sphere(mean) : mean, metric);
	for (int i = 0; i < vertices.count; i++)
		box = geo_box_with_point(box, chart_point(&chart, spot_of(vertices.points[i], lonlat)));
	box = with_margin(box);

	frame.centre =
		chart_spot(&chart, (GeoPoint){(box.xmin + box.xmax) / 2, (box.ymin + box.ymax) / 2});
	for (int i = 0; i < FRAME_CORNERS; i++)
	{
		frame.corners[i] = chart_spot(
			&chart, (GeoPoint){i & 1 ? box.xmin : box.xmax, i & 2 ? box.ymin : box.ymax});
		frame.radius = Max(frame.radius, metric_distance(metric, frame.centre, frame.corners[i]));
	}
	return frame;
}

static void
add_candidate(Probe *probe, const Site *site, uint32 position, double cost)
{
	List **positions = probe->arg;

	*positions = lappend_int(*positions, (int) position);
}

/* Within the frame, no site's cost differs from that at the centre by more than the radius. */
List *
osr_cell_candidates(const SiteTree *tree, const CellFrame *frame)
{
	Site centre = {.at = frame->centre};
	List *positions = NIL;
	Probe probe = {frame->metric, frame->centre, NULL, true, 0, add_candidate, &positions};

	osr_site_set_weight(&centre, tree, frame->metric, INFINITY);
	probe.limit = osr_above_ties(frame->metric, centre.weight + 2 * frame->radius);
	osr_tree_probe(tree, &probe);
	return positions;
}

static int
compare_ranked(const void *left, const void *right, void *unused)
{
	const RankedSite *a = left;
	const RankedSite *b = right;
	int order = float8_cmp_internal(a->weight, b->weight);

	if (order == 0)
		order = osr_compare_ids(a->id, b->id);
	return order != 0 ? order : (a->row > b->row) - (a->row < b->row);
}

/*
 * The lighter site comes first, and then the lesser id. A whole chain of weights that tie counts as
 * one, or three close sites could each yield to the next and leave their area to none.
 */
uint32 *
osr_cell_ranks(const Loaded *loaded, const SiteTree *tree, const List *candidates, Metric metric)
{
	uint32 *ranks =
		palloc_extended(tree->list.count * sizeof(uint32), MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	int count = list_length(candidates);
	RankedSite *order = palloc_extended(count * sizeof(RankedSite), MCXT_ALLOC_HUGE);

	for (int i = 0; i < count; i++)
	{
		uint32 position = list_nth_int(candidates, i);
		const Site *site = &tree->list.sites[position];

		order[i] =
			(RankedSite){site->weight, osr_loaded_row(loaded, site->row).id, site->row, position};
	}
	qsort_interruptible(order, count, sizeof(RankedSite), compare_ranked, NULL);
	for (int i = 1; i < count; i++)
	{
		double before = tree->list.sites[order[i - 1].position].weight;

		if (order[i].weight <= before + osr_tie(metric, before))
			order[i].weight = order[i - 1].weight;
	}
	qsort_interruptible(order, count, sizeof(RankedSite), compare_ranked, NULL);
	for (int i = 0; i < count; i++)
		ranks[order[i].position] = count - i;
	pfree(order);
	return ranks;
}
