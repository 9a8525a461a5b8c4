/*
 * Reading the places, profiles and activities of a cube.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "cube/activity.h"
#include "cube/members.h"

#define MAX_LEVELS 100 /* as in traj_cube_nest_places */
#define MAX_SLOT 100000000

const CubeMember *
members_add(Members *members, CubeMember member)
{
	int at = members->count;

	if (member.slot < 0 || member.slot > MAX_SLOT)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("table %s of a cube cannot number more than %d members", members->table,
					   MAX_SLOT));
	CUBE_MAKE_ROOM(members->list, members->count, members->capacity);
	for (; at > 0 && members->list[at - 1].id > member.id; at--)
		members->list[at] = members->list[at - 1];
	members->list[at] = member;
	members->count++;
	members->slots = Max(members->slots, member.slot + 1);
	return &members->list[at];
}

static void
take_member(const Datum *columns, void *members)
{
	members_add(members, (CubeMember){.id = DatumGetInt32(columns[0]),
									  .slot = DatumGetInt32(columns[1]),
									  .parent_id = DatumGetInt32(columns[2]),
									  .name = DatumGetTextPCopy(columns[3])});
}

const CubeMember *
members_find(const Members *members, int32 id)
{
	const CubeMember *member = members->list;

	if (id >= 0 && id < members->count && member[id].id == id)
		return &member[id];
	for (int count = members->count; count > 1; count -= count / 2)
		if (member[count / 2].id <= id)
			member += count / 2;
	return members->count > 0 && member->id == id ? member : NULL;
}

static void
refuse_depth(const Members *members, const CubeMember *member)
{
	char *name = text_to_cstring(member->name);

	for (int i = 0; i < members->count && member != NULL; i++)
		member = member->parent;
	if (member != NULL)
		ereport(ERROR, errcode(ERRCODE_INVALID_RECURSION),
				errmsg("the parents of %s \"%s\" form a cycle", members->table, name));
	ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			errmsg("%s \"%s\" lies more than %d levels deep", members->table, name, MAX_LEVELS));
}

Members
members_read(const Cube *cube, const char *table)
{
	Members members = {.table = table};
	char *sql = psprintf("SELECT id, %s, coalesce(parent_id, -1), name FROM #.%s ORDER BY id",
						 strcmp(table, "place") == 0 ? "slot" : "id", table);

	cube_run(cube, (CubeQuery){sql, "", NULL, "iiit", take_member, &members, .keeps = true});
	for (int i = 0; i < members.count; i++)
		members.list[i].parent =
			unconstify(CubeMember *, members_find(&members, members.list[i].parent_id));
	for (CubeMember *member = members.list; member < members.list + members.count; member++)
		for (const CubeMember *above = member; above != NULL; above = above->parent)
			if (++member->level > MAX_LEVELS)
				refuse_depth(&members, member);
	return members;
}

static void
choose_name(const Members *members, const char *name, bool *named)
{
	bool is_activity = members_are_activities(members);
	TagList tags = {0};
	int found = 0;

	if (is_activity)
		activity_tags((Tag){name, (int) strlen(name)}, &tags);
	for (const CubeMember *member = members->list; member < members->list + members->count;
		 member++)
	{
		char *other = text_to_cstring(member->name);

		CHECK_FOR_INTERRUPTS();
		if (is_activity ? activity_has_tags(tag_of_text(member->name), &tags)
						: strcmp(name, other) == 0)
		{
			named[member->slot] = true;
			found++;
		}
		pfree(other);
	}
	if (found == 0)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("the cube has no %s \"%s\"", members->table, name));
	if (found > 1 && !is_activity)
		ereport(ERROR, errcode(ERRCODE_AMBIGUOUS_PARAMETER),
				errmsg("the cube has more than one %s \"%s\"", members->table, name),
				errhint("Give its id."));
}

static void
choose(const Members *members, Oid type, Datum value, bool *named)
{
	if (type == TEXTOID)
		choose_name(members, TextDatumGetCString(value), named);
	else if (type == TEXTARRAYOID)
	{
		ArrayIterator names = array_create_iterator(DatumGetArrayTypeP(value), 0, NULL);
		bool is_null;

		while (array_iterate(names, &value, &is_null))
			if (!is_null)
				choose_name(members, TextDatumGetCString(value), named);
	}
	else
	{
		const CubeMember *member = members_find(members, DatumGetInt32(value));

		if (member == NULL)
			ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
					errmsg("the cube has no %s %d", members->table, DatumGetInt32(value)));
		named[member->slot] = true;
	}
}

bool *
members_chosen(const Members *members, FunctionCallInfo fcinfo, int argument)
{
	bool *chosen = palloc0(members->slots);
	bool all = argument == MEMBERS_ALL || PG_ARGISNULL(argument);

	if (!all)
		choose(members, getBaseType(get_fn_expr_argtype(fcinfo->flinfo, argument)),
			   PG_GETARG_DATUM(argument), chosen);
	for (const CubeMember *member = members->list; member < members->list + members->count;
		 member++)
		for (const CubeMember *above = member; above != NULL; above = above->parent)
			chosen[member->slot] |= all || chosen[above->slot];
	return chosen;
}
