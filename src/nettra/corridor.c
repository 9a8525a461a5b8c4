/*
 * Finding the trips that follow a corridor, by joining the lists of a few of its edges.
 *
 * The corridor is cut, from its end, into stretches whose turns fit a turn signature. A trip has
 * driven a stretch exactly if it is in the list of the stretch's last edge with a signature that
 * ends in those turns. The postings of the first and the last edge then give the pass's times.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "netpath/excerpt.h"
#include "nettra/nettra.h"

/*
 * The part of a longer corridor that the stretches do not cover is left to the recheck. A search
 * for excerpts takes more of them, since it is there to spare the table.
 */
#define MAX_STRETCHES 5
#define MAX_EXCERPT_STRETCHES 64

typedef struct CorridorStretch
{
	uint64 last; /* its last edge's position in the corridor */
	uint32 signature;
	uint32 mask;
	ListCursor cursor;
} CorridorStretch;

/* A trip with more passes is fetched. */
#define MAX_PASSES ((int) ((STORE_MAX_EXCERPT - sizeof(ExcerptHeader)) / sizeof(PathPass)))

/* The excerpt of the row at hand. */
typedef struct RowExcerpt
{
	uint64 row;
	bool timed;
	Period period;
	bool answers; /* the question admits one of its passes */
	int count;	  /* of passes; zero if no row is at hand */
	ExcerptHeader header;
	PathPass passes[MAX_PASSES];
} RowExcerpt;

typedef struct CorridorJoin
{
	const NettraProbe *probe;
	Leaf leaf;
	bool covered; /* no edge lies between its stretches */
	int count;
	CorridorStretch *stretches[MAX_EXCERPT_STRETCHES]; /* from the end to the start */
	CorridorStretch room[MAX_STRETCHES];			   /* for the first of them */
	RowExcerpt excerpt;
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
	CorridorStretch *stretch = corridor->count < MAX_STRETCHES ? &corridor->room[corridor->count]
															   : palloc(sizeof(CorridorStretch));
	uint32 length = 0;
	const NettraListRef *list = find_list(corridor, *position);

	corridor->stretches[corridor->count++] = stretch;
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
	bool needs_times = query->timed || corridor->probe->wants_excerpts;
	int most = corridor->probe->wants_excerpts ? MAX_EXCERPT_STRETCHES : MAX_STRETCHES;
	int position = query->count - 1;

	corridor->count = corridor->leaf.count = 0;
	do
	{
		if (!add_stretch(corridor, &position))
			return false;
	} while (position >= 0 && corridor->count < most - 1);
	corridor->covered = position <= 0;
	if (position < 0 && (!needs_times || corridor->stretches[corridor->count - 1]->last == 0))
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

/*
 * Whether a trip that the lead has found follows the corridor from a visit on. Calls must come in
 * the order of keys.
 */
static bool
is_driven(CorridorJoin *corridor, const CorridorStretch *lead, PostingKey start)
{
	for (int i = 0; i < corridor->count; i++)
		if (corridor->stretches[i] != lead && !stretch_is_driven(corridor->stretches[i], start))
			return false;
	return true;
}

/* The first and the last visit of the pass that is_driven has found. */
static pg_attribute_always_inline NettraPosting
first_visit(const CorridorJoin *corridor)
{
	return nettra_cursor_posting(&corridor->stretches[corridor->count - 1]->cursor);
}

static pg_attribute_always_inline NettraPosting
last_visit(const CorridorJoin *corridor)
{
	return nettra_cursor_posting(&corridor->stretches[0]->cursor);
}

static StoreMatch
match_pass(const CorridorJoin *corridor, uint64 row)
{
	StoreMatch match = STORE_YES;

	if (corridor->probe->query->timed)
		match = nettra_match_times(corridor->probe, row, first_visit(corridor).enter,
								   last_visit(corridor).leave);
	return corridor->covered ? match : Min(match, STORE_MAYBE);
}

static void
report_excerpt(CorridorJoin *corridor)
{
	RowExcerpt *excerpt = &corridor->excerpt;

	if (excerpt->count == 0 || !excerpt->answers)
		return;
	excerpt_finish(&excerpt->header, excerpt->timed, excerpt->period, excerpt->count);
	if (excerpt->count > MAX_PASSES)
		store_hit(corridor->probe->hits, excerpt->row, STORE_YES);
	else
		store_hit_excerpt(corridor->probe->hits, excerpt->row, &excerpt->header);
}

/* Where only durations matter, the row is not read, and its trip starts when time does. */
static void
begin_excerpt(const NettraProbe *probe, uint64 row, RowExcerpt *excerpt)
{
	excerpt->row = row;
	excerpt->timed = row < probe->footer.untimed_from;
	excerpt->period = probe->detailed || probe->query->timed
						  ? nettra_read_row(probe->segment, &probe->footer, row).period
						  : (Period){MIN_TIMESTAMP, MIN_TIMESTAMP};
	excerpt->answers = false;
	excerpt->count = 0;
}

/*
 * An excerpt has all passes, since a travel time is that of the first whole one at whatever time.
 */
static void
add_pass(CorridorJoin *corridor, PostingKey start)
{
	RowExcerpt *excerpt = &corridor->excerpt;
	NettraPosting first = first_visit(corridor);
	NettraPosting last = last_visit(corridor);
	PathPass pass;

	if (excerpt->count == 0 || excerpt->row != posting_row(start))
	{
		report_excerpt(corridor);
		begin_excerpt(corridor->probe, posting_row(start), excerpt);
	}
	pass = (PathPass){trip_time(excerpt->period, first.enter, last.leave),
					  (int32) posting_position(start),
					  first.state / VISIT_PARTS_BEFORE == last.state / VISIT_PARTS_BEFORE &&
						  !(last.state & VISIT_IS_PART)};
	excerpt->answers |= pass_answers(corridor->probe->query, excerpt->timed, pass);
	if (excerpt->count++ < MAX_PASSES)
		excerpt->passes[excerpt->count - 1] = pass;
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
	uint64 excerpts_from = corridor->probe->wants_excerpts && corridor->covered
							   ? corridor->probe->footer.exact_from
							   : PG_UINT64_MAX;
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
			if (!is_driven(corridor, lead, key - lead->last))
				continue;
			if (posting_row(key) >= excerpts_from)
			{
				add_pass(corridor, key - lead->last);
				continue;
			}
			match = match_pass(corridor, posting_row(key));
			store_hit(corridor->probe->hits, posting_row(key), match);
			if (match != STORE_NO)
				least = posting_key(posting_row(key) + 1, 0);
		}
		least = Max(least, cursor->keys[cursor->count - 1] + 1);
		least = Max(
			least,
			posting_key(store_next_wanted(corridor->probe->hits, posting_row(least), rows.end), 0));
	}
}

/* The shortest list drives the join, and the others seek to its candidates. */
static void
join_corridor(CorridorJoin *corridor)
{
	CorridorStretch *lead = corridor->stretches[0];

	for (int i = 1; i < corridor->count; i++)
		if (corridor->stretches[i]->cursor.list.count < lead->cursor.list.count)
			lead = corridor->stretches[i];
	corridor->excerpt.count = 0;
	for (int i = 0; i < corridor->probe->range_count; i++)
		join_stretches(corridor, lead, corridor->probe->ranges[i]);
	report_excerpt(corridor);
}

void
nettra_search_corridor(const NettraProbe *probe)
{
	CorridorJoin corridor;

	corridor.probe = probe;
	if (cut_corridor(&corridor))
		join_corridor(&corridor);
	for (int i = MAX_STRETCHES; i < corridor.count; i++)
		pfree(corridor.stretches[i]);
}
