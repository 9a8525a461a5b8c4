/*
 * Building and searching trees of weighted sites.
 *
 * The sites are in the order of a k-d tree, and a node stands for a run of them whose place follows
 * from its number, so there are no links.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "osr/tree.h"

#define LEAF_SITES 16
#define FANOUT_BITS 2
#define FANOUT (1 << FANOUT_BITS)

/* So many sites of a run choose its splitting axis, and its slope. */
#define SAMPLE 16

/*
 * The least weight alone is a loose bound on the way to a far successor, where weight falls as fast
 * as distance grows. So a node also has a plane under its sites' weights, about the box's centre.
 */
struct TreeNode
{
	Spot centre;
	Spot half;
	double least;
	Tangent floor;
};

StaticAssertDecl(sizeof(Site) == 40 && sizeof(TreeNode) == 88, "a tree is a stored format");

static void *
allocate(Size count, Size size)
{
	return palloc_extended(count * size, MCXT_ALLOC_HUGE);
}

void
osr_sites_add(SiteList *list, Site site)
{
	if (list->count == TREE_MAX_SITES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("there are more than %u sites", TREE_MAX_SITES));
	if (list->count == list->capacity)
	{
		list->capacity = Max(4, 2 * list->capacity);
		list->sites = list->sites ? repalloc_huge(list->sites, list->capacity * sizeof(Site))
								  : allocate(list->capacity, sizeof(Site));
	}
	list->sites[list->count++] = site;
}

SiteList
osr_sites_copy(SiteList list)
{
	SiteList copy = {allocate(list.count, sizeof(Site)), list.count, list.count};

	if (list.count > 0)
		memcpy(copy.sites, list.sites, list.count * sizeof(Site));
	return copy;
}

/* Sets the centre and half size of the box around every "step"th site. */
static void
enclose(TreeNode *node, const Site *sites, Size count, Size step)
{
	Spot low = sites[0].at;
	Spot high = low;

	for (Size i = step; i < count; i += step)
		for (int a = 0; a < AXES; a++)
		{
			low.axis[a] = Min(low.axis[a], sites[i].at.axis[a]);
			high.axis[a] = Max(high.axis[a], sites[i].at.axis[a]);
		}
	node->centre = spot_times(spot_plus(low, high), 0.5);
	for (int a = 0; a < AXES; a++)
		node->half.axis[a] =
			Max(high.axis[a] - node->centre.axis[a], node->centre.axis[a] - low.axis[a]);
}

static int
widest_axis(const Site *sites, Size count)
{
	TreeNode box;
	int widest = 0;

	enclose(&box, sites, count, Max(1, count / SAMPLE));
	for (int a = 1; a < AXES; a++)
		if (box.half.axis[a] > box.half.axis[widest])
			widest = a;
	return widest;
}

/* Moves the sites below the pivot to the front, without a branch to mispredict. */
static Size
partition(Site *sites, Size count, int axis, double pivot)
{
	Size below = 0;

	for (Size i = 0; i < count; i++)
	{
		Site site = sites[i];

		sites[i] = sites[below];
		sites[below] = site;
		below += site.at.axis[axis] < pivot;
	}
	return below;
}

/* Puts the "wanted" lowest sites first. Pivots are pseudo-random, so no order of input is slow. */
static void
select_lowest(Site *sites, Size count, Size wanted, int axis)
{
	uint64 random = count;

	while (wanted > 0 && wanted < count)
	{
		double pivot;
		Size below;

		random = random * UINT64CONST(6364136223846793005) + 1;
		pivot = sites[(random >> 32) * count >> 32].at.axis[axis];
		below = partition(sites, count, axis, pivot);
		if (below >= wanted)
		{
			count = below;
			continue;
		}
		if (below == 0)
			below = partition(sites, count, axis, nextafter(pivot, INFINITY));
		if (below == 0 || below >= wanted)
			return;
		sites += below;
		count -= below;
		wanted -= below;
	}
}

static void
sort_run(Site *sites, Size count)
{
	while (count > LEAF_SITES)
	{
		Size left = pg_prevpower2_64(count - 1);

		CHECK_FOR_INTERRUPTS();
		select_lowest(sites, count, left, widest_axis(sites, count));
		sort_run(sites, left);
		sites += left;
		count -= left;
	}
}

void
osr_sites_sort(SiteList list)
{
	sort_run(list.sites, list.count);
}

static Size
level_span(int level)
{
	return (Size) LEAF_SITES << (FANOUT_BITS * level);
}

static Tree
shape(uint32 count)
{
	Tree tree = {.count = count};

	for (Size below = count; below > (tree.levels == 0 ? LEAF_SITES : FANOUT); tree.levels++)
	{
		below = (count + level_span(tree.levels) - 1) / level_span(tree.levels);
		tree.first[tree.levels + 1] = tree.first[tree.levels] + below;
	}
	return tree;
}

/* Any slope gives a true bound. The mean of the weight's own gives a close one. */
static void
fit_node(TreeNode *node, const Site *sites, Size count, const Tree *tail, Metric metric)
{
	Size step = Max(1, count / SAMPLE);
	Spot slope = {0};
	int sampled = 0;

	*node = (TreeNode){0};
	enclose(node, sites, count, 1);
	if (tail == NULL)
		return;
	for (Size i = 0; i < count; i += step, sampled++)
	{
		Spot leg = spot_minus(sites[i].at, tail->sites[sites[i].next].at);

		slope = spot_plus(slope, metric_tangent(metric, leg).slope);
	}
	node->least = INFINITY;
	node->floor = (Tangent){INFINITY, spot_times(slope, 1.0 / sampled)};
	for (Size i = 0; i < count; i++)
	{
		double height =
			sites[i].weight - spot_dot(node->floor.slope, spot_minus(sites[i].at, node->centre));

		node->least = Min(node->least, sites[i].weight);
		node->floor.height = Min(node->floor.height, height);
	}
}

Tree
osr_tree_flat(SiteList list)
{
	return (Tree){.count = list.count, .sites = list.sites};
}

Tree
osr_tree_over(SiteList list, const Tree *tail, Metric metric)
{
	Tree tree = shape(list.count);
	TreeNode *node = allocate(tree.first[tree.levels], sizeof(TreeNode));

	tree.sites = list.sites;
	tree.nodes = node;
	for (int level = 0; level < tree.levels; level++)
		for (Size first = 0; first < list.count; first += level_span(level))
		{
			CHECK_FOR_INTERRUPTS();
			fit_node(node++, list.sites + first, Min(level_span(level), list.count - first), tail,
					 metric);
		}
	return tree;
}

Tree
osr_tree_of_finish(Spot finish)
{
	SiteList list = {0};

	osr_sites_add(&list, (Site){.at = finish});
	return osr_tree_flat(list);
}

static void
take_successor(Probe *probe, const Site *successor, uint32 position, double cost)
{
	Site *site = probe->arg;

	site->weight = cost;
	site->next = position;
	probe->limit = osr_just_below(cost);
}

bool
osr_site_weigh(Site *site, const Tree *tail, Metric metric, double limit)
{
	Probe probe = {metric, site->at, NULL, true, limit, take_successor, site};

	osr_tree_probe(tail, &probe);
	return probe.limit != limit;
}

/* Neighbours in the list mostly share a successor, so each starts from that of the one before. */
Tree
osr_tree_weighed(SiteList list, const Tree *tail, Metric metric)
{
	uint32 next = 0;

	for (Site *site = list.sites; site < list.sites + list.count; site++)
	{
		site->next = next;
		site->weight = 0;
		if (tail == NULL)
			continue;
		site->weight =
			metric_distance(metric, site->at, tail->sites[next].at) + tail->sites[next].weight;
		osr_site_weigh(site, tail, metric, osr_just_below(site->weight));
		next = site->next;
	}
	return osr_tree_over(list, tail, metric);
}

void
osr_tree_write(const Tree *tree, SegmentWriter *out)
{
	segment_write(out, tree->nodes, tree->first[tree->levels] * sizeof(TreeNode));
	segment_write(out, tree->sites, tree->count * sizeof(Site));
}

Tree
osr_tree_open(Segment *segment, uint64 offset, uint32 count)
{
	Tree tree = shape(count);

	if (count == 0 || count > segment_rows(segment))
		segment_damaged(segment, "tree");
	tree.segment = segment;
	tree.offset = offset;
	return tree;
}

static const Site *
read_sites(const Tree *tree, Size first, Size count, Site *buffer)
{
	if (tree->segment == NULL)
		return tree->sites + first;
	segment_read(tree->segment,
				 tree->offset + tree->first[tree->levels] * sizeof(TreeNode) + first * sizeof(Site),
				 buffer, count * sizeof(Site));
	return buffer;
}

static const TreeNode *
read_nodes(const Tree *tree, Size first, Size count, TreeNode *buffer)
{
	if (tree->segment == NULL)
		return tree->nodes + first;
	segment_read(tree->segment, tree->offset + first * sizeof(TreeNode), buffer,
				 count * sizeof(TreeNode));
	return buffer;
}

Site
osr_tree_site(const Tree *tree, uint32 position)
{
	Site buffer;

	if (tree->segment != NULL && position >= tree->count)
		segment_damaged(tree->segment, "successor");
	return *read_sites(tree, position, 1, &buffer);
}

static inline double
distance_to_box(Metric metric, Spot from, const TreeNode *node)
{
	Spot gap = spot_minus(spot_abs(spot_minus(node->centre, from)), node->half);

	/* Twice the positive part, without a branch. */
	return metric_length(metric, spot_times(spot_plus(gap, spot_abs(gap)), 0.5));
}

/* The least of the sum of two planes over a node's box. */
static inline double
lowest_sum(Tangent a, Tangent b, const TreeNode *node)
{
	return a.height + b.height - spot_dot(spot_abs(spot_plus(a.slope, b.slope)), node->half);
}

/* No site of the node costs less. */
static inline double
node_bound(const Probe *probe, const TreeNode *node)
{
	Metric metric = probe->metric;
	double weight = probe->weighted ? node->least : 0;
	double onward = probe->finish ? distance_to_box(metric, *probe->finish, node) : 0;
	double bound = distance_to_box(metric, probe->from, node) + Max(weight, onward);
	Tangent approach;

	if (bound >= probe->limit || (weight == 0 && probe->finish == NULL))
		return bound;
	approach = metric_tangent(metric, spot_minus(node->centre, probe->from));
	if (weight > 0)
		weight = lowest_sum(approach, node->floor, node);
	if (probe->finish != NULL)
		onward = lowest_sum(approach,
							metric_tangent(metric, spot_minus(node->centre, *probe->finish)), node);
	return Max(bound, Max(weight, onward));
}

static void
probe_sites(const Tree *tree, Probe *probe, Size first, Size count)
{
	Site buffer[LEAF_SITES];
	const Site *sites = read_sites(tree, first, count, buffer);

	CHECK_FOR_INTERRUPTS();
	for (Size i = 0; i < count; i++)
	{
		double weight = probe->weighted ? sites[i].weight : 0;
		double onward =
			probe->finish ? metric_distance(probe->metric, sites[i].at, *probe->finish) : 0;
		double cost =
			metric_distance(probe->metric, probe->from, sites[i].at) + Max(weight, onward);

		if (cost < probe->limit)
			probe->visit(probe, &sites[i], first + i, cost);
	}
}

/* Searches under the siblings that start at "first", the most promising first. */
static void
probe_nodes(const Tree *tree, Probe *probe, int level, Size first)
{
	Size count = Min(FANOUT, tree->first[level + 1] - tree->first[level] - first);
	TreeNode buffer[FANOUT];
	const TreeNode *nodes = read_nodes(tree, tree->first[level] + first, count, buffer);
	double bounds[FANOUT];

	for (Size i = 0; i < FANOUT; i++)
		bounds[i] = i < count ? node_bound(probe, &nodes[i]) : INFINITY;
	for (;;)
	{
		Size best = 0;
		Size node;

		for (Size i = 1; i < FANOUT; i++)
			best = bounds[i] < bounds[best] ? i : best;
		if (!(bounds[best] < probe->limit))
			return;
		bounds[best] = INFINITY;
		node = first + best;
		if (level > 0)
			probe_nodes(tree, probe, level - 1, node * FANOUT);
		else
			probe_sites(tree, probe, node * LEAF_SITES,
						Min(LEAF_SITES, tree->count - node * LEAF_SITES));
	}
}

void
osr_tree_probe(const Tree *tree, Probe *probe)
{
	if (tree->levels > 0)
		probe_nodes(tree, probe, tree->levels - 1, 0);
	else if (tree->count > 0)
		probe_sites(tree, probe, 0, tree->count);
}
