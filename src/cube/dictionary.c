/*
 * A hash table of the names in one dimension of a cube.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "lib/qunique.h"
#include "utils/builtins.h"

#include "cube/dictionary.h"
#include "cube/members.h"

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

struct Dictionary
{
	const Cube *cube;
	Members members; /* with those that it has added */
	names_hash *ids;
	StringInfoData name;
	TagList tags;
};

static DictionaryEntry *
remember(Dictionary *dictionary, const CubeMember *member)
{
	bool found;
	DictionaryEntry *entry = names_insert(dictionary->ids, tag_of_text(member->name), &found);

	if (!found)
		*entry = (DictionaryEntry){entry->key, member->id, NULL, entry->status};
	return entry;
}

Dictionary *
dictionary_read(const Cube *cube, const char *table)
{
	Dictionary *dictionary = palloc(sizeof(Dictionary));
	const Members *members = &dictionary->members;

	*dictionary = (Dictionary){cube, .members = members_read(cube, table)};
	if (members_find(members, CUBE_UNKNOWN) == NULL)
		cube_corrupt(cube, psprintf("Table %s has lost its member \"unknown\".", table));
	dictionary->ids = names_create(CurrentMemoryContext, 4 * members->count + 64,
								   members_are_activities(members) ? NULL : dictionary);
	initStringInfo(&dictionary->name);
	CUBE_MAKE_ROOM(dictionary->tags.tags, 0, dictionary->tags.capacity);
	for (int i = 0; i < members->count; i++)
		remember(dictionary, &members->list[i]);
	return dictionary;
}

static DictionaryEntry *
find_or_add(Dictionary *dictionary, Tag name)
{
	DictionaryEntry *known = names_lookup(dictionary->ids, name);
	const char *table = dictionary->members.table;
	MemoryContext caller;
	text *kept;
	int32 id;

	if (known != NULL)
		return known;
	caller = MemoryContextSwitchTo(dictionary->ids->ctx);
	kept = cstring_to_text_with_len(name.text, name.size);
	MemoryContextSwitchTo(caller);
	id = cube_run_for_id(
		dictionary->cube,
		(CubeQuery){psprintf("INSERT INTO #.%s (name) VALUES ($1) RETURNING id", table),
					.parameters = "t"},
		(Datum[]){PointerGetDatum(kept)});
	if (id < 0)
		cube_corrupt(dictionary->cube, psprintf("Table %s took no new row.", table));
	return remember(dictionary, members_add(&dictionary->members,
											(CubeMember){.id = id, .slot = id, .name = kept}));
}

int32
dictionary_id(Dictionary *dictionary, Tag name)
{
	return find_or_add(dictionary, name)->id;
}

int32
dictionary_activity(Dictionary *dictionary, const Step *step)
{
	Tag tags[STEP_MAX_TAGS];
	DictionaryEntry *entry;
	StringInfoData condition;

	memcpy(tags, step->tags, step->tag_count * sizeof(Tag));
	entry = find_or_add(dictionary, activity_name(tags, step->tag_count, &dictionary->name));
	if (entry->condition != NULL)
		return entry->id;
	initStringInfo(&condition);
	for (int i = 0; i < step->tag_count; i++)
	{
		append_quoted_tag(&condition, step->tags[i]);
		appendStringInfoString(&condition, i + 1 < step->tag_count ? " & " : ", ");
	}
	entry->condition = MemoryContextStrdup(dictionary->ids->ctx, condition.data);
	return entry->id;
}

static int
compare_ids(const void *a, const void *b)
{
	return *(const int32 *) a - *(const int32 *) b;
}

int32
dictionary_union(Dictionary *dictionary, int32 *ids, int count)
{
	int first;

	qsort(ids, count, sizeof(int32), compare_ids);
	count = (int) qunique(ids, count, sizeof(int32), compare_ids);
	first = ids[0] == CUBE_UNKNOWN;
	if (count - first <= 1)
		return ids[count - 1];
	dictionary->tags.count = 0;
	for (int i = first; i < count; i++)
	{
		const CubeMember *member = members_find(&dictionary->members, ids[i]);

		if (member == NULL)
			cube_corrupt(dictionary->cube, psprintf("Activity %d is missing.", ids[i]));
		activity_tags(tag_of_text(member->name), &dictionary->tags);
	}
	return dictionary_id(dictionary, activity_name(dictionary->tags.tags, dictionary->tags.count,
												   &dictionary->name));
}

const char **
dictionary_conditions(const Dictionary *dictionary)
{
	const char **conditions = palloc0((Size) dictionary->members.slots * sizeof(char *));
	names_iterator iterator;
	const DictionaryEntry *name;

	names_start_iterate(dictionary->ids, &iterator);
	while ((name = names_iterate(dictionary->ids, &iterator)) != NULL)
		conditions[name->id] = name->condition;
	conditions[CUBE_UNKNOWN] = "";
	return conditions;
}
