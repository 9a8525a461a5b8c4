/*
 * traj_align: aligns the junctions of two roadnets, and gives the map in their own coordinates.
 */
#include "postgres.h"

#include "funcapi.h"
#include "utils/builtins.h"

#include "base/argument.h"
#include "base/array.h"
#include "geo/postgis.h"
#include "mining/align.h"

enum
{
	COLUMN_STATUS,
	COLUMN_SCORE,
	COLUMN_ERROR,
	COLUMN_MAP,
	COLUMN_A_NODES = COLUMN_MAP + 6,
	COLUMN_B_NODES,
	COLUMN_JUNCTIONS,
	COLUMNS
};

static JunctionSet
junctions_arg(FunctionCallInfo fcinfo, int number, const char *name)
{
	JunctionSet set = junctions_find(roadnet_arg(fcinfo, number));

	if (set.count < ALIGN_MIN_JUNCTIONS)
		ereport(
			ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("network \"%s\" has too few junctions to align", name),
			errdetail("It has %d, and needs %d.", set.count, ALIGN_MIN_JUNCTIONS),
			errhint("A junction is a node with edges to three others. Roads must be split where "
					"they meet, and share the node's id."));
	return set;
}

static Affine
from_plane(const JunctionSet *set)
{
	return (Affine){1 / set->ruler.scale.x, 0, 0, 1 / set->ruler.scale.y, set->ruler.origin};
}

static void
put_map(const JunctionSet *a, const JunctionSet *b, Affine on_planes, Datum *values)
{
	Affine map =
		affine_compose(from_plane(b), affine_compose(on_planes, affine_invert(from_plane(a))));
	double numbers[] = {map.a, map.b, map.d, map.e, map.offset.x, map.offset.y};

	for (int i = 0; i < (int) lengthof(numbers); i++)
		values[COLUMN_MAP + i] = Float8GetDatum(numbers[i]);
}

static void
put_junctions(const JunctionSet *a, const JunctionSet *b, const Alignment *alignment, Datum *values)
{
	int64 *a_nodes = palloc(alignment->matched * sizeof(int64));
	int64 *b_nodes = palloc(alignment->matched * sizeof(int64));
	GeoPoint *points = palloc(alignment->matched * sizeof(GeoPoint));
	int count = 0;

	for (int i = 0; i < a->count; i++)
		if (alignment->partners[i] >= 0)
		{
			const Junction *partner = &b->junctions[alignment->partners[i]];

			a_nodes[count] = a->junctions[i].id;
			b_nodes[count] = partner->id;
			points[count++] = partner->place;
		}
	values[COLUMN_A_NODES] = bigints_to_array(a_nodes, count);
	values[COLUMN_B_NODES] = bigints_to_array(b_nodes, count);
	values[COLUMN_JUNCTIONS] = geo_make_multipoint(b->srid, points, count);
}

static void
put_alignment(ReturnSetInfo *result, const JunctionSet *a, const JunctionSet *b, AlignStatus status,
			  const Alignment *alignment)
{
	static const char *const names[] = {"no_fit", "ambiguous", "aligned"};
	static const int known_columns[] = {COLUMN_SCORE, COLUMN_MAP, COLUMNS};
	Datum values[COLUMNS] = {
		CStringGetTextDatum(names[status]), Float8GetDatum(alignment->score),
		Float8GetDatum(sqrt(alignment->squared_error / Max(alignment->matched, 1)))};
	bool nulls[COLUMNS];

	for (int i = 0; i < COLUMNS; i++)
		nulls[i] = i >= known_columns[status];
	if (status == ALIGN_FOUND)
	{
		put_map(a, b, alignment->map, values);
		put_junctions(a, b, alignment, values);
	}
	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

PG_FUNCTION_INFO_V1(traj_align);
Datum
traj_align(PG_FUNCTION_ARGS)
{
	double min_score;
	JunctionSet a;
	JunctionSet b;
	Alignment alignment = {0};
	AlignStatus status;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (PG_ARGISNULL(0) || PG_ARGISNULL(1) || PG_ARGISNULL(3))
		return (Datum) 0;
	min_score = argument_positive(fcinfo, 3, "min_score");
	if (min_score > 1)
		argument_refuse("min_score", psprintf("at most 1, not %g", min_score));
	a = junctions_arg(fcinfo, 0, "a");
	b = junctions_arg(fcinfo, 1, "b");
	status =
		align_junctions(&a, &b, PG_ARGISNULL(2) ? 0 : argument_positive(fcinfo, 2, "tolerance"),
						min_score, &alignment);
	put_alignment((ReturnSetInfo *) fcinfo->resultinfo, &a, &b, status, &alignment);
	return (Datum) 0;
}
