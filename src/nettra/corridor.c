/*
 * Finding the trips that follow a corridor, by joining the lists of a few of its edges.
 *
 * The corridor is cut, from its end, into stretches whose turns fit a turn signature. A trip has
 * driven a stretch exactly if it is in the list of the stretch's last edge with a signature that
 * ends in those turns.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "nettra/nettra.h"

/* The part of a longer corridor that the stretches do not cover is left to the recheck. */
#define MAX_STRETCHES 5

typedef struct CorridorStretch
{
	uint64 last; /* its last edge's position in the corridor */
	uint32 signature;
	uint32 mask;
	ListCursor cursor;
} CorridorStretch;

typedef struct CorridorJoin
{
	const NettraProbe *probe;
	Leaf leaf;
	bool covered; /* no edge lies between its stretches */
	int count;
	CorridorStretch stretches[MAX_STRETCHES]; /* from the end to the start */
} CorridorJoin;

static const NettraListRef *
find_list(CorridorJoin *corridor, int position)
{
	const NettraProbe *probe = corridor->probe;

	return nettra_find_list(probe->segment, &probe->footer, &corridor->leaf,
							probe->query->edges[position]);
}

/*
 * Adds the longest stretch that ends at a position, and moves the position to before the stretch.
 * Returns false on an edge or a turn that no trip has.
 */
static bool
add_stretch(CorridorJoin *corridor, int *position)
{
	const NettraProbe *probe = corridor->probe;
	CorridorStretch *stretch = &corridor->stretches[corridor->count++];
	uint32 length = 0;
	const NettraListRef *list = find_list(corridor, *position);

	if (list == NULL)
		return false;
	nettra_cursor_open(&stretch->cursor, probe->segment, &probe->footer, list);
	stretch->last = *position;
	stretch->signature = stretch->mask = 0;
	while ((*position)-- > 0)
	{
		Turn turn = nettra_turn_from(&list->approaches, probe->query->edges[*position]);

		if (turn.rank == list->approaches.count)
			return !list->approaches.complete;
		if (length + turn.length > probe->footer.signature_bits)
			break;
		stretch->signature |= (uint64) turn.code << length;
		length += turn.length;
		stretch->mask = bit_mask((int) length);
		CHECK_FOR_INTERRUPTS();
		if (*position > 0)
			list = find_list(corridor, *position);
		if (list == NULL)
			return false;
	}
	return true;
}

/* The first edge gets a stretch of its own if its time is needed, or if the others fall short. */
static bool
cut_corridor(CorridorJoin *corridor)
{
	const PathQuery *query = corridor->probe->query;
	int position = query->count - 1;

	corridor->count = corridor->leaf.count = 0;
	do
	{
		if (!add_stretch(corridor, &position))
			return false;
	} while (position >= 0 && corridor->count < MAX_STRETCHES - 1);
	corridor->covered = position <= 0;
	if (position < 0 && (!query->timed || corridor->stretches[corridor->count - 1].last == 0))
		return true;
	position = 0;
	return add_stretch(corridor, &position);
}

static bool
stretch_is_driven(CorridorStretch *stretch, PostingKey start)
{
	ListCursor *cursor = &stretch->cursor;

	return nettra_cursor_seek(cursor, start + stretch->last) &&
		   cursor->keys[cursor->at] == start + stretch->last &&
		   (nettra_cursor_signature(cursor, cursor->at) & stretch->mask) == stretch->signature;
}

/* Whether a trip follows the corridor from a visit on. Calls must come in the order of keys. */
static StoreMatch
match_from(CorridorJoin *corridor, PostingKey start)
{
	CorridorStretch *stretches = corridor->stretches;
	StoreMatch match = STORE_YES;

	for (int i = 0; i < corridor->count; i++)
		if (!stretch_is_driven(&stretches[i], start))
			return STORE_NO;
	if (corridor->probe->query->timed)
		match =
			nettra_match_times(corridor->probe, posting_row(start),
							   nettra_cursor_posting(&stretches[corridor->count - 1].cursor).enter,
							   nettra_cursor_posting(&stretches[0].cursor).leave);
	return corridor->covered ? match : Min(match, STORE_MAYBE);
}

/* Lists the postings, from the current one to its block's end, with the stretch's signature. */
static int
filter_block(const CorridorStretch *stretch, uint8 *found)
{
	const ListCursor *cursor = &stretch->cursor;
	int count = 0;

	for (int at = cursor->at; at < cursor->count; at++)
	{
		found[count] = at;
		count += (nettra_cursor_signature(cursor, at) & stretch->mask) == stretch->signature;
	}
	return count;
}

static void
join_stretches(CorridorJoin *corridor, CorridorStretch *lead, RowRange rows)
{
	ListCursor *cursor = &lead->cursor;
	PostingKey least = posting_key(rows.first, 0);
	PostingKey end = posting_key(rows.end, 0);
	uint8 found[BLOCK_POSTINGS] = {0};

	while (least < end && nettra_cursor_seek(cursor, least))
	{
		int count = filter_block(lead, found);

		for (int i = 0; i < count && cursor->keys[found[i]] < end; i++)
		{
			PostingKey key = cursor->keys[found[i]];
			StoreMatch match;

			if (key < least || posting_position(key) < lead->last)
				continue;
			cursor->at = found[i];
			match = match_from(corridor, key - lead->last);
			store_hit(corridor->probe->hits, posting_row(key), match);
			if (match != STORE_NO)
				least = posting_key(posting_row(key) + 1, 0);
		}
		least = Max(least, cursor->keys[cursor->count - 1] + 1);
	}
}

/* The shortest list drives the join, and the others seek to its candidates. */
void
nettra_search_corridor(const NettraProbe *probe)
{
	CorridorJoin corridor;
	CorridorStretch *lead = corridor.stretches;

	corridor.probe = probe;
	if (!cut_corridor(&corridor))
		return;
	for (int i = 1; i < corridor.count; i++)
		if (corridor.stretches[i].cursor.list.count < lead->cursor.list.count)
			lead = &corridor.stretches[i];
	for (int i = 0; i < probe->range_count; i++)
		join_stretches(&corridor, lead, probe->ranges[i]);
}
