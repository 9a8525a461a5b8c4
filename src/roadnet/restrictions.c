/*
 * Turn restrictions: traj_with_restrictions, compiling them to an automaton, and following it.
 *
 * A restriction names edges. Each way to drive them in a row is a reading of it, which is a
 * sequence of arcs. The states of the Aho-Corasick automaton of all readings are numbered for each
 * arc on which they end, so that their rules can be stored in the tile of that arc.
 */
#include "postgres.h"

#include "lib/qunique.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/hsearch.h"

#include "base/query.h"
#include "roadnet/build.h"

/* Each loop in a restriction doubles its readings. */
#define MAX_LOOPS 6

#define MAX_TRIE_NODES 10000000
#define ROOT 0

/* The start of some readings. */
typedef struct TrieNode
{
	uint32 arc; /* its last, numbered by rows */
	uint32 parent;
	uint32 depth;
	uint32 suffix; /* the longest proper one that is in the trie */
	uint32 state;  /* or TURN_FORBIDDEN */
} TrieNode;

/* With ROADNET_NONE for the parent, "value" is the arc's highest state so far. */
typedef struct TrieLink
{
	uint32 key[2]; /* parent and arc */
	uint32 value;
} TrieLink;

typedef struct Trie
{
	HTAB *links;
	TrieNode *nodes;
	uint32 count;
	uint32 capacity;
} Trie;

static int
compare_id_with_row(const void *id, const void *row)
{
	int64 a = *(const int64 *) id;
	int64 b = ((const EdgeRow *) row)->id;

	return (a > b) - (a < b);
}

static int64
tail_id(const RoadNetBuilder *builder, uint32 arc)
{
	return builder->rows[arc / 2].nodes[arc % 2];
}

/*
 * Finds one reading, if there is one. The bits of "choice" say, in turn, which way to take the
 * first edge and each loop. Returns how many of them it has used, or 0.
 */
static int
read_restriction(const RoadNetBuilder *builder, Restriction restriction, uint32 choice,
				 uint32 *arcs)
{
	int used = 0;

	for (int i = 0; i < restriction.count; i++)
	{
		int64 id = Max(restriction.ids[i], -PG_INT64_MAX);
		int64 size = Max(id, -id);
		const EdgeRow *row =
			bsearch(&size, builder->rows, builder->count, sizeof(EdgeRow), compare_id_with_row);

		CHECK_FOR_INTERRUPTS();
		if (row == NULL || id != restriction.ids[i])
			return 0;
		arcs[i] = 2 * (row - builder->rows);
		if (i > 0 && row->nodes[0] != row->nodes[1])
			arcs[i] += row->nodes[0] != tail_id(builder, arcs[i - 1] ^ 1);
		else if (used > MAX_LOOPS)
			ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
					errmsg("a restriction passes more than %d loops", MAX_LOOPS),
					errdetail("It starts with edge " INT64_FORMAT ".", restriction.ids[0]));
		else
			arcs[i] += (choice >> used++ & 1) | (id < 0);
		if ((id < 0 && arcs[i] % 2 == 0) ||
			(i > 0 && tail_id(builder, arcs[i]) != tail_id(builder, arcs[i - 1] ^ 1)))
			return 0;
	}
	return used;
}

/* Returns how many bits of a choice its readings use, or 0 if it has none. */
static int
count_choices(const RoadNetBuilder *builder, Restriction restriction)
{
	uint32 *arcs = palloc(restriction.count * sizeof(uint32));
	int used = read_restriction(builder, restriction, 0, arcs);

	if (used == 0)
		used = read_restriction(builder, restriction, 1, arcs);
	pfree(arcs);
	return used;
}

bool
roadnet_add_restriction(RoadNetBuilder *builder, Restriction restriction)
{
	roadnet_sort_rows(builder);
	if (restriction.count < 2 || count_choices(builder, restriction) == 0)
		return false;
	ROADNET_GROW(builder->restrictions, builder->restriction_count, builder->restriction_capacity);
	builder->restrictions[builder->restriction_count++] = restriction;
	return true;
}

/* A new link has the value 0. */
static uint32 *
link_value(Trie *trie, uint32 parent, uint32 arc)
{
	bool found;
	TrieLink *link = hash_search(trie->links, (uint32[]){parent, arc}, HASH_ENTER, &found);

	if (!found)
		link->value = 0;
	return &link->value;
}

static uint32
child_of(const Trie *trie, uint32 parent, uint32 arc)
{
	TrieLink *link = hash_search(trie->links, (uint32[]){parent, arc}, HASH_FIND, NULL);

	return link != NULL ? link->value : ROOT;
}

static void
add_reading(Trie *trie, const uint32 *arcs, int count)
{
	uint32 node = ROOT;

	for (int i = 0; i < count; i++)
	{
		uint32 *child = link_value(trie, node, arcs[i]);

		if (*child == ROOT)
		{
			if (trie->count > MAX_TRIE_NODES)
				ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("the restrictions have more than %d edges", MAX_TRIE_NODES));
			ROADNET_GROW(trie->nodes, trie->count, trie->capacity);
			trie->nodes[trie->count] = (TrieNode){.arc = arcs[i], .parent = node, .depth = i + 1};
			*child = trie->count++;
		}
		node = *child;
	}
	trie->nodes[node].state = TURN_FORBIDDEN;
}

static Trie
make_trie(const RoadNetBuilder *builder)
{
	HASHCTL shape = {
		.keysize = 2 * sizeof(uint32), .entrysize = sizeof(TrieLink), .hcxt = CurrentMemoryContext};
	Trie trie = {
		hash_create("traj restrictions", 64, &shape, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT),
		palloc0(sizeof(TrieNode)), 1, 1};

	for (int i = 0; i < builder->restriction_count; i++)
	{
		Restriction restriction = builder->restrictions[i];
		uint32 choices = 1 << count_choices(builder, restriction);
		uint32 *arcs = palloc(restriction.count * sizeof(uint32));

		for (uint32 choice = 0; choice < choices; choice++)
			if (read_restriction(builder, restriction, choice, arcs) > 0)
				add_reading(&trie, arcs, restriction.count);
		pfree(arcs);
	}
	return trie;
}

static int
compare_depths(const void *a, const void *b, void *nodes)
{
	const TrieNode *first = (TrieNode *) nodes + *(const uint32 *) a;
	const TrieNode *second = (TrieNode *) nodes + *(const uint32 *) b;

	if (first->depth != second->depth)
		return first->depth < second->depth ? -1 : 1;
	return (first > second) - (first < second);
}

static int
compare_rules(const void *a, const void *b, void *unused)
{
	const TurnRule *first = a;
	const TurnRule *second = b;

	if (first->from != second->from)
		return first->from < second->from ? -1 : 1;
	if (first->state != second->state)
		return first->state < second->state ? -1 : 1;
	return (first->to > second->to) - (first->to < second->to);
}

/* All shorter nodes have their states. */
static void
assign_state(Trie *trie, TrieNode *node)
{
	uint32 shorter = node->parent;

	do
	{
		shorter = trie->nodes[shorter].suffix;
		node->suffix = child_of(trie, shorter, node->arc);
	} while (node->suffix == ROOT && shorter != ROOT);
	if (trie->nodes[node->parent].state == TURN_FORBIDDEN ||
		trie->nodes[node->suffix].state == TURN_FORBIDDEN)
		node->state = TURN_FORBIDDEN;
	if (node->state != TURN_FORBIDDEN)
		node->state = ++*link_value(trie, ROADNET_NONE, node->arc);
}

TurnRule *
roadnet_turn_rules(RoadNetBuilder *builder, const uint32 *numbers, uint32 *count)
{
	Trie trie;
	uint32 *order;
	TurnRule *rules;

	*count = 0;
	if (builder->restriction_count == 0)
		return palloc(0);
	qsort(builder->restrictions, builder->restriction_count, sizeof(Restriction),
		  compare_restrictions);
	builder->restriction_count = (int) qunique(builder->restrictions, builder->restriction_count,
											   sizeof(Restriction), compare_restrictions);
	trie = make_trie(builder);
	order = palloc(trie.count * sizeof(uint32));
	rules = palloc(sizeof(TurnRule) * 2 * trie.count);
	for (uint32 i = 0; i < trie.count; i++)
		order[i] = i;
	qsort_interruptible(order, trie.count, sizeof(uint32), compare_depths, trie.nodes);
	for (uint32 i = 0; i < trie.count; i++)
	{
		TrieNode *node = &trie.nodes[order[i]];
		const TrieNode *parent = &trie.nodes[node->parent];
		uint32 arc = 2 * numbers[node->arc / 2] + node->arc % 2;

		CHECK_FOR_INTERRUPTS();
		if (node->depth < 2)
			continue;
		assign_state(&trie, node);
		if (parent->state != TURN_FORBIDDEN)
			rules[(*count)++] = (TurnRule){2 * numbers[parent->arc / 2] + parent->arc % 2,
										   parent->state, arc, node->state};
		if (node->state != TURN_FORBIDDEN)
			rules[(*count)++] =
				(TurnRule){arc, node->state, ROADNET_NONE, trie.nodes[node->suffix].state};
	}
	qsort_interruptible(rules, *count, sizeof(TurnRule), compare_rules, NULL);
	hash_destroy(trie.links);
	pfree(trie.nodes);
	pfree(order);
	return rules;
}

/* The last rule of an arc that does not sort after this one, or NULL. */
static const TurnRule *
rule_up_to(const RoadNet *net, TurnRule wanted)
{
	const RoadTile *tile = tile_of(net, wanted.from / 2);
	uint32 low = 0;
	uint32 high = tile->rule_count;

	while (low < high)
	{
		uint32 middle = low + (high - low) / 2;

		if (compare_rules(&tile->rules[middle], &wanted, NULL) <= 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low > 0 && tile->rules[low - 1].from == wanted.from ? &tile->rules[low - 1] : NULL;
}

static const TurnRule *
find_rule(const RoadNet *net, uint32 from, uint32 state, uint32 to)
{
	const TurnRule *rule = rule_up_to(net, (TurnRule){from, state, to, 0});

	return rule != NULL && rule->state == state && rule->to == to ? rule : NULL;
}

uint32
roadnet_count_states(const RoadNet *net, uint32 arc)
{
	const TurnRule *last = rule_up_to(net, (TurnRule){arc, ROADNET_NONE, ROADNET_NONE, 0});

	return last != NULL ? last->state + 1 : 1;
}

uint32
roadnet_follow_rules(const RoadNet *net, uint32 from, uint32 state, uint32 to)
{
	for (;;)
	{
		const TurnRule *rule = find_rule(net, from, state, to);

		if (rule != NULL)
			return rule->result;
		if (state == 0 || (rule = find_rule(net, from, state, ROADNET_NONE)) == NULL)
			return 0;
		state = rule->result;
	}
}

typedef struct RestrictionRows
{
	RoadNetBuilder builder;
	MemoryContext context;
	int64 skipped;
	char *first_skipped;
} RestrictionRows;

static void
take_restriction(TupleTableSlot *row, void *state)
{
	RestrictionRows *rows = state;
	MemoryContext caller = MemoryContextSwitchTo(rows->context);
	ArrayType *path = DatumGetArrayTypePCopy(row->tts_values[0]);
	Restriction restriction = {ARR_NDIM(path) == 1 ? ARR_DIMS(path)[0] : 0,
							   (int64 *) ARR_DATA_PTR(path)};

	if (array_contains_nulls(path) || !roadnet_add_restriction(&rows->builder, restriction))
	{
		if (rows->skipped++ == 0)
			rows->first_skipped = OidOutputFunctionCall(F_ARRAY_OUT, PointerGetDatum(path));
		pfree(path);
	}
	MemoryContextSwitchTo(caller);
}

PG_FUNCTION_INFO_V1(traj_with_restrictions);

Datum
traj_with_restrictions(PG_FUNCTION_ARGS)
{
	static const QueryColumn column = {"path", INT8ARRAYOID, QUERY_REQUIRED};
	RoadNet *net = roadnet_open(PG_GETARG_DATUM(0));
	RestrictionRows rows = {.builder = roadnet_contents(net, net->header.lonlat),
							.context = CurrentMemoryContext};
	Datum value;

	query_run((SqlQuery){.sql = text_to_cstring(PG_GETARG_TEXT_PP(1)),
						 .argument = "query",
						 .columns = &column,
						 .column_count = 1,
						 .take = take_restriction,
						 .state = &rows});
	if (rows.skipped > 0)
		ereport(NOTICE,
				errmsg_plural("skipped %lld restriction that names unknown or unconnected edges",
							  "skipped %lld restrictions that name unknown or unconnected edges",
							  rows.skipped, (long long) rows.skipped),
				errdetail("The first is %.200s.", rows.first_skipped));
	value = roadnet_finish(&rows.builder);
	roadnet_close(net);
	return value;
}
