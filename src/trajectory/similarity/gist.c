/*
 * The GiST class for ORDER BY track <-> probe: an R-tree of outlines. It yields rows in the order
 * of a lower bound, and the executor measures each and puts them in their true order.
 */
#include "postgres.h"

#include <float.h>

#include "access/gist.h"

#include "base/memo.h"
#include "geo/postgis.h"
#include "trajectory/similarity/similarity.h"

/* The geo_frame of a key over tracks that have several. */
#define MIXED_FRAMES PG_INT32_MIN

/* It is stored as the content of a bytea. */
typedef struct ShapeKey
{
	int32 frame;
	Outline outline;
} ShapeKey;

static ShapeKey
key_of_track(Datum value)
{
	Trajectory track = trajectory_open(value);
	Shape shape = shape_of(&track);

	return (ShapeKey){geo_frame(track.srid, track.lonlat), outline_of(&shape)};
}

static ShapeKey
read_key(Datum value)
{
	const bytea *bytes = DatumGetByteaPP(value);
	ShapeKey key;

	if (VARSIZE_ANY_EXHDR(bytes) != sizeof(key))
		ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
				errmsg("a GiST key of a trajectory is corrupt"), errhint("REINDEX rebuilds it."));
	memcpy(&key, VARDATA_ANY(bytes), sizeof(key));
	return key;
}

static Datum
write_key(ShapeKey key)
{
	bytea *bytes = palloc(VARHDRSZ + sizeof(key));

	SET_VARSIZE(bytes, VARHDRSZ + sizeof(key));
	memcpy(VARDATA(bytes), &key, sizeof(key));
	return PointerGetDatum(bytes);
}

static void
extend_key(ShapeKey *key, ShapeKey other)
{
	if (key->frame != other.frame)
		key->frame = MIXED_FRAMES;
	outline_extend(&key->outline, &other.outline);
}

/* GiST demands this function, though the class has no operator for a WHERE clause. */
PG_FUNCTION_INFO_V1(traj_trajectory_gist_consistent);
Datum
traj_trajectory_gist_consistent(PG_FUNCTION_ARGS)
{
	*(bool *) PG_GETARG_POINTER(4) = true;
	PG_RETURN_BOOL(true);
}

PG_FUNCTION_INFO_V1(traj_trajectory_gist_compress);
Datum
traj_trajectory_gist_compress(PG_FUNCTION_ARGS)
{
	GISTENTRY *entry = (GISTENTRY *) PG_GETARG_POINTER(0);
	GISTENTRY *compressed;

	if (!entry->leafkey)
		PG_RETURN_POINTER(entry);
	compressed = palloc(sizeof(GISTENTRY));
	gistentryinit(*compressed, write_key(key_of_track(entry->key)), entry->rel, entry->page,
				  entry->offset, false);
	PG_RETURN_POINTER(compressed);
}

PG_FUNCTION_INFO_V1(traj_trajectory_gist_union);
Datum
traj_trajectory_gist_union(PG_FUNCTION_ARGS)
{
	const GistEntryVector *entries = (GistEntryVector *) PG_GETARG_POINTER(0);
	ShapeKey key = read_key(entries->vector[0].key);

	for (int i = 1; i < entries->n; i++)
		extend_key(&key, read_key(entries->vector[i].key));
	*(int *) PG_GETARG_POINTER(1) = VARHDRSZ + sizeof(key);
	return write_key(key);
}

/* The sum of what each side grows by. A volume would be zero whenever one feature is constant. */
PG_FUNCTION_INFO_V1(traj_trajectory_gist_penalty);
Datum
traj_trajectory_gist_penalty(PG_FUNCTION_ARGS)
{
	ShapeKey subtree = read_key(((GISTENTRY *) PG_GETARG_POINTER(0))->key);
	ShapeKey added = read_key(((GISTENTRY *) PG_GETARG_POINTER(1))->key);
	float *penalty = (float *) PG_GETARG_POINTER(2);
	double growth = 0;

	for (int i = 0; i < OUTLINE_FEATURES; i++)
	{
		double below = (double) subtree.outline.low[i] - added.outline.low[i];
		double above = (double) added.outline.high[i] - subtree.outline.high[i];

		growth += (below > 0 ? below : 0) + (above > 0 ? above : 0);
	}
	*penalty = (float) Min(growth, FLT_MAX);
	PG_RETURN_POINTER(penalty);
}

/* Gives one page of a split the entries with these numbers, and returns its key. */
static Datum
fill_page(const GISTENTRY *entries, const int *numbers, int count, OffsetNumber **offsets)
{
	ShapeKey key = read_key(entries[numbers[0]].key);

	/* GiST may add one more. */
	*offsets = palloc((count + 1) * sizeof(OffsetNumber));
	for (int i = 0; i < count; i++)
	{
		(*offsets)[i] = (OffsetNumber) numbers[i];
		extend_key(&key, read_key(entries[numbers[i]].key));
	}
	return write_key(key);
}

PG_FUNCTION_INFO_V1(traj_trajectory_gist_picksplit);
Datum
traj_trajectory_gist_picksplit(PG_FUNCTION_ARGS)
{
	const GistEntryVector *entries = (GistEntryVector *) PG_GETARG_POINTER(0);
	GIST_SPLITVEC *split = (GIST_SPLITVEC *) PG_GETARG_POINTER(1);
	Outline *outlines = palloc(entries->n * sizeof(Outline));
	int *numbers = palloc(entries->n * sizeof(int));
	int count = 0;

	for (int i = FirstOffsetNumber; i < entries->n; i++)
	{
		outlines[i] = read_key(entries->vector[i].key).outline;
		numbers[count++] = i;
	}
	outlines_sort(outlines, numbers, count);
	split->spl_nleft = count / 2;
	split->spl_nright = count - split->spl_nleft;
	split->spl_ldatum = fill_page(entries->vector, numbers, split->spl_nleft, &split->spl_left);
	split->spl_rdatum = fill_page(entries->vector, numbers + split->spl_nleft, split->spl_nright,
								  &split->spl_right);
	PG_RETURN_POINTER(split);
}

PG_FUNCTION_INFO_V1(traj_trajectory_gist_same);
Datum
traj_trajectory_gist_same(PG_FUNCTION_ARGS)
{
	bool *same = (bool *) PG_GETARG_POINTER(2);
	ShapeKey a = read_key(PG_GETARG_DATUM(0));
	ShapeKey b = read_key(PG_GETARG_DATUM(1));

	*same = a.frame == b.frame;
	for (int i = 0; i < OUTLINE_FEATURES; i++)
		*same &= a.outline.low[i] == b.outline.low[i] && a.outline.high[i] == b.outline.high[i];
	PG_RETURN_POINTER(same);
}

/*
 * Keys of another frame come first. The operator then raises the error for mixed SRIDs, or measures
 * a row that was indexed before its SRID was listed as lon/lat.
 */
PG_FUNCTION_INFO_V1(traj_trajectory_gist_distance);
Datum
traj_trajectory_gist_distance(PG_FUNCTION_ARGS)
{
	ShapeKey key = read_key(((GISTENTRY *) PG_GETARG_POINTER(0))->key);
	ArgumentMemo *memo = memo_of_argument(fcinfo, 1);
	const ShapeKey *probe;

	if (memo->made == NULL)
	{
		ShapeKey *made = MemoryContextAlloc(memo->context, sizeof(ShapeKey));

		*made = key_of_track(PG_GETARG_DATUM(1));
		memo->made = made;
	}
	probe = memo->made;
	*(bool *) PG_GETARG_POINTER(4) = true;
	if (key.frame != probe->frame)
		PG_RETURN_FLOAT8(-INFINITY);
	PG_RETURN_FLOAT8(outlines_apart(&key.outline, &probe->outline, key.frame < 0));
}
