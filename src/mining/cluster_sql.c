/*
 * The window functions traj_cluster and traj_cluster_core.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/array.h"
#include "utils/memutils.h"
#include "windowapi.h"

#include "base/argument.h"
#include "base/window_labels.h"
#include "mining/cluster.h"
#include "geo/postgis.h"

#define MAX_ROWS 100000000
#define MAX_FEATURE 1e100

enum
{
	ARG_GEOM,
	ARG_FEATURES,
	ARG_RADIUS,
	ARG_MIN_POINTS,
	ARG_SPREAD
};

/* Fetches an argument from a row of the partition. Returns false if it is NULL. */
static bool
argument(FunctionCallInfo fcinfo, int number, int row, Datum *value)
{
	bool is_null;

	*value = WinGetFuncArgInPartition(PG_WINDOW_OBJECT(), number, row, WINDOW_SEEK_HEAD, false,
									  &is_null, NULL);
	return !is_null;
}

/* The first row's value is put where a plain function has its argument. False if it is NULL. */
static bool
fetch_option(FunctionCallInfo fcinfo, int number)
{
	fcinfo->args[number].isnull = !argument(fcinfo, number, 0, &fcinfo->args[number].value);
	return !PG_ARGISNULL(number);
}

/* Reads the options from the first row. Returns false if min_points or spread is NULL. */
static bool
read_options(FunctionCallInfo fcinfo, Clustering *job)
{
	if (fetch_option(fcinfo, ARG_RADIUS))
		job->radius = argument_positive(fcinfo, ARG_RADIUS, "radius");
	if (fetch_option(fcinfo, ARG_MIN_POINTS))
		job->min_points = argument_between(fcinfo, ARG_MIN_POINTS, "min_points", 1, PG_INT32_MAX);
	if (fetch_option(fcinfo, ARG_SPREAD))
		job->spread = argument_positive(fcinfo, ARG_SPREAD, "spread");
	return job->min_points > 0 && job->spread > 0;
}

static void
read_features(ArrayType *array, int count, double *features)
{
	ArrayIterator elements = array_create_iterator(array, 0, NULL);
	int given = ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array));
	Datum value;
	bool is_null;

	if (given != count)
		ereport(ERROR, errcode(ERRCODE_ARRAY_SUBSCRIPT_ERROR),
				errmsg("one row has %d features, and another has %d", count, given));
	while (array_iterate(elements, &value, &is_null))
	{
		if (!is_null && !(fabs(DatumGetFloat8(value)) <= MAX_FEATURE))
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("feature %g is out of range", DatumGetFloat8(value)),
					errhint("A feature that is not known is NULL."));
		*features++ = is_null ? NAN : DatumGetFloat8(value);
	}
}

/* The first row with features says how many all have. */
static int
count_features(FunctionCallInfo fcinfo, int rows)
{
	Datum value = 0;
	ArrayType *array;
	int row = 0;
	int count;

	while (row < rows && !argument(fcinfo, ARG_FEATURES, row, &value))
		row++;
	if (row == rows)
		return 0;
	array = DatumGetArrayTypeP(value);
	count = ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array));
	if (count > CLUSTER_MAX_FEATURES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a row has %d features, but the limit is %d", count, CLUSTER_MAX_FEATURES));
	return count;
}

static void
read_points(FunctionCallInfo fcinfo, int rows, Clustering *job)
{
	MemoryContext of_row =
		AllocSetContextCreate(CurrentMemoryContext, "traj cluster row", ALLOCSET_SMALL_SIZES);
	double *features = palloc_extended(sizeof(double) * rows * job->features, MCXT_ALLOC_HUGE);
	MemoryContext outer;
	int32 first_srid = 0;

	job->points = palloc_extended(rows * sizeof(ClusterPoint), MCXT_ALLOC_HUGE);
	outer = MemoryContextSwitchTo(of_row);
	for (int row = 0; row < rows; row++)
	{
		ClusterPoint point = {.row = row, .features = features};
		Datum value;
		int32 srid;

		CHECK_FOR_INTERRUPTS();
		MemoryContextReset(of_row);
		if (!argument(fcinfo, ARG_GEOM, row, &value) ||
			!geo_read_point(value, "a geometry to cluster", &point.at, &srid))
			continue;
		if (job->count == 0)
			first_srid = srid;
		geo_check_same_srid(first_srid, "one point", srid, "another");
		if (argument(fcinfo, ARG_FEATURES, row, &value))
			read_features(DatumGetArrayTypeP(value), job->features, features);
		else
			for (int f = 0; f < job->features; f++)
				features[f] = NAN;
		features += job->features;
		job->points[job->count++] = point;
	}
	MemoryContextSwitchTo(outer);
	job->lonlat = geo_is_lonlat(first_srid);
}

static void
label_rows(FunctionCallInfo fcinfo, int rows, bool by_core, int32 *labels)
{
	Clustering job = {.features = count_features(fcinfo, rows)};

	if (read_options(fcinfo, &job))
		read_points(fcinfo, rows, &job);
	for (int row = 0; row < rows; row++)
		labels[row] = CLUSTER_NONE;
	if (job.count == 0)
		return;
	if (job.radius > 0)
		cluster_find_cores(&job);
	else
		cluster_find_crowds(&job);
	cluster_fuse(&job);
	for (ClusterPoint *point = job.points; point < job.points + job.count; point++)
		labels[point->row] = by_core ? point->core : point->cluster;
}

static void
label_clusters(FunctionCallInfo fcinfo, int rows, int32 *labels)
{
	label_rows(fcinfo, rows, false, labels);
}

static void
label_cores(FunctionCallInfo fcinfo, int rows, int32 *labels)
{
	label_rows(fcinfo, rows, true, labels);
}

static Datum
label_of_row(FunctionCallInfo fcinfo, LabelRows label)
{
	if (WinGetPartitionRowCount(PG_WINDOW_OBJECT()) > MAX_ROWS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("cannot cluster more than %d rows at once", MAX_ROWS),
				errhint("PARTITION BY divides them."));
	return window_label(fcinfo, label, CLUSTER_NONE);
}

PG_FUNCTION_INFO_V1(traj_cluster);
Datum
traj_cluster(PG_FUNCTION_ARGS)
{
	return label_of_row(fcinfo, label_clusters);
}

PG_FUNCTION_INFO_V1(traj_cluster_core);
Datum
traj_cluster_core(PG_FUNCTION_ARGS)
{
	return label_of_row(fcinfo, label_cores);
}
