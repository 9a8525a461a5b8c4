/*
 * From a timeline to its digest. Profiles and activities join the cube as they are met.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "utils/builtins.h"

#include "compat.h"
#include "cube/digest.h"
#include "cube/members.h"
#include "geo/postgis.h"

#define MAX_MOVE_LENGTH 1e10
#define TAG_JOINER " + "

typedef struct Entry
{
	Tag key;
	int32 id;
	char *condition; /* the tags of an activity as a pattern names them, once a step has had it */
	char status;
} Entry;

static inline uint32
hash_folded(Tag name)
{
	uint32 hash = 0;

	for (int i = 0; i < name.size; i++)
		hash = hash * 31 + (uint8) tag_fold(name.text[i]);
	return murmurhash32(hash);
}

/* The table's private data is not NULL where ASCII case counts. */
#define SH_PREFIX names
#define SH_ELEMENT_TYPE Entry
#define SH_KEY_TYPE Tag
#define SH_KEY key
#define SH_HASH_KEY(table, name) hash_folded(name)
#define SH_EQUAL(table, a, b)                                                                      \
	(tags_equal(a, b) &&                                                                           \
	 ((table)->private_data == NULL || memcmp((a).text, (b).text, (a).size) == 0))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

typedef struct Dictionary
{
	const char *table;
	names_hash *ids;
} Dictionary;

struct Digester
{
	Cube *cube;
	Locator *locator;
	Dictionary profiles;
	Dictionary activities[CUBE_FACT_TABLES];
};

static Tag
name_in(const text *name)
{
	return (Tag){VARDATA_ANY(name), (int) VARSIZE_ANY_EXHDR(name)};
}

static Entry *
remember(Dictionary *dictionary, Tag name, int32 id)
{
	bool found;
	Entry *entry = names_insert(dictionary->ids, name, &found);

	if (!found)
		*entry = (Entry){name, id, NULL, entry->status};
	return entry;
}

static Dictionary
read_dictionary(Cube *cube, const char *table, bool case_counts)
{
	Members members = members_read(cube, table);
	Dictionary dictionary = {table, names_create(CurrentMemoryContext, 4 * members.count + 64,
												 case_counts ? cube : NULL)};

	if (members_find(&members, CUBE_UNKNOWN) == NULL)
		cube_damaged(cube, psprintf("Table %s has lost its member \"unknown\".", table));
	for (int i = 0; i < members.count; i++)
		remember(&dictionary, name_in(members.list[i].name), members.list[i].id);
	return dictionary;
}

static Entry *
find_or_add(const Cube *cube, Dictionary *dictionary, Tag name)
{
	Entry *known = names_lookup(dictionary->ids, name);
	MemoryContext caller;
	text *kept;
	int32 id;

	if (known != NULL)
		return known;
	caller = MemoryContextSwitchTo(dictionary->ids->ctx);
	kept = cstring_to_text_with_len(name.text, name.size);
	MemoryContextSwitchTo(caller);
	if (!cube_run_for_integer(
			cube, NULL,
			(CubeQuery){.sql = psprintf("INSERT INTO #.%s (name) VALUES ($1) RETURNING id",
										dictionary->table),
						.parameters = "t",
						.values = (Datum[]){PointerGetDatum(kept)}},
			&id))
		cube_damaged(cube, psprintf("Table %s took no new row.", dictionary->table));
	return remember(dictionary, name_in(kept), id);
}

Digester *
digester_make(Cube *cube)
{
	Digester *digester = palloc(sizeof(Digester));

	digester->cube = cube;
	digester->locator = locator_make(cube);
	digester->profiles = read_dictionary(cube, "profile", true);
	for (int facts = 0; facts < CUBE_FACT_TABLES; facts++)
		digester->activities[facts] =
			read_dictionary(cube, cube_fact_tables[facts].activities, false);
	return digester;
}

static int
compare_tags(const void *left, const void *right)
{
	const Tag *a = left;
	const Tag *b = right;

	for (int i = 0; i < Min(a->size, b->size); i++)
		if (tag_fold(a->text[i]) != tag_fold(b->text[i]))
			return (uint8) tag_fold(a->text[i]) - (uint8) tag_fold(b->text[i]);
	return a->size - b->size;
}

static bool
tag_holds(Tag tag, const char *part)
{
	return memchr(tag.text, part[0], tag.size) && strstr(pnstrdup(tag.text, tag.size), part);
}

/* The tags in order, joined. One that could be mistaken for several is quoted. */
static Tag
activity_name(const Step *step)
{
	Tag sorted[STEP_MAX_TAGS];
	StringInfoData name;

	if (step->tag_count == 1 && !tag_holds(step->tags[0], TAG_JOINER))
		return step->tags[0];
	memcpy(sorted, step->tags, step->tag_count * sizeof(Tag));
	qsort(sorted, step->tag_count, sizeof(Tag), compare_tags);
	initStringInfo(&name);
	for (int i = 0; i < step->tag_count; i++)
	{
		appendStringInfoString(&name, i > 0 ? TAG_JOINER : "");
		if (tag_holds(sorted[i], "+") || tag_holds(sorted[i], "\""))
			append_quoted_tag(&name, sorted[i]);
		else
			appendBinaryStringInfo(&name, sorted[i].text, sorted[i].size);
	}
	return (Tag){name.data, name.len};
}

static int32
activity_of(Digester *digester, CubeFacts facts, const Step *step)
{
	Dictionary *dictionary = &digester->activities[facts];
	Entry *name = find_or_add(digester->cube, dictionary, activity_name(step));
	StringInfoData condition;

	if (name->condition != NULL)
		return name->id;
	initStringInfo(&condition);
	for (int i = 0; i < step->tag_count; i++)
	{
		append_quoted_tag(&condition, step->tags[i]);
		appendStringInfoString(&condition, i + 1 < step->tag_count ? " & " : ", ");
	}
	name->condition = MemoryContextStrdup(dictionary->ids->ctx, condition.data);
	return name->id;
}

void
digester_append_tags(const Digester *digester, CubeFacts facts, int32 activity, StringInfo pattern)
{
	names_iterator iterator;
	const Entry *name;

	names_start_iterate(digester->activities[facts].ids, &iterator);
	while ((name = names_iterate(digester->activities[facts].ids, &iterator)) != NULL)
		if (name->id == activity && activity != CUBE_UNKNOWN)
			appendStringInfoString(pattern, name->condition);
}

static GeoPoint
centre_of(Cube *cube, int32 srid, GeoBox box)
{
	GeoPoint centre = {box.xmin / 2 + box.xmax / 2, box.ymin / 2 + box.ymax / 2};

	if (cube->srid == CUBE_NO_SRID)
	{
		cube_run(cube, (CubeQuery){.sql = "UPDATE #.cube_settings SET srid = $1",
								   .parameters = "i",
								   .values = (Datum[]){Int32GetDatum(srid)}});
		cube->srid = srid;
	}
	geo_check_same_srid(cube->srid, "the cube", srid, "a timeline");
	/* The box of a stop on the antimeridian spans all longitudes. */
	if (box.xmax - box.xmin > 180 && geo_is_lonlat(srid))
		centre.x = box.xmax;
	return centre;
}

static CubeStep
digest_step(Digester *digester, const Timeline *timeline, int seq, int32 profile)
{
	const Step *step = &timeline->steps[seq];
	CubeStep out = {.start = step->start,
					.end = step->end,
					.centre = {NAN, NAN},
					.cell = {.profile = profile},
					.facts = step->kind == STEP_STOP ? CUBE_STOPS : CUBE_MOVES};

	if (step->tag_count > 0)
		out.cell.activity = activity_of(digester, out.facts, step);
	if (step->kind == STEP_STOP && step_has_place(step))
		out.centre = centre_of(digester->cube, timeline->srid, step->box);
	if (step->kind == STEP_MOVE && step->length > MAX_MOVE_LENGTH)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a move in a cube cannot be longer than %g", MAX_MOVE_LENGTH));
	if (step->kind == STEP_MOVE && step->length > 0)
		out.millimetres = llround(step->length * MILLIMETRES_PER_METRE);
	return out;
}

Digest
digester_digest(Digester *digester, int64 id, int64 object, const text *profile,
				const Timeline *timeline)
{
	Digest digest = {id, object, CUBE_UNKNOWN, 0, palloc(timeline->count * sizeof(CubeStep))};

	calendar_check_span(
		&digester->cube->calendar,
		(Period){timeline->steps[0].start, timeline->steps[timeline->count - 1].end});
	if (profile != NULL)
		digest.profile = find_or_add(digester->cube, &digester->profiles, name_in(profile))->id;
	for (int seq = 0; seq < timeline->count; seq++)
		if (timeline->steps[seq].kind != STEP_GAP)
			digest.steps[digest.count++] = digest_step(digester, timeline, seq, digest.profile);
	digest_locate(&digest, digester->locator);
	return digest;
}
