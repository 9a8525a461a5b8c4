/*
 * traj_cluster_tracks: the groups that a chain of Fréchet distances within a radius connects.
 *
 * A group grows from its first track. A leader finds the tracks within twice the radius in a tree
 * of outlines. Those within the radius are its followers, and leave the tree with it. By the
 * triangle inequality, only the others that it has found can be within the radius of a follower,
 * and each that is becomes a leader later, unless another leader takes it first. So followers never
 * search, and a dense group takes about one measurement for each track.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"
#include "windowapi.h"

#include "base/argument.h"
#include "base/memo.h"
#include "base/window_labels.h"
#include "geo/postgis.h"
#include "trajectory/similarity/similarity.h"

#define MAX_ROWS 5000000
#define LEAF_TRACKS 8
#define NO_GROUP 0

/* The root is node 1, and node n halves its tracks between nodes 2n and 2n + 1. */
typedef struct OutlineNode
{
	Outline outline;
	int first; /* its tracks, in "order" */
	int count;
	bool is_empty; /* all of them have left the tree */
} OutlineNode;

typedef struct Neighbour
{
	int row;
	double distance; /* from the leader */
} Neighbour;

typedef struct Grouping
{
	double radius;
	double slack; /* what rounding may add to a sum of distances */
	bool lonlat;

	/* By row. A track is kept as it is stored, and decoded for each measurement. */
	Datum *tracks;
	Outline *outlines;
	bool *has_left;
	int32 *groups;

	int *order;
	OutlineNode *nodes;
	int *leaders; /* those of the present group that have yet to search */
	int leader_count;
	Neighbour *neighbours; /* of the present leader */
	int neighbour_count;
	MemoryContext of_shape; /* the current one, for the track that others are measured from */
	MemoryContext of_measurement;
} Grouping;

static void *
zeroed(Size count, Size size)
{
	return palloc_extended(count * size, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
}

static Shape
shape_of_row(const Grouping *job, int row)
{
	Trajectory track = trajectory_open(job->tracks[row]);

	return shape_of(&track);
}

static double
measure(const Grouping *job, const Shape *shape, int row, double limit)
{
	MemoryContext caller = MemoryContextSwitchTo(job->of_measurement);
	Shape other = shape_of_row(job, row);
	double distance = shapes_frechet(shape, &other, limit);

	MemoryContextSwitchTo(caller);
	MemoryContextReset(job->of_measurement);
	return distance;
}

static void
build_tree(Grouping *job, int number, int first, int count)
{
	OutlineNode *node = &job->nodes[number];

	*node = (OutlineNode){job->outlines[job->order[first]], first, count, false};
	for (int i = 1; i < count; i++)
		outline_extend(&node->outline, &job->outlines[job->order[first + i]]);
	if (count <= LEAF_TRACKS)
		return;
	outlines_sort(job->outlines, job->order + first, count);
	build_tree(job, 2 * number, first, count / 2);
	build_tree(job, 2 * number + 1, first + count / 2, count - count / 2);
}

/* A track that is known to be in the group, and is too far to follow, needs no measurement. */
static void
try_neighbour(Grouping *job, int leader, const Shape *shape, int row)
{
	double reach = job->groups[row] == NO_GROUP ? 2 * job->radius + job->slack : job->radius;
	double distance;

	if (outlines_apart(&job->outlines[leader], &job->outlines[row], job->lonlat) > reach ||
		(distance = measure(job, shape, row, reach)) > reach)
		return;
	job->neighbours[job->neighbour_count++] = (Neighbour){row, distance};
	if (distance <= job->radius)
	{
		job->groups[row] = job->groups[leader];
		job->has_left[row] = true;
	}
}

static void
search_tree(Grouping *job, int number, int leader, const Shape *shape)
{
	OutlineNode *node = &job->nodes[number];

	CHECK_FOR_INTERRUPTS();
	if (node->is_empty || outlines_apart(&job->outlines[leader], &node->outline, job->lonlat) >
							  2 * job->radius + job->slack)
		return;
	if (node->count > LEAF_TRACKS)
	{
		search_tree(job, 2 * number, leader, shape);
		search_tree(job, 2 * number + 1, leader, shape);
		node->is_empty = node[number].is_empty && node[number + 1].is_empty;
		return;
	}
	node->is_empty = true;
	for (const int *row = job->order + node->first; row < job->order + node->first + node->count;
		 row++)
	{
		if (!job->has_left[*row])
			try_neighbour(job, leader, shape, *row);
		node->is_empty &= job->has_left[*row];
	}
}

static int
compare_neighbours(const void *a, const void *b)
{
	double left = ((const Neighbour *) a)->distance;
	double right = ((const Neighbour *) b)->distance;

	return (left > right) - (left < right);
}

/* The followers lead the neighbours. The furthest from the leader are the likeliest to be near. */
static bool
is_near_a_follower(const Grouping *job, Neighbour outsider, int followers)
{
	Shape shape = {0};
	bool is_near = false;

	for (int i = followers - 1;
		 i >= 0 && !is_near &&
		 job->neighbours[i].distance + job->radius + job->slack >= outsider.distance;
		 i--)
	{
		int row = job->neighbours[i].row;

		CHECK_FOR_INTERRUPTS();
		if (outlines_apart(&job->outlines[outsider.row], &job->outlines[row], job->lonlat) >
			job->radius)
			continue;
		if (shape.vectors == NULL)
			shape = shape_of_row(job, outsider.row);
		is_near = measure(job, &shape, row, job->radius) <= job->radius;
	}
	return is_near;
}

static void
lead(Grouping *job, int leader)
{
	Shape shape = shape_of_row(job, leader);
	int followers = 0;

	job->has_left[leader] = true;
	job->neighbour_count = 0;
	search_tree(job, 1, leader, &shape);
	MemoryContextReset(job->of_shape);
	qsort(job->neighbours, job->neighbour_count, sizeof(Neighbour), compare_neighbours);
	for (const Neighbour *other = job->neighbours; other < job->neighbours + job->neighbour_count;
		 other++)
	{
		if (other->distance <= job->radius)
			followers++;
		else if (is_near_a_follower(job, *other, followers))
		{
			job->groups[other->row] = job->groups[leader];
			job->leaders[job->leader_count++] = other->row;
		}
		MemoryContextReset(job->of_shape);
	}
}

/* Returns how many rows have a track. */
static int
read_tracks(WindowObject window, int rows, Grouping *job)
{
	MemoryContext kept = MemoryContextSwitchTo(job->of_measurement);
	int32 srid = 0;
	int count = 0;

	for (int row = 0; row < rows; row++)
	{
		bool is_null;
		Datum value =
			WinGetFuncArgInPartition(window, 0, row, WINDOW_SEEK_HEAD, false, &is_null, NULL);
		Trajectory track;
		Shape shape;

		if (is_null)
			continue;
		track = trajectory_open(value);
		srid = count == 0 ? track.srid : srid;
		geo_check_same_srid(srid, "one track", track.srid, "another");
		shape = shape_of(&track);
		job->lonlat = track.lonlat;
		job->outlines[row] = outline_of(&shape);
		job->tracks[row] =
			PointerGetDatum(varlena_copy(kept, VARATT_IS_EXTERNAL_ONDISK(DatumGetPointer(value))
												   ? (struct varlena *) DatumGetPointer(value)
												   : PG_DETOAST_DATUM_PACKED(value)));
		job->order[count++] = row;
		MemoryContextReset(job->of_measurement);
	}
	MemoryContextSwitchTo(kept);
	return count;
}

/* Groups are numbered from 1, in the order of their first rows. */
static void
label_rows(WindowObject window, int rows, double radius, int32 *labels)
{
	Grouping job = {.radius = radius,
					.tracks = zeroed(rows, sizeof(Datum)),
					.outlines = zeroed(rows, sizeof(Outline)),
					.has_left = zeroed(rows, sizeof(bool)),
					.groups = labels,
					.order = zeroed(rows, sizeof(int)),
					.nodes = zeroed(4 * (rows / LEAF_TRACKS + 1), sizeof(OutlineNode)),
					.leaders = zeroed(rows, sizeof(int)),
					.neighbours = zeroed(rows, sizeof(Neighbour)),
					.of_shape = AllocSetContextCreate(CurrentMemoryContext, "traj shape",
													  ALLOCSET_DEFAULT_SIZES),
					.of_measurement = AllocSetContextCreate(
						CurrentMemoryContext, "traj measurement", ALLOCSET_DEFAULT_SIZES)};
	int count = read_tracks(window, rows, &job);
	MemoryContext caller;
	int32 groups = 0;

	if (count == 0)
		return;
	job.slack = 1e-7 * (radius + (job.lonlat ? 1 : 0));
	build_tree(&job, 1, 0, count);
	caller = MemoryContextSwitchTo(job.of_shape);
	for (int row = 0; row < rows; row++)
	{
		if (job.tracks[row] == 0 || labels[row] != NO_GROUP)
			continue;
		labels[row] = ++groups;
		for (lead(&job, row); job.leader_count > 0;)
		{
			int leader = job.leaders[--job.leader_count];

			if (!job.has_left[leader])
				lead(&job, leader);
		}
	}
	MemoryContextSwitchTo(caller);
}

/* False if it is NULL. */
static bool
read_radius(WindowObject window, int rows, double *radius)
{
	bool first_is_null = false;

	for (int row = 0; row < rows; row++)
	{
		bool is_null;
		Datum value =
			WinGetFuncArgInPartition(window, 1, row, WINDOW_SEEK_HEAD, false, &is_null, NULL);
		double given = is_null ? 0 : DatumGetFloat8(value);

		if (!(given >= 0 && isfinite(given)))
			argument_refuse("radius", psprintf("finite and not negative, not %g", given));
		if (row > 0 && (given != *radius || is_null != first_is_null))
			argument_refuse("radius", "the same in all rows of a partition");
		*radius = given;
		first_is_null = is_null;
	}
	return !first_is_null;
}

static void
label_partition(FunctionCallInfo fcinfo, int rows, int32 *labels)
{
	double radius = 0;

	if (read_radius(PG_WINDOW_OBJECT(), rows, &radius))
		label_rows(PG_WINDOW_OBJECT(), rows, radius, labels);
}

PG_FUNCTION_INFO_V1(traj_cluster_tracks);
Datum
traj_cluster_tracks(PG_FUNCTION_ARGS)
{
	if (WinGetPartitionRowCount(PG_WINDOW_OBJECT()) > MAX_ROWS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("cannot cluster more than %d tracks at once", MAX_ROWS),
				errhint("PARTITION BY divides them."));
	return window_label(fcinfo, label_partition, NO_GROUP);
}
