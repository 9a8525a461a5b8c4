/*
 * From tags to the name of their activity, and back.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "compat.h"
#include "cube/activity.h"
#include "cube/cube.h"

#define TAG_JOINER " + "
#define JOINER_SIZE ((int) sizeof(TAG_JOINER) - 1)

static int
compare_tags(const void *left, const void *right)
{
	const Tag *a = left;
	const Tag *b = right;

	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < Min(a->size, b->size); i++)
		if (tag_fold(a->text[i]) != tag_fold(b->text[i]))
			return (uint8) tag_fold(a->text[i]) - (uint8) tag_fold(b->text[i]);
	return a->size - b->size;
}

static const char *
tag_find(Tag tag, const char *part)
{
	return memchr(tag.text, part[0], tag.size) ? memmem(tag.text, tag.size, part, strlen(part))
											   : NULL;
}

/* A tag that could be mistaken for several is quoted. */
Tag
activity_name(Tag *tags, int count, StringInfo buffer)
{
	if (count > 1)
		qsort(tags, count, sizeof(Tag), compare_tags);
	if ((count == 1 || tags_equal(tags[0], tags[count - 1])) && !tag_find(tags[0], TAG_JOINER))
		return tags[0];
	resetStringInfo(buffer);
	for (int i = 0; i < count; i++)
	{
		if (i > 0 && tags_equal(tags[i - 1], tags[i]))
			continue;
		appendStringInfoString(buffer, i > 0 ? TAG_JOINER : "");
		if (tag_find(tags[i], "+") || tag_find(tags[i], "\""))
			append_quoted_tag(buffer, tags[i]);
		else
			appendBinaryStringInfo(buffer, tags[i].text, tags[i].size);
	}
	return (Tag){buffer->data, buffer->len};
}

/* Takes a quoted tag from the start of "rest". A user's own name may lack the closing quote. */
static Tag
take_quoted(Tag *rest)
{
	const char *end = rest->text + rest->size;
	const char *at = rest->text + 1;
	StringInfoData tag;

	initStringInfo(&tag);
	for (; at < end && (*at != '"' || (++at < end && *at == '"')); at++)
		appendStringInfoChar(&tag, *at);
	*rest = (Tag){at, (int) (end - at)};
	return (Tag){tag.data, tag.len};
}

void
activity_tags(Tag name, TagList *list)
{
	bool is_joined = tag_find(name, TAG_JOINER) != NULL;
	const char *joiner;

	do
	{
		bool is_quoted = is_joined && name.size > 0 && name.text[0] == '"';
		Tag tag = is_quoted ? take_quoted(&name) : name;

		CHECK_FOR_INTERRUPTS();
		if ((joiner = tag_find(name, TAG_JOINER)) != NULL)
		{
			int before = (int) (joiner - name.text);

			tag.size = is_quoted ? tag.size : before;
			name = (Tag){joiner + JOINER_SIZE, name.size - before - JOINER_SIZE};
		}
		CUBE_MAKE_ROOM(list->tags, list->count, list->capacity);
		list->tags[list->count++] = tag;
	} while (joiner != NULL);
}

bool
activity_has_tags(Tag name, const TagList *wanted)
{
	TagList own = {0};
	int found = 0;

	activity_tags(name, &own);
	while (found < wanted->count &&
		   step_has_tag(&(Step){.tags = own.tags, .tag_count = own.count}, wanted->tags[found]))
	{
		CHECK_FOR_INTERRUPTS();
		found++;
	}
	pfree(own.tags);
	return found == wanted->count;
}

PG_FUNCTION_INFO_V1(traj_cube_tags);
Datum
traj_cube_tags(PG_FUNCTION_ARGS)
{
	text *name = PG_GETARG_TEXT_P_COPY(0);
	TagList list = {0};

	for (char *at = VARDATA(name); at < (char *) name + VARSIZE(name); at++)
		*at = tag_fold(*at);
	activity_tags(tag_of_text(name), &list);
	return step_tag_array(&(Step){.tags = list.tags, .tag_count = list.count});
}
