/*
 * The GiST operator class of units: an R-tree that splits its pages as the server's own for boxes
 * does.
 *
 * A leaf holds whole units, so it answers exactly. A key above the leaves is a unit of one link
 * that lasts for ever: the units of a live fleet are all current, and a key that followed the time
 * would be written again at each insert.
 */
#include "postgres.h"

#include <float.h>

#include "access/gist.h"
#include "utils/fmgrprotos.h"
#include "utils/geo_decls.h"

#include "compat.h"
#include "motion/unit/unit.h"

#define MIXED_SRIDS (-1)

/* What a key's size counts for in a penalty, beside its growth. */
#define SIZE_WEIGHT 0.001

static const Unit *
key_arg(FunctionCallInfo fcinfo, int number)
{
	return unit_read(((GISTENTRY *) PG_GETARG_POINTER(number))->key);
}

/* The union key of the entries whose numbers are listed, or else of the first "count". */
static Datum
key_around(const GistEntryVector *entries, const OffsetNumber *numbers, int count)
{
	GeoBox box = GEO_BOX_EMPTY;
	int32 srid = 0;
	Unit key;

	for (int i = 0; i < count; i++)
	{
		const Unit *unit = unit_read(entries->vector[numbers ? numbers[i] : i].key);

		box = geo_box_union(box, unit_box(unit));
		srid = i == 0 || srid == unit->srid ? unit->srid : MIXED_SRIDS;
	}
	key = unit_begin(srid, box, (Period){MIN_TIMESTAMP, END_TIMESTAMP - 1});
	key.links[key.link_count++] = UNIT_WHOLE_LINK;
	return unit_build(&key);
}

static GISTENTRY
as_box_entry(GISTENTRY entry, BOX *room)
{
	GeoBox box = unit_box(unit_read(entry.key));

	*room = (BOX){.high = {box.xmax, box.ymax}, .low = {box.xmin, box.ymin}};
	entry.key = BoxPGetDatum(room);
	return entry;
}

/* A row in another SRID is left to the operator, which raises the error if the row is visible. */
PG_FUNCTION_INFO_V1(traj_unit_gist_consistent);
Datum
traj_unit_gist_consistent(PG_FUNCTION_ARGS)
{
	const Unit *key = key_arg(fcinfo, 0);
	const AreaQuery *query = areaquery_arg(fcinfo, 1);
	bool *recheck = (bool *) PG_GETARG_POINTER(4);

	*recheck = key->srid != query->srid;
	PG_RETURN_BOOL(*recheck || unit_meets(key, query));
}

PG_FUNCTION_INFO_V1(traj_unit_gist_union);
Datum
traj_unit_gist_union(PG_FUNCTION_ARGS)
{
	const GistEntryVector *entries = (GistEntryVector *) PG_GETARG_POINTER(0);

	return key_around(entries, NULL, entries->n);
}

static double
area_of(GeoBox box)
{
	return (box.xmax - box.xmin) * (box.ymax - box.ymin);
}

/* Units are long and overlap, so many keys need not grow for a new one. The smallest gets it. */
PG_FUNCTION_INFO_V1(traj_unit_gist_penalty);
Datum
traj_unit_gist_penalty(PG_FUNCTION_ARGS)
{
	GeoBox node = unit_box(key_arg(fcinfo, 0));
	double growth = area_of(geo_box_union(node, unit_box(key_arg(fcinfo, 1)))) - area_of(node);

	*(float *) PG_GETARG_POINTER(2) = (float) Min(growth + SIZE_WEIGHT * area_of(node), FLT_MAX);
	return PG_GETARG_DATUM(2);
}

PG_FUNCTION_INFO_V1(traj_unit_gist_picksplit);
Datum
traj_unit_gist_picksplit(PG_FUNCTION_ARGS)
{
	const GistEntryVector *entries = (GistEntryVector *) PG_GETARG_POINTER(0);
	GIST_SPLITVEC *split = (GIST_SPLITVEC *) PG_GETARG_POINTER(1);
	GistEntryVector *box_entries = palloc(GEVHDRSZ + entries->n * sizeof(GISTENTRY));
	BOX *boxes = palloc(entries->n * sizeof(BOX));

	box_entries->n = entries->n;
	for (int i = FirstOffsetNumber; i < entries->n; i++)
		box_entries->vector[i] = as_box_entry(entries->vector[i], &boxes[i]);
	DirectFunctionCall2(gist_box_picksplit, PointerGetDatum(box_entries), PointerGetDatum(split));
	split->spl_ldatum = key_around(entries, split->spl_left, split->spl_nleft);
	split->spl_rdatum = key_around(entries, split->spl_right, split->spl_nright);
	PG_RETURN_POINTER(split);
}

PG_FUNCTION_INFO_V1(traj_unit_gist_same);
Datum
traj_unit_gist_same(PG_FUNCTION_ARGS)
{
	*(bool *) PG_GETARG_POINTER(2) =
		DatumGetBool(DirectFunctionCall2(byteaeq, PG_GETARG_DATUM(0), PG_GETARG_DATUM(1)));
	return PG_GETARG_DATUM(2);
}
