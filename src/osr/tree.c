/*
 * Building and searching trees of weighted sites.
 *
 * The sites are in the order of a k-d tree, and a node stands for a run of them whose place follows
 * from its number, so there are no links.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "osr/tree.h"

#define FANOUT_BITS 2
#define FANOUT (1 << FANOUT_BITS)

/* A node's slope is estimated from a sample of this many sites. */
#define SAMPLE 16

/* A node's bound is off by less than this share of its size, however small the bound is. */
#define NODE_ROUNDING (8 * DBL_EPSILON)

/*
 * The least weight alone is a loose bound on the way to a far successor, where weight falls as fast
 * as distance grows. So a node also has a plane under its sites' weights, about the box's centre.
 */
struct TreeNode
{
	SiteBox box;
	double least;
	Tangent floor;
};

StaticAssertDecl(sizeof(Site) == 40 && sizeof(TreeNode) == 88, "a tree is a stored format");

static Size
level_span(int level)
{
	return (Size) LEAF_SITES << (FANOUT_BITS * level);
}

static SiteTree
shape(uint32 count)
{
	SiteTree tree = {.list.count = count};

	for (Size below = count; below > (tree.levels == 0 ? LEAF_SITES : FANOUT); tree.levels++)
	{
		below = (count + level_span(tree.levels) - 1) / level_span(tree.levels);
		tree.first[tree.levels + 1] = tree.first[tree.levels] + below;
	}
	return tree;
}

/* Any slope gives a valid bound. The mean gradient of the weights gives a tight one. */
static TreeNode
fit_node(SiteList run, const SiteTree *tail, Metric metric)
{
	TreeNode node = {.box = osr_sites_box(&run, 1)};
	Spot slope = {0};
	int sampled = 0;

	if (tail == NULL)
		return node;
	for (Size i = 0; i < run.count; i += Max(1, run.count / SAMPLE), sampled++)
	{
		Site site = osr_site_get(&run, i);
		Spot leg = spot_minus(site.at, osr_site_get(&tail->list, site.next).at);

		slope = spot_plus(slope, metric_tangent(metric, leg).slope);
	}
	node.least = INFINITY;
	node.floor = (Tangent){INFINITY, spot_times(slope, 1.0 / sampled)};
	for (Size i = 0; i < run.count; i++)
	{
		Site site = osr_site_get(&run, i);
		double height =
			site.weight - spot_dot(node.floor.slope, spot_minus(site.at, node.box.centre));

		node.least = Min(node.least, site.weight);
		node.floor.height = Min(node.floor.height, height);
	}
	return node;
}

SiteTree
osr_tree_flat(SiteList list)
{
	return (SiteTree){.list = list};
}

static Size
nodes_size(const SiteTree *tree)
{
	return tree->first[tree->levels] * sizeof(TreeNode);
}

SiteTree
osr_tree_over(SiteList list, const SiteTree *tail, Metric metric)
{
	SiteTree tree = shape(list.count);
	Size number = 0;

	tree.list = list;
	if (list.scratch != NULL)
		tree.offset = scratch_extend(list.scratch, nodes_size(&tree));
	else
		tree.nodes = palloc_extended(nodes_size(&tree), MCXT_ALLOC_HUGE);
	for (int level = 0; level < tree.levels; level++)
		for (Size first = 0; first < list.count; first += level_span(level), number++)
		{
			TreeNode node =
				fit_node(osr_sites_run(&list, first, Min(level_span(level), list.count - first)),
						 tail, metric);

			CHECK_FOR_INTERRUPTS();
			if (list.scratch != NULL)
				scratch_write(list.scratch, tree.offset + number * sizeof(node), &node,
							  sizeof(node));
			else
				tree.nodes[number] = node;
		}
	return tree;
}

SiteTree
osr_tree_of_finish(Spot finish)
{
	SiteList list = {0};

	osr_sites_add(&list, (Site){.at = finish});
	return osr_tree_flat(list);
}

typedef struct Successor
{
	Least least;
	uint32 position;
} Successor;

static void
meet_successor(Probe *probe, const Site *site, uint32 position, double cost)
{
	Successor *best = probe->arg;

	if (osr_least_meets(&best->least, probe, cost))
		best->position = position;
}

bool
osr_site_set_weight(Site *site, const SiteTree *tail, Metric metric, double limit)
{
	Successor best = {.least = {.cost = INFINITY}};
	Probe probe = {metric, site->at, NULL, true, limit, meet_successor, &best};

	osr_tree_probe(tail, &probe);
	if (isinf(best.least.cost))
		return false;
	site->weight = best.least.cost;
	site->next = best.position;
	site->tied = best.least.tied;
	return true;
}

/* Neighbours in the list mostly share a successor, so each starts from that of the one before. */
SiteTree
osr_tree_weighted(SiteList list, const SiteTree *tail, Metric metric)
{
	uint32 next = 0;

	for (Size i = 0; i < list.count; i++)
	{
		Site site = osr_site_get(&list, i);

		site = (Site){.at = site.at, .next = next, .tied = tail != NULL, .row = site.row};
		if (tail != NULL)
		{
			Site successor = osr_site_get(&tail->list, next);

			site.weight = metric_distance(metric, site.at, successor.at) + successor.weight;
			osr_site_set_weight(&site, tail, metric, osr_above_ties(metric, site.weight));
			next = site.next;
		}
		osr_site_put(&list, i, site);
	}
	return osr_tree_over(list, tail, metric);
}

static void
write_scratch(Scratch *scratch, uint64 offset, uint64 size, SegmentWriter *out)
{
	for (uint64 end = offset + size; offset < end; offset += SCRATCH_PAGE)
	{
		char buffer[SCRATCH_PAGE];
		Size part = Min(end - offset, SCRATCH_PAGE);

		CHECK_FOR_INTERRUPTS();
		segment_write(out, scratch_read(scratch, offset, buffer, part), part);
	}
}

/* The tree is in a scratch. */
void
osr_tree_write(const SiteTree *tree, SegmentWriter *out)
{
	write_scratch(tree->list.scratch, tree->offset, nodes_size(tree), out);
	write_scratch(tree->list.scratch, tree->list.offset, tree->list.count * sizeof(Site), out);
}

SiteTree
osr_tree_open(Segment *segment, uint64 offset, uint32 count)
{
	SiteTree tree = shape(count);

	if (count == 0 || count > segment_rows(segment))
		segment_damaged(segment, "tree");
	tree.segment = segment;
	tree.offset = offset;
	tree.list.offset = offset + nodes_size(&tree);
	return tree;
}

/* The result lasts until the next read. */
static inline const void *
read_bytes(const SiteTree *tree, uint64 offset, void *buffer, Size size)
{
	if (tree->segment == NULL)
		return scratch_read(tree->list.scratch, offset, buffer, size);
	segment_read(tree->segment, offset, buffer, size);
	return buffer;
}

static const Site *
read_sites(const SiteTree *tree, Size first, Size count, Site *buffer)
{
	if (tree->list.sites != NULL)
		return tree->list.sites + first;
	return read_bytes(tree, tree->list.offset + first * sizeof(Site), buffer, count * sizeof(Site));
}

static const TreeNode *
read_nodes(const SiteTree *tree, Size first, Size count, TreeNode *buffer)
{
	if (tree->nodes != NULL)
		return tree->nodes + first;
	return read_bytes(tree, tree->offset + first * sizeof(TreeNode), buffer,
					  count * sizeof(TreeNode));
}

Site
osr_tree_site(const SiteTree *tree, uint32 position)
{
	Site buffer;

	if (tree->segment != NULL && position >= tree->list.count)
		segment_damaged(tree->segment, "successor");
	return *read_sites(tree, position, 1, &buffer);
}

static inline double
distance_to_box(Metric metric, Spot from, const TreeNode *node)
{
	Spot gap = spot_minus(spot_abs(spot_minus(node->box.centre, from)), node->box.half);

	/* Twice the positive part, without a branch. */
	return metric_length(metric, spot_times(spot_plus(gap, spot_abs(gap)), 0.5));
}

/* The least of the sum of two planes over a node's box. */
static inline double
lowest_sum(Tangent a, Tangent b, const TreeNode *node)
{
	return a.height + b.height - spot_dot(spot_abs(spot_plus(a.slope, b.slope)), node->box.half);
}

/* No site of the node costs less, but for rounding. */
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
	approach = metric_tangent(metric, spot_minus(node->box.centre, probe->from));
	if (weight > 0)
		weight = lowest_sum(approach, node->floor, node);
	if (probe->finish != NULL)
		onward = lowest_sum(
			approach, metric_tangent(metric, spot_minus(node->box.centre, *probe->finish)), node);
	return Max(bound, Max(weight, onward));
}

static inline double
safe_bound(const Probe *probe, const TreeNode *node)
{
	const double *half = node->box.half.axis;
	double bound = node_bound(probe, node) - NODE_ROUNDING * (half[0] + half[1] + half[2]);

	return bound < 0 ? 0 : bound;
}

static void
probe_sites(const SiteTree *tree, Probe *probe, Size first, Size count)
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
probe_nodes(const SiteTree *tree, Probe *probe, int level, Size first)
{
	Size count = Min(FANOUT, tree->first[level + 1] - tree->first[level] - first);
	TreeNode buffer[FANOUT];
	const TreeNode *nodes = read_nodes(tree, tree->first[level] + first, count, buffer);
	double bounds[FANOUT];

	for (Size i = 0; i < FANOUT; i++)
		bounds[i] = i < count ? safe_bound(probe, &nodes[i]) : INFINITY;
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
						Min(LEAF_SITES, tree->list.count - node * LEAF_SITES));
	}
}

void
osr_tree_probe(const SiteTree *tree, Probe *probe)
{
	if (tree->levels > 0)
		probe_nodes(tree, probe, tree->levels - 1, 0);
	else if (tree->list.count > 0)
		probe_sites(tree, probe, 0, tree->list.count);
}
