/*
 * From a timeline to its digest. New profiles and activities are added to the cube's dimensions.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "utils/builtins.h"

#include "compat.h"
#include "cube/digest.h"
#include "cube/members.h"
#include "geo/postgis.h"

#define MAX_MOVE_LENGTH (CUBE_MAX_MILLIMETRES / MILLIMETRES_PER_METRE)
#define TAG_JOINER " + "

typedef struct DictionaryEntry
{
	Tag key;
	int32 id;
	char *condition; /* the tags of an activity as a pattern names them, once a step has had it */
	char status;
} DictionaryEntry;

static inline uint32
hash_folded(Tag name)
{
	uint32 hash = 0;

	for (int i = 0; i < name.size; i++)
		hash = hash * 31 + (uint8) tag_fold(name.text[i]);
	return murmurhash32(hash);
}

/* Names are case-sensitive if the table's private data is not NULL. */
#define SH_PREFIX names
#define SH_ELEMENT_TYPE DictionaryEntry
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
	int32 highest_id;
} Dictionary;

struct DigestBuilder
{
	Cube *cube;
	PlaceIndex *place_index;
	Dictionary profiles;
	Dictionary activities[CUBE_FACT_TABLES];
	StringInfoData name; /* of the last step's activity */
};

static Tag
name_in(const text *name)
{
	return (Tag){VARDATA_ANY(name), (int) VARSIZE_ANY_EXHDR(name)};
}

static DictionaryEntry *
remember(Dictionary *dictionary, Tag name, int32 id)
{
	bool found;
	DictionaryEntry *entry = names_insert(dictionary->ids, name, &found);

	if (!found)
		*entry = (DictionaryEntry){name, id, NULL, entry->status};
	dictionary->highest_id = Max(dictionary->highest_id, id);
	return entry;
}

static Dictionary
read_dictionary(Cube *cube, const char *table, bool case_counts)
{
	Members members = members_read(cube, table);
	Dictionary dictionary = {.table = table,
							 .ids = names_create(CurrentMemoryContext, 4 * members.count + 64,
												 case_counts ? cube : NULL)};

	if (members_find(&members, CUBE_UNKNOWN) == NULL)
		cube_corrupt(cube, psprintf("Table %s has lost its member \"unknown\".", table));
	for (int i = 0; i < members.count; i++)
		remember(&dictionary, name_in(members.list[i].name), members.list[i].id);
	return dictionary;
}

static DictionaryEntry *
find_or_add(const Cube *cube, Dictionary *dictionary, Tag name)
{
	DictionaryEntry *known = names_lookup(dictionary->ids, name);
	MemoryContext caller;
	text *kept;
	int32 id;

	if (known != NULL)
		return known;
	caller = MemoryContextSwitchTo(dictionary->ids->ctx);
	kept = cstring_to_text_with_len(name.text, name.size);
	MemoryContextSwitchTo(caller);
	id = cube_run_for_id(
		cube,
		(CubeQuery){psprintf("INSERT INTO #.%s (name) VALUES ($1) RETURNING id", dictionary->table),
					.parameters = "t"},
		(Datum[]){PointerGetDatum(kept)});
	if (id < 0)
		cube_corrupt(cube, psprintf("Table %s took no new row.", dictionary->table));
	return remember(dictionary, name_in(kept), id);
}

static void
set_srid(Cube *cube, int32 srid)
{
	cube_run(cube, (CubeQuery){"UPDATE #.cube_settings SET srid = nullif($1, -1) RETURNING 1", "i",
							   .values = (Datum[]){Int32GetDatum(srid)}});
	cube->srid = srid;
}

DigestBuilder *
digest_builder_make(Cube *cube)
{
	DigestBuilder *builder = palloc(sizeof(DigestBuilder));

	if (cube->srid != CUBE_NO_SRID && cube_is_empty(cube))
		set_srid(cube, CUBE_NO_SRID);
	builder->cube = cube;
	initStringInfo(&builder->name);
	builder->place_index = place_index_make(cube);
	builder->profiles = read_dictionary(cube, "profile", true);
	for (int facts = 0; facts < CUBE_FACT_TABLES; facts++)
		builder->activities[facts] =
			read_dictionary(cube, cube_fact_tables[facts].activities, false);
	return builder;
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
	return memchr(tag.text, part[0], tag.size) && memmem(tag.text, tag.size, part, strlen(part));
}

/* The tags in order, joined. One that could be mistaken for several is quoted. */
static Tag
activity_name(const Step *step, StringInfo name)
{
	Tag sorted[STEP_MAX_TAGS];

	if (step->tag_count == 1 && !tag_holds(step->tags[0], TAG_JOINER))
		return step->tags[0];
	memcpy(sorted, step->tags, step->tag_count * sizeof(Tag));
	qsort(sorted, step->tag_count, sizeof(Tag), compare_tags);
	resetStringInfo(name);
	for (int i = 0; i < step->tag_count; i++)
	{
		appendStringInfoString(name, i > 0 ? TAG_JOINER : "");
		if (tag_holds(sorted[i], "+") || tag_holds(sorted[i], "\""))
			append_quoted_tag(name, sorted[i]);
		else
			appendBinaryStringInfo(name, sorted[i].text, sorted[i].size);
	}
	return (Tag){name->data, name->len};
}

static int32
activity_of(DigestBuilder *builder, CubeFacts facts, const Step *step)
{
	Dictionary *dictionary = &builder->activities[facts];
	DictionaryEntry *name =
		find_or_add(builder->cube, dictionary, activity_name(step, &builder->name));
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

const char **
digest_builder_conditions(const DigestBuilder *builder, CubeFacts facts)
{
	const Dictionary *dictionary = &builder->activities[facts];
	const char **conditions = palloc0(((Size) dictionary->highest_id + 1) * sizeof(char *));
	names_iterator iterator;
	const DictionaryEntry *name;

	names_start_iterate(dictionary->ids, &iterator);
	while ((name = names_iterate(dictionary->ids, &iterator)) != NULL)
		conditions[name->id] = name->condition;
	conditions[CUBE_UNKNOWN] = "";
	return conditions;
}

/* The first timeline that has a place gives its SRID to a cube that has none. */
static void
check_srid(Cube *cube, int32 srid)
{
	if (cube->srid == CUBE_NO_SRID)
		set_srid(cube, srid);
	geo_check_same_srid(cube->srid, "the cube", srid, "a timeline");
}

static CubeStep
digest_step(DigestBuilder *builder, const Step *step, int32 profile, bool lonlat)
{
	CubeStep out = {.start = step->start,
					.end = step->end,
					.centre = {NAN, NAN},
					.cell = {.profile = profile},
					.facts = step->kind == STEP_STOP ? CUBE_STOPS : CUBE_MOVES};

	if (step->tag_count > 0)
		out.cell.activity = activity_of(builder, out.facts, step);
	if (step->kind == STEP_STOP && step_has_place(step))
		out.centre = step_centre(step, lonlat);
	if (step->kind == STEP_MOVE && step->length > MAX_MOVE_LENGTH)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a move in a cube cannot be longer than %g", MAX_MOVE_LENGTH));
	if (step->kind == STEP_MOVE && step->length > 0)
		out.millimetres = llround(step->length * MILLIMETRES_PER_METRE);
	return out;
}

Digest
digest_build(DigestBuilder *builder, const TupleTableSlot *row, Timeline *timeline)
{
	const Datum *columns = row->tts_values;
	Digest digest = {DatumGetInt64(columns[SOURCE_TIMELINE_ID]),
					 DatumGetInt64(columns[SOURCE_OBJECT_ID]), .profile = CUBE_UNKNOWN};
	bool lonlat;

	*timeline = timeline_open(columns[SOURCE_TIMELINE]);
	calendar_check_span(
		&builder->cube->calendar,
		(Period){timeline->steps[0].start, timeline->steps[timeline->count - 1].end});
	if (timeline_has_place(timeline))
		check_srid(builder->cube, timeline->srid);
	lonlat = geo_is_lonlat(timeline->srid);
	if (!row->tts_isnull[SOURCE_PROFILE])
		digest.profile = find_or_add(builder->cube, &builder->profiles,
									 name_in(DatumGetTextPP(columns[SOURCE_PROFILE])))
							 ->id;
	digest.steps = palloc(timeline->count * sizeof(CubeStep));
	for (const Step *step = timeline->steps; step < timeline->steps + timeline->count; step++)
		if (step->kind != STEP_GAP)
			digest.steps[digest.count++] = digest_step(builder, step, digest.profile, lonlat);
	digest_locate(&digest, builder->place_index);
	return digest;
}
