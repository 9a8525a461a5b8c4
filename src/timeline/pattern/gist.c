/*
 * The GiST operator class, which is the Sem3DR-tree of "Hermes-sem": an R-tree over space and time
 * whose keys also carry a signature of the kinds and tags below them. A row has one key, so it
 * knows nothing of order, and suits single steps best. Every row that it finds is rechecked.
 */
#include "postgres.h"

#include "access/gist.h"
#include "utils/fmgrprotos.h"

#include "base/format.h"
#include "compat.h"
#include "timeline/pattern/keys.h"
#include "timeline/pattern/match.h"

#define FORMAT_VERSION 1
#define SIGNATURE_BITS 192
#define AXES 3

/* Neither side of a split gets fewer than this share of the keys. */
#define LEAST_SHARE 0.3

/* Stored as a bytea. */
typedef struct pg_attribute_packed() Key
{
	uint8 version;
	uint8 kinds;
	int32 srid;
	Period period;
	FloatBox box;
	uint8 signature[SIGNATURE_BITS / 8]; /* two bits for each tag */
}
Key;

static Key
key_of(Datum value)
{
	bytea *bytes = DatumGetByteaPP(value);

	if (VARSIZE_ANY_EXHDR(bytes) > 0)
		format_check_version("GiST key of timelines", (uint8) VARDATA_ANY(bytes)[0],
							 FORMAT_VERSION);
	if (VARSIZE_ANY_EXHDR(bytes) != sizeof(Key))
		ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
				errmsg("a key of a GiST index on timelines is damaged"),
				errhint("Rebuild the index with REINDEX."));
	return *(const Key *) VARDATA_ANY(bytes);
}

static Datum
key_value(const Key *key)
{
	bytea *bytes = palloc(VARHDRSZ + sizeof(Key));

	SET_VARSIZE(bytes, VARHDRSZ + sizeof(Key));
	memcpy(VARDATA(bytes), key, sizeof(Key));
	return PointerGetDatum(bytes);
}

static void
key_include(Key *key, const Key *other)
{
	key->kinds |= other->kinds;
	key->srid = srid_union(key->srid, other->srid);
	key->period = period_hull(key->period, other->period);
	key->box =
		float_box_around(geo_box_union(float_box_widen(key->box), float_box_widen(other->box)));
	for (size_t i = 0; i < sizeof(key->signature); i++)
		key->signature[i] |= other->signature[i];
}

static int
signature_bit(uint64 hash, int which)
{
	return (int) ((uint32) (hash >> (2 + 30 * which)) % SIGNATURE_BITS);
}

static Key
step_key(const Step *step, int32 srid)
{
	Key key = {FORMAT_VERSION, 1 << step->kind, step_has_place(step) ? srid : NO_SRID,
			   .period = step_period(step), .box = float_box_around(step->box)};

	for (int i = 0; i < step->tag_count; i++)
		for (int which = 0; which < 2; which++)
		{
			int bit = signature_bit(tag_key(step->kind, step->tags[i]), which);

			key.signature[bit / 8] |= 1 << bit % 8;
		}
	return key;
}

PG_FUNCTION_INFO_V1(traj_timeline_gist_compress);
Datum
traj_timeline_gist_compress(PG_FUNCTION_ARGS)
{
	GISTENTRY *entry = (GISTENTRY *) PG_GETARG_POINTER(0);
	GISTENTRY *result;
	Timeline timeline;
	Key key;

	if (!entry->leafkey)
		PG_RETURN_POINTER(entry);
	timeline = timeline_open_boxes(entry->key);
	key = step_key(&timeline.steps[0], timeline.srid);
	for (int i = 1; i < timeline.count; i++)
	{
		Key next = step_key(&timeline.steps[i], timeline.srid);

		key_include(&key, &next);
	}
	result = palloc(sizeof(GISTENTRY));
	gistentryinit(*result, key_value(&key), entry->rel, entry->page, entry->offset, false);
	PG_RETURN_POINTER(result);
}

static bool
formula_may_hold(const TagFormula *formula, StepKind kind, const Key *key)
{
	ListCell *cell;

	if (formula == NULL || formula->type == FORMULA_NOT)
		return true;
	if (formula->type == FORMULA_TAG)
	{
		uint64 hash = tag_key(kind, formula->tag);
		int first = signature_bit(hash, 0);
		int second = signature_bit(hash, 1);

		return (key->signature[first / 8] >> first % 8) &
			   (key->signature[second / 8] >> second % 8) & 1;
	}
	foreach (cell, formula->parts)
		if (formula_may_hold(lfirst(cell), kind, key) == (formula->type == FORMULA_ANY))
			return formula->type == FORMULA_ANY;
	return formula->type == FORMULA_ALL;
}

static bool
term_may_hold(const PatternTerm *term, const Key *key)
{
	if (!term_admits_period(term, key->period) || !term_admits_box(term, float_box_widen(key->box)))
		return false;
	for (StepKind kind = 0; kind < STEP_KINDS; kind++)
		if ((term->kinds & key->kinds & 1 << kind) && formula_may_hold(term->tags, kind, key))
			return true;
	return false;
}

PG_FUNCTION_INFO_V1(traj_timeline_gist_consistent);
Datum
traj_timeline_gist_consistent(PG_FUNCTION_ARGS)
{
	Key key = key_of(((GISTENTRY *) PG_GETARG_POINTER(0))->key);
	const StepPattern *pattern = pattern_arg(fcinfo, 1);

	*(bool *) PG_GETARG_POINTER(4) = true;
	if (pattern_refuses_srid(pattern, key.srid))
		PG_RETURN_BOOL(true);
	for (int i = 0; i < pattern->count; i++)
		if (!term_may_hold(&pattern->terms[i], &key))
			PG_RETURN_BOOL(false);
	PG_RETURN_BOOL(true);
}

PG_FUNCTION_INFO_V1(traj_timeline_gist_union);
Datum
traj_timeline_gist_union(PG_FUNCTION_ARGS)
{
	GistEntryVector *entries = (GistEntryVector *) PG_GETARG_POINTER(0);
	Key key = key_of(entries->vector[0].key);

	for (int i = 1; i < entries->n; i++)
	{
		Key next = key_of(entries->vector[i].key);

		key_include(&key, &next);
	}
	*(int *) PG_GETARG_POINTER(1) = VARHDRSZ + sizeof(Key);
	return key_value(&key);
}

PG_FUNCTION_INFO_V1(traj_timeline_gist_same);
Datum
traj_timeline_gist_same(PG_FUNCTION_ARGS)
{
	*(bool *) PG_GETARG_POINTER(2) =
		DatumGetBool(DirectFunctionCall2(byteaeq, PG_GETARG_DATUM(0), PG_GETARG_DATUM(1)));
	PG_RETURN_POINTER(PG_GETARG_POINTER(2));
}

/* Never zero, so that a point or a step with no place still has a volume. */
static double
extent(float low, float high)
{
	double size = (double) high - low;

	return size >= 0 ? Min(size + FLT_EPSILON * fabsf(low), FLT_MAX) + 1e-9 : 1e-9;
}

/* Volumes can be compared without choosing a scale between space and time. */
static double
volume(const Key *key)
{
	return extent(key->box.xmin, key->box.xmax) * extent(key->box.ymin, key->box.ymax) *
		   ((double) key->period.last - (double) key->period.first + USECS_PER_SEC) / USECS_PER_DAY;
}

PG_FUNCTION_INFO_V1(traj_timeline_gist_penalty);
Datum
traj_timeline_gist_penalty(PG_FUNCTION_ARGS)
{
	Key key = key_of(((GISTENTRY *) PG_GETARG_POINTER(0))->key);
	Key added = key_of(((GISTENTRY *) PG_GETARG_POINTER(1))->key);
	double before = volume(&key);

	/* Of the subtrees that need not grow, the smallest wins. */
	key_include(&key, &added);
	*(float *) PG_GETARG_POINTER(2) = (float) Min(volume(&key) - before + before * 1e-6, FLT_MAX);
	PG_RETURN_POINTER(PG_GETARG_POINTER(2));
}

typedef struct SplitKey
{
	Key key;
	double along;
	OffsetNumber offset;
} SplitKey;

static int
compare_items(const void *a, const void *b)
{
	const SplitKey *first = a;
	const SplitKey *second = b;

	if (first->along != second->along)
		return first->along < second->along ? -1 : 1;
	return first->offset - second->offset;
}

static void
sort_along(SplitKey *items, int count, int axis)
{
	for (SplitKey *item = items; item < items + count; item++)
	{
		const Key *key = &item->key;
		double middles[AXES] = {(double) key->period.first + (double) key->period.last,
								(double) key->box.xmin + key->box.xmax,
								(double) key->box.ymin + key->box.ymax};

		item->along = isnan(middles[axis]) ? INFINITY : middles[axis];
	}
	qsort(items, count, sizeof(SplitKey), compare_items);
}

/* The cut of sorted items whose two sides have the least volume. */
typedef struct PageSplit
{
	double volume;
	int axis;
	int left_count;
	Key left;
	Key right;
} PageSplit;

static void
try_cuts(SplitKey *items, int count, int axis, PageSplit *best)
{
	int least = Max(1, (int) (count * LEAST_SHARE));
	Key *rights = palloc(count * sizeof(Key));
	Key left;

	sort_along(items, count, axis);
	rights[count - 1] = items[count - 1].key;
	for (int i = count - 2; i >= 0; i--)
	{
		rights[i] = rights[i + 1];
		key_include(&rights[i], &items[i].key);
	}
	left = items[0].key;
	for (int i = 1; i <= count - least; key_include(&left, &items[i++].key))
		if (i >= least && volume(&left) + volume(&rights[i]) < best->volume)
			*best = (PageSplit){volume(&left) + volume(&rights[i]), axis, i, left, rights[i]};
}

PG_FUNCTION_INFO_V1(traj_timeline_gist_picksplit);
Datum
traj_timeline_gist_picksplit(PG_FUNCTION_ARGS)
{
	GistEntryVector *entries = (GistEntryVector *) PG_GETARG_POINTER(0);
	GIST_SPLITVEC *split = (GIST_SPLITVEC *) PG_GETARG_POINTER(1);
	int count = entries->n - FirstOffsetNumber;
	SplitKey *items = palloc(count * sizeof(SplitKey));
	PageSplit best = {.volume = INFINITY};

	for (int i = 0; i < count; i++)
		items[i] = (SplitKey){key_of(entries->vector[FirstOffsetNumber + i].key), 0,
							  FirstOffsetNumber + i};
	for (int axis = 0; axis < AXES; axis++)
		try_cuts(items, count, axis, &best);
	sort_along(items, count, best.axis);

	split->spl_left = palloc(entries->n * sizeof(OffsetNumber));
	split->spl_right = palloc(entries->n * sizeof(OffsetNumber));
	split->spl_nleft = split->spl_nright = 0;
	for (int i = 0; i < count; i++)
		if (i < best.left_count)
			split->spl_left[split->spl_nleft++] = items[i].offset;
		else
			split->spl_right[split->spl_nright++] = items[i].offset;
	split->spl_ldatum = key_value(&best.left);
	split->spl_rdatum = key_value(&best.right);
	PG_RETURN_POINTER(split);
}
