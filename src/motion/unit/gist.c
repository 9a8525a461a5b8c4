/*
 * The GiST operator class of units: an R-tree on the boxes of their lines, which leaves its choices
 * to the server's own for boxes. Time is not in it, since the units of a live fleet are all of now.
 */
#include "postgres.h"

#include "access/gist.h"
#include "utils/fmgrprotos.h"
#include "utils/geo_decls.h"

#include "compat.h"
#include "motion/unit/unit.h"

#define MIXED_SRIDS (-1)

/* In a bytea. With the SRID, a question in another one reaches the operator, and gets its error. */
typedef struct pg_attribute_packed() Key
{
	int32 srid;
	GeoBox box;
}
Key;

static Key
key_read(Datum value)
{
	const bytea *bytes = DatumGetByteaPP(value);

	if (VARSIZE_ANY_EXHDR(bytes) != sizeof(Key))
		ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED), errmsg("a key of a unit is damaged"));
	return *(const Key *) VARDATA_ANY(bytes);
}

static Datum
key_datum(Key key)
{
	bytea *value = palloc(VARHDRSZ + sizeof(Key));

	SET_VARSIZE(value, VARHDRSZ + sizeof(Key));
	*(Key *) VARDATA(value) = key;
	return PointerGetDatum(value);
}

static Key
key_union(Key a, Key b)
{
	return (Key){a.srid == b.srid ? a.srid : MIXED_SRIDS, geo_box_union(a.box, b.box)};
}

static GISTENTRY
as_box_entry(GISTENTRY entry, BOX *room)
{
	GeoBox box = key_read(entry.key).box;

	*room = (BOX){.high = {box.xmax, box.ymax}, .low = {box.xmin, box.ymin}};
	entry.key = BoxPGetDatum(room);
	return entry;
}

PG_FUNCTION_INFO_V1(traj_unit_gist_consistent);
Datum
traj_unit_gist_consistent(PG_FUNCTION_ARGS)
{
	Key key = key_read(((GISTENTRY *) PG_GETARG_POINTER(0))->key);
	const AreaQuery *query = areaquery_arg(fcinfo, 1);

	*(bool *) PG_GETARG_POINTER(4) = true;
	PG_RETURN_BOOL(key.srid != query->srid ||
				   area_relate_box(&query->area, key.box) != AREA_OUTSIDE);
}

PG_FUNCTION_INFO_V1(traj_unit_gist_union);
Datum
traj_unit_gist_union(PG_FUNCTION_ARGS)
{
	const GistEntryVector *entries = (GistEntryVector *) PG_GETARG_POINTER(0);
	Key all = key_read(entries->vector[0].key);

	for (int i = 1; i < entries->n; i++)
		all = key_union(all, key_read(entries->vector[i].key));
	*(int *) PG_GETARG_POINTER(1) = VARHDRSZ + sizeof(Key);
	return key_datum(all);
}

PG_FUNCTION_INFO_V1(traj_unit_gist_compress);
Datum
traj_unit_gist_compress(PG_FUNCTION_ARGS)
{
	GISTENTRY *entry = (GISTENTRY *) PG_GETARG_POINTER(0);
	GISTENTRY *compressed;
	Unit unit;

	if (!entry->leafkey)
		PG_RETURN_POINTER(entry);
	unit = unit_read(entry->key);
	compressed = palloc(sizeof(GISTENTRY));
	gistentryinit(*compressed, key_datum((Key){unit.srid, unit_box(&unit)}), entry->rel,
				  entry->page, entry->offset, false);
	PG_RETURN_POINTER(compressed);
}

PG_FUNCTION_INFO_V1(traj_unit_gist_penalty);
Datum
traj_unit_gist_penalty(PG_FUNCTION_ARGS)
{
	BOX boxes[2];
	GISTENTRY node = as_box_entry(*(GISTENTRY *) PG_GETARG_POINTER(0), &boxes[0]);
	GISTENTRY added = as_box_entry(*(GISTENTRY *) PG_GETARG_POINTER(1), &boxes[1]);

	return DirectFunctionCall3(gist_box_penalty, PointerGetDatum(&node), PointerGetDatum(&added),
							   PG_GETARG_DATUM(2));
}

static Datum
union_of_side(const GistEntryVector *entries, const OffsetNumber *side, int count)
{
	Key all = key_read(entries->vector[side[0]].key);

	for (int i = 1; i < count; i++)
		all = key_union(all, key_read(entries->vector[side[i]].key));
	return key_datum(all);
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
	split->spl_ldatum = union_of_side(entries, split->spl_left, split->spl_nleft);
	split->spl_rdatum = union_of_side(entries, split->spl_right, split->spl_nright);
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
