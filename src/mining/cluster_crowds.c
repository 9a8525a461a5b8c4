/*
 * The spatial cores of a clustering that is given no radius. Each distinct position takes its scale
 * from its nearest neighbours, so crowds of any width and size can lie side by side.
 *
 * Links between neighbours are added from the densest to the thinnest, and join positions into
 * ever larger regions. Where two regions meet, they stay two cores only if each is denser than the
 * link by more than chance would make it. Last, each core sheds its background as noise.
 *
 * Density is kept as its inverse, "room": the area that a point has to itself, up to a constant.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "mining/cluster.h"
#include "mining/nearest.h"

/* Room is first the squared distance to this neighbour, then averaged over those around. */
#define ROOM_NEIGHBOUR 4
#define SMOOTHING_ROUNDS 2
#define MIN_ROOM 1e-200

/* A link is a gap if its squared length is more than this many times the room at its ends. */
#define GAP_ROOMS 4

/* The evidence that chance gives a region: once, beside the log of all positions, and for each. */
#define CHANCE_EVIDENCE 2.0
#define CHANCE_EVIDENCE_EACH 0.1

/*
 * A narrow crowd, as along a road, has few ways round a thin spot. There chance gives each position
 * beyond the first few up to the first figure, and on a line the second as well. That one fades as
 * the flatness of a position's neighbours, from 0 on a line to 1, nears the third.
 */
#define CHANCE_EVIDENCE_IN_STRIP 1.0
#define CHANCE_EVIDENCE_ON_LINE 3.0
#define MAX_LINE_FLATNESS 0.8

/* A valley is sought with discs that hold up to so many points at the peak. */
#define MAX_DISC_POINTS 4096

/* What chance gives each position of an even background, in all its chance peaks together. */
#define BACKGROUND_EVIDENCE_EACH 0.01

/* A point is noise if it has this many times the room that is usual in its core. */
#define STRAY_ROOMS 100

/* Density varies by up to this factor around the level of an even background. */
#define BACKGROUND_RANGE 2.5

/* What rises above a background is at least this many times as dense, in the geometric mean. */
#define MIN_CONTRAST 7

typedef struct Position
{
	double room;
	float chance; /* the evidence that chance gives it for lying on a line */
	int32 repeats;
	bool is_place; /* its repeats alone make it a core */
} Position;

typedef struct Link
{
	double room;
	int32 ends[2];
} Link;

/* Sums over the positions that links have joined. */
typedef struct Region
{
	double room;
	double log_room;
	double chance;
	int32 positions;
	int32 points;
	int32 peak; /* the densest position */
	bool has_core;
} Region;

/* The arrays have an element for each position, in one order. */
typedef struct Crowds
{
	Clustering *job;
	int count;
	int neighbours;		  /* of each position */
	NearestPoint *points; /* an id is that of the position's cell */
	NearestTree tree;
	NearestList *nearest;
	Position *positions;
} Crowds;

#define ST_SORT sort_links
#define ST_ELEMENT_TYPE Link
#define ST_COMPARE(a, b) (((a)->room > (b)->room) - ((a)->room < (b)->room))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/* A forest of disjoint sets, in which a root is its own parent. */
static int32 *
make_sets(int count)
{
	int32 *parents = cluster_zeroed(count, sizeof(int32));

	for (int i = 0; i < count; i++)
		parents[i] = i;
	return parents;
}

static inline int32
root_of(int32 *parents, int32 member)
{
	while (parents[member] != member)
		member = parents[member] = parents[parents[member]];
	return member;
}

/* Each distinct position becomes a cell. A plane is scaled so that no square overflows. */
static void
find_positions(Crowds *crowds)
{
	Clustering *job = crowds->job;
	double extent = MIN_ROOM;

	cluster_sort_points(job);
	job->cells = cluster_zeroed(job->count, sizeof(ClusterCell));
	for (ClusterPoint *point = job->points; point < job->points + job->count; point++)
	{
		if (point == job->points || point->at.x != point[-1].at.x || point->at.y != point[-1].at.y)
			job->cells[job->cell_count++].centre = point->at;
		point->cell = job->cell_count - 1;
		job->cells[point->cell].count++;
		extent = Max(extent, Max(fabs(point->at.x), fabs(point->at.y)));
	}
	crowds->count = job->cell_count;
	crowds->neighbours = Min(NEAREST_COUNT, crowds->count - 1);
	crowds->points = cluster_zeroed(crowds->count, sizeof(NearestPoint));
	for (int i = 0; i < crowds->count; i++)
	{
		GeoPoint at = job->cells[i].centre;
		double lon = at.x * GEO_RADIANS_PER_DEGREE;
		double lat = at.y * GEO_RADIANS_PER_DEGREE;
		NearestPoint *point = &crowds->points[i];

		*point = job->lonlat
					 ? (NearestPoint){.at = {cos(lat) * cos(lon), cos(lat) * sin(lon), sin(lat)}}
					 : (NearestPoint){.at = {at.x / extent, at.y / extent, 0}};
		point->id = i;
		point->weight = job->cells[i].count;
	}
	crowds->tree = nearest_build(crowds->points, crowds->count);
	crowds->nearest = nearest_of_each(&crowds->tree);
}

/*
 * Where most positions repeat enough for a cluster, as check-ins do, each of those is a place.
 * Elsewhere repeats may come of rounding, and a place must have far more than its neighbours.
 */
static void
find_places(Crowds *crowds)
{
	Position *positions = crowds->positions;
	int enough = Max(crowds->job->min_points, 2);
	int repeated = 0;

	for (int i = 0; i < crowds->count; i++)
	{
		positions[i].repeats = crowds->points[i].weight;
		repeated += positions[i].repeats >= enough;
	}
	for (int i = 0; i < crowds->count; i++)
	{
		int far_fewer = 0;

		if (positions[i].repeats < enough)
			continue;
		for (int n = 0; n < crowds->neighbours; n++)
			far_fewer += positions[crowds->nearest[i][n]].repeats <= positions[i].repeats / 10;
		positions[i].is_place =
			repeated > 0.75 * crowds->count || 2 * far_fewer > crowds->neighbours;
	}
}

static inline double
squared_to_neighbour(const Crowds *crowds, int from, int n)
{
	return nearest_squared(&crowds->points[from], &crowds->points[crowds->nearest[from][n]]);
}

/* Judges by the second moments of the neighbours that lie before any gap. */
static double
chance_evidence(const Crowds *crowds, int from, double reach)
{
	double moments[3][3] = {0};
	double trace = 0;
	double minors = 0;
	double linearity;

	for (int n = 0;
		 n < crowds->neighbours && squared_to_neighbour(crowds, from, n) <= GAP_ROOMS * reach; n++)
	{
		const double *p = crowds->points[from].at;
		const double *q = crowds->points[crowds->nearest[from][n]].at;

		for (int i = 0; i < 3; i++)
			for (int j = 0; j <= i; j++)
				moments[i][j] += (q[i] - p[i]) * (q[j] - p[j]);
	}
	for (int i = 0; i < 3; i++)
	{
		trace += moments[i][i];
		for (int j = 0; j < i; j++)
			minors += moments[i][i] * moments[j][j] - moments[i][j] * moments[i][j];
	}
	linearity =
		trace * trace > 0 ? fmax(0, 1 - 4 * minors / (trace * trace) / MAX_LINE_FLATNESS) : 0;
	return CHANCE_EVIDENCE_ON_LINE * linearity * linearity;
}

/* Averages do not reach across a gap, so a small crowd keeps its density. */
static void
measure_room(Crowds *crowds)
{
	Position *positions = crowds->positions;
	double *logs = cluster_zeroed(crowds->count, sizeof(double));
	double *reach = cluster_zeroed(crowds->count, sizeof(double));
	int last = Min(ROOM_NEIGHBOUR, crowds->neighbours) - 1;

	for (int i = 0; i < crowds->count; i++)
	{
		reach[i] = last < 0 ? 1 : fmax(squared_to_neighbour(crowds, i, last), MIN_ROOM);
		logs[i] = log(reach[i] / positions[i].repeats);
		positions[i].chance = (float) chance_evidence(crowds, i, reach[i]);
		CHECK_FOR_INTERRUPTS();
	}
	for (int round = 0; round < SMOOTHING_ROUNDS; round++)
	{
		for (int i = 0; i < crowds->count; i++)
		{
			double sum = logs[i];
			int count = 1;

			CHECK_FOR_INTERRUPTS();
			for (int n = 0; n < crowds->neighbours && !positions[i].is_place; n++)
			{
				int other = crowds->nearest[i][n];

				if (!positions[other].is_place &&
					squared_to_neighbour(crowds, i, n) <= GAP_ROOMS * Min(reach[i], reach[other]))
				{
					sum += logs[other];
					count++;
				}
			}
			positions[i].room = sum / count;
		}
		for (int i = 0; i < crowds->count; i++)
			logs[i] = positions[i].room;
	}
	for (int i = 0; i < crowds->count; i++)
		positions[i].room = exp(logs[i]);
	pfree(logs);
	pfree(reach);
}

/* A link is as thin as its thinner end, or thinner if it is a gap. */
static inline Link
link_to_neighbour(const Crowds *crowds, int from, int n)
{
	int to = crowds->nearest[from][n];
	const Position *a = &crowds->positions[from];
	const Position *b = &crowds->positions[to];
	double gap = squared_to_neighbour(crowds, from, n) / GAP_ROOMS / Min(a->repeats, b->repeats);

	return (Link){Max(gap, Max(a->room, b->room)), {from, to}};
}

/*
 * The links of a minimum spanning forest, densest first, by Boruvka's method: in each round, each
 * tree takes its densest link to another. A position with no such link is not looked at again.
 */
static int
span(const Crowds *crowds, Link *links)
{
	int32 *trees = make_sets(crowds->count);
	int32 *open = make_sets(crowds->count);
	Link *best = cluster_zeroed(crowds->count, sizeof(Link)); /* room 0: none */
	int count = 0;

	for (int open_count = crowds->count, kept = 0; open_count > 0; open_count = kept, kept = 0)
	{
		for (int o = 0; o < open_count; o++)
		{
			int32 from = open[o];
			int32 ours = root_of(trees, from);
			bool borders = false;

			CHECK_FOR_INTERRUPTS();
			for (int n = 0; n < crowds->neighbours; n++)
			{
				int32 theirs = root_of(trees, crowds->nearest[from][n]);
				Link link;

				if (theirs == ours)
					continue;
				borders = true;
				link = link_to_neighbour(crowds, from, n);
				if (best[ours].room == 0 || link.room < best[ours].room)
					best[ours] = link;
				if (best[theirs].room == 0 || link.room < best[theirs].room)
					best[theirs] = link;
			}
			if (borders)
				open[kept++] = from;
		}
		for (Link *link = best; link < best + crowds->count; link++)
		{
			if (link->room > 0 && root_of(trees, link->ends[0]) != root_of(trees, link->ends[1]))
			{
				trees[root_of(trees, link->ends[0])] = root_of(trees, link->ends[1]);
				links[count++] = *link;
			}
			link->room = 0;
		}
	}
	pfree(trees);
	pfree(open);
	pfree(best);
	sort_links(links, count);
	return count;
}

/*
 * The log of a likelihood ratio, less what chance gives once: of a region's positions falling at
 * the densities measured, against all falling where each has some room.
 */
static double
evidence_of(const Crowds *crowds, const Region *region, double room)
{
	return region->positions * (log(room) - 1) - region->log_room + region->room / room -
		   CHANCE_EVIDENCE - log(crowds->count);
}

/* Whether some disc holds fewer points at a link than at a peak, by more than chance. */
static bool
is_valley(const Crowds *crowds, const Link *link, int peak)
{
	const NearestPoint *top = &crowds->points[peak];
	NearestPoint middle = crowds->points[link->ends[0]];
	double high = 0;

	for (int i = 0; i < 3; i++)
		middle.at[i] = (middle.at[i] + crowds->points[link->ends[1]].at[i]) / 2;
	for (double squared = crowds->positions[peak].room;
		 squared < nearest_squared(top, &middle) && high < MAX_DISC_POINTS; squared *= 2)
	{
		double low;

		high = nearest_weigh(&crowds->tree, top, squared, MAX_DISC_POINTS);
		low = nearest_weigh(&crowds->tree, &middle, squared, (int) high);
		if (low < high &&
			high * log(2 * high / (high + low)) + low * log(2 * fmax(low, 1) / (high + low)) >
				CHANCE_EVIDENCE + log(crowds->count))
			return true;
	}
	return false;
}

/* Whether a region would be a crowd beside a link, if chance worked on a wide plane. */
static bool
may_stand_out(const Crowds *crowds, const Region *region, const Link *link)
{
	return region->has_core ||
		   (region->points >= crowds->job->min_points &&
			evidence_of(crowds, region, link->room) > CHANCE_EVIDENCE_EACH * region->positions);
}

/* Whether it is one even if it is narrow. This takes longer to find. */
static bool
stands_out(const Crowds *crowds, const Region *region, const Link *link)
{
	double chance =
		region->chance + CHANCE_EVIDENCE_IN_STRIP * Max(region->positions - NEAREST_COUNT, 0);

	return region->has_core || evidence_of(crowds, region, link->room) > chance ||
		   is_valley(crowds, link, region->peak);
}

static Region
region_of(const Crowds *crowds, int position)
{
	const Position *at = &crowds->positions[position];

	return (Region){at->room, log(at->room), at->chance, 1, at->repeats, position, at->is_place};
}

static void
add_region(const Crowds *crowds, Region *sum, Region more)
{
	if (sum->positions == 0 ||
		crowds->positions[more.peak].room < crowds->positions[sum->peak].room)
		sum->peak = more.peak;
	sum->room += more.room;
	sum->log_room += more.log_room;
	sum->chance += more.chance;
	sum->positions += more.positions;
	sum->points += more.points;
	sum->has_core |= more.has_core;
}

/* Returns disjoint sets of positions, which are the cores. */
static int32 *
join_regions(const Crowds *crowds)
{
	Link *links = cluster_zeroed(crowds->count, sizeof(Link));
	int count = span(crowds, links);
	Region *regions = cluster_zeroed(crowds->count, sizeof(Region));
	int32 *region_sets = make_sets(crowds->count);
	int32 *cores = make_sets(crowds->count);

	for (int i = 0; i < crowds->count; i++)
		regions[i] = region_of(crowds, i);
	for (const Link *link = links; link < links + count; link++)
	{
		Region *a = &regions[root_of(region_sets, link->ends[0])];
		Region *b = &regions[root_of(region_sets, link->ends[1])];
		bool apart = may_stand_out(crowds, a, link) && may_stand_out(crowds, b, link) &&
					 stands_out(crowds, a, link) && stands_out(crowds, b, link);

		CHECK_FOR_INTERRUPTS();
		if (!apart)
			cores[root_of(cores, link->ends[0])] = root_of(cores, link->ends[1]);
		add_region(crowds, b, *a);
		b->has_core |= apart;
		region_sets[a - regions] = (int32) (b - regions);
	}
	pfree(links);
	pfree(regions);
	pfree(region_sets);
	return cores;
}

/*
 * The room from which a position of a core is noise. Its members are in order of room.
 *
 * If the core lies on a background, that has the density of the median spot of its area. The fringe
 * of a crowd differs from a background in that it has more points at each higher density, and an
 * even crowd in that nothing stands out above it.
 */
static double
room_of_noise(const Crowds *crowds, const Link *members, int count)
{
	const Link *median = members;
	Region all = {0};
	Region above = {0};
	int just_above = 0;
	double density = 0;
	double stray;
	double level;

	for (int i = 0; i < count; i++)
	{
		add_region(crowds, &all, region_of(crowds, members[i].ends[0]));
		density += crowds->positions[members[i].ends[0]].repeats / members[i].room;
	}
	stray = STRAY_ROOMS * (all.points / density);
	for (double area = all.room / 2; median < members + count - 1 && area > median->room; median++)
		area -= median->room;
	level = median->room / BACKGROUND_RANGE;
	for (const Link *member = members; member->room < level; member++)
	{
		add_region(crowds, &above, region_of(crowds, member->ends[0]));
		just_above += member->room > level / BACKGROUND_RANGE;
	}
	if (count - above.positions > 2 * just_above + NEAREST_COUNT &&
		above.log_room < above.positions * log(median->room / MIN_CONTRAST) &&
		(above.has_core ||
		 evidence_of(crowds, &above, median->room) > BACKGROUND_EVIDENCE_EACH * count))
		return Min(level, stray);
	return stray;
}

/* Numbers the cores in the cells. A member is a link from a position to the root of its core. */
static void
shed_noise(Crowds *crowds, int32 *cores)
{
	Clustering *job = crowds->job;
	Link *members = cluster_zeroed(crowds->count, sizeof(Link));
	int32 *ends = cluster_zeroed(crowds->count + 1, sizeof(int32));

	for (int i = 0; i < crowds->count; i++)
		ends[root_of(cores, i) + 1]++;
	for (int root = 0; root < crowds->count; root++)
		ends[root + 1] += ends[root];
	for (int i = 0; i < crowds->count; i++)
		members[ends[root_of(cores, i)]++] =
			(Link){crowds->positions[i].room, {i, root_of(cores, i)}};
	for (int root = 0, start = 0; root < crowds->count; start = ends[root++])
	{
		double noise;

		if (ends[root] == start)
			continue;
		sort_links(members + start, ends[root] - start);
		noise = room_of_noise(crowds, members + start, ends[root] - start);
		for (const Link *member = members + start; member < members + ends[root]; member++)
		{
			int32 *near = job->cells[crowds->points[member->ends[0]].id].cores;

			for (int c = 0; c < CLUSTER_NEAR_CORES; c++)
				near[c] = c == 0 && member->room < noise ? job->core_count : CLUSTER_NONE;
		}
		job->core_count++;
	}
	pfree(members);
	pfree(ends);
}

/* A point may also join the core of a neighbour, unless a gap lies between them. */
static void
note_near_cores(const Crowds *crowds)
{
	for (int i = 0; i < crowds->count; i++)
	{
		ClusterCell *cell = &crowds->job->cells[crowds->points[i].id];

		CHECK_FOR_INTERRUPTS();
		for (int n = 0; n < crowds->neighbours && cell->cores[0] != CLUSTER_NONE; n++)
			if (squared_to_neighbour(crowds, i, n) <= GAP_ROOMS * crowds->positions[i].room)
				cluster_note_core(
					cell, crowds->job->cells[crowds->points[crowds->nearest[i][n]].id].cores[0]);
	}
}

void
cluster_find_crowds(Clustering *job)
{
	Crowds crowds = {.job = job};
	int32 *cores;

	find_positions(&crowds);
	crowds.positions = cluster_zeroed(crowds.count, sizeof(Position));
	find_places(&crowds);
	measure_room(&crowds);
	cores = join_regions(&crowds);
	shed_noise(&crowds, cores);
	note_near_cores(&crowds);
	pfree(cores);
	pfree(crowds.points);
	pfree(crowds.tree.axes);
	pfree(crowds.nearest);
	pfree(crowds.positions);
}
