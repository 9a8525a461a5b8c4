/*
 * Searching a chunk takes up to three runs of the join. The first is on the lists of kinds and
 * tags. The second keeps the steps whose details may hold, and the third those whose details must.
 * A row that survives the second and not the third is rechecked.
 *
 * If the pattern has an automaton, a walk of each row that survives the second run takes the place
 * of the third: once for whether it must match, and if not, for whether it may.
 *
 * Where few matches are expected, the positions in the rarest list are first tried against the
 * lists of the other terms, and the join runs only on the words around those that are left.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "timeline/pattern/walk.h"
#include "timeline/semtb/semtb.h"

/* With fewer candidates, reading their rows costs less than reading the groups. */
#define MIN_GROUP_CANDIDATES 200

/* With more candidate steps than this, one join over the chunk is cheaper than one for each. */
#define FEW_STEPS 12

/* Where the rarest run is expected more often in a chunk, the prefilter seldom leaves so few. */
#define PREFILTER_LIMIT 16

/* An area is taken to leave this share of the steps, in choosing where to start. */
#define AREA_SHARE 0.05

/* A tag of the pattern on one kind of step. */
typedef struct TagLists
{
	uint64 volume; /* the volume that the lists belong to */
	SemtbListRef *lists;
} TagLists;

/* Where the join starts: the rarest term of the rarest run of adjacent terms. */
typedef struct SemtbSeed
{
	int term;
	double share; /* of the positions, at which the run may be expected */
} SemtbSeed;

typedef struct SemtbSearch
{
	const StepPattern *pattern;
	TagLists (*tags)[STEP_KINDS];
	uint64 volume; /* counts them from 1, through all segments */
	MemoryContext scratch;
	bool exact;
	ChunkReader reader; /* with no segment, the current row is the only one */

	int separator; /* before the current row */
	int parts;	   /* of it that have been read, as SketchPart bits */
	StepSketch row;

	/* If the pattern has an automaton. */
	StepWalk *walk;
	StepSums *totals; /* the least of the current row, then the most */
	int totals_room;
} SemtbSearch;

void *
semtb_prepare(Relation index, Datum question, StrategyNumber strategy)
{
	SemtbSearch *search = palloc0(sizeof(SemtbSearch));

	search->pattern = pattern_open(question);
	search->tags = palloc0(search->pattern->tag_count * sizeof(*search->tags));
	search->scratch =
		AllocSetContextCreate(CurrentMemoryContext, "semtb entry", ALLOCSET_DEFAULT_SIZES);
	if (search->pattern->automaton != NULL)
	{
		search->walk = step_walk_begin(search->pattern->automaton, CHUNK_WORDS);
		search->totals = palloc(0);
	}
	return search;
}

static SemtbListRef
list_of_tag(SemtbSearch *search, const TagFormula *formula, StepKind kind)
{
	TagLists *tag = &search->tags[formula->number][kind];

	if (tag->lists == NULL)
		tag->lists = palloc(VOLUME_CHUNKS * sizeof(SemtbListRef));
	if (tag->volume != search->volume)
		semtb_find_tag(&search->reader, tag_key(kind, formula->tag), formula->tag, tag->lists);
	tag->volume = search->volume;
	return tag->lists[search->reader.chunk.number];
}

/* An upper bound on the number of steps that meet a formula. */
static uint64
count_formula(SemtbSearch *search, const TagFormula *formula, StepKind kind)
{
	uint64 all = search->reader.chunk.kinds[kind].count;
	uint64 count = formula->type == FORMULA_ANY ? 0 : all;
	ListCell *cell;

	if (formula->type == FORMULA_TAG)
		return list_of_tag(search, formula, kind).count;
	foreach (cell, formula->parts)
	{
		uint64 part = count_formula(search, lfirst(cell), kind);

		if (formula->type != FORMULA_NOT)
			count = formula->type == FORMULA_ANY ? count + part : Min(count, part);
	}
	return Min(count, all);
}

static bool
has_kind(const SemtbSearch *search, const PatternTerm *term, StepKind kind)
{
	return (term->kinds & 1 << kind) && search->reader.chunk.kinds[kind].count > 0;
}

static uint64
count_term(SemtbSearch *search, const PatternTerm *term)
{
	const Chunk *chunk = &search->reader.chunk;
	uint64 count = 0;

	if (!term_admits_period(term, chunk->period) ||
		!term_admits_box(term, float_box_widen(chunk->box)))
		return 0;
	for (StepKind kind = 0; kind < STEP_KINDS; kind++)
		if (has_kind(search, term, kind))
			count +=
				term->tags ? count_formula(search, term->tags, kind) : chunk->kinds[kind].count;
	return count;
}

/* Chooses the term at which the join starts. The seed's share is 0 if some term has no step. */
static SemtbSeed
choose_seed(SemtbSearch *search)
{
	const StepPattern *pattern = search->pattern;
	SemtbSeed best = {.share = INFINITY};

	for (int term = 0; term < pattern->count;)
	{
		SemtbSeed run = {term, 1};
		uint64 fewest = PG_UINT64_MAX;

		do
		{
			uint64 count = count_term(search, &pattern->terms[term]);

			if (count == 0)
				return (SemtbSeed){0};
			run.share = Max(run.share * (double) count / search->reader.chunk.positions, DBL_MIN);
			run.term = count < fewest ? term : run.term;
			fewest = Min(fewest, count);
		} while (++term < pattern->count && link_is_adjacent(&pattern->terms[term].link));
		best = run.share < best.share ? run : best;
	}
	return best;
}

/* Finds the one list that holds all steps of a term, if the term has just a kind and a tag. */
static bool
term_is_listed(SemtbSearch *search, int number, SemtbListRef *list)
{
	const PatternTerm *term = &search->pattern->terms[number];

	if (term->kinds == ANY_KIND || term->tags == NULL || term->tags->type != FORMULA_TAG)
		return false;
	*list = list_of_tag(search, term->tags, pg_rightmost_one_pos32(term->kinds));
	return true;
}

/* Keeps the steps of the seed from which a list has a step of another term within reach. */
static int
keep_in_reach(SemtbSearch *search, int seed, int term, SemtbListRef list, uint16 *steps, int count)
{
	int least = 0;
	int most = 0;

	for (int i = Min(seed, term) + 1; i <= Max(seed, term); i++)
	{
		least += 1 + search->pattern->terms[i].link.min_between;
		most += 1 + search->pattern->terms[i].link.max_between;
	}
	most = Min(most, search->reader.chunk.longest_row);
	return term > seed ? semtb_keep_near(&search->reader, list, least, most, steps, count)
					   : semtb_keep_near(&search->reader, list, -most, -least, steps, count);
}

/* The steps of the seed that the other terms' lists leave. Returns their count, or -1 for many. */
static int
prefilter(SemtbSearch *search, SemtbSeed seed, uint16 *steps)
{
	ChunkReader *reader = &search->reader;
	SemtbListRef list;
	int count;

	if (seed.share * reader->chunk.positions > PREFILTER_LIMIT ||
		!term_is_listed(search, seed.term, &list) || list_is_bitmap(list, &reader->chunk))
		return -1;
	semtb_read_positions(reader, list, steps);
	count = (int) list.count;

	/* The bitmaps go last, when few of their pages are still of interest. */
	for (int bitmaps = 0; bitmaps < 2; bitmaps++)
		for (int term = 0; term < search->pattern->count && count > 0; term++)
			if (term != seed.term && term_is_listed(search, term, &list) &&
				list_is_bitmap(list, &reader->chunk) == bitmaps)
				count = keep_in_reach(search, seed.term, term, list, steps, count);
	return count <= FEW_STEPS ? count : -1;
}

/* The steps of a kind that meet a formula, which may be NULL. */
static void
read_formula(SemtbSearch *search, const TagFormula *formula, StepKind kind, uint64 *set)
{
	ChunkReader *reader = &search->reader;
	uint64 part[CHUNK_WORDS];
	ListCell *cell;

	CHECK_FOR_INTERRUPTS();
	check_stack_depth();
	if (formula == NULL || formula->type == FORMULA_NOT)
		semtb_read_list(reader, reader->chunk.kinds[kind], set);
	else if (formula->type == FORMULA_TAG)
		semtb_read_list(reader, list_of_tag(search, formula, kind), set);
	else
		read_formula(search, linitial(formula->parts), kind, set);
	if (formula == NULL)
		return;
	for_each_from (cell, formula->parts, formula->type != FORMULA_NOT)
	{
		read_formula(search, lfirst(cell), kind, part);
		if (formula->type == FORMULA_NOT)
			set_subtract(set, part, reader->words);
		else if (formula->type == FORMULA_ALL)
			set_intersect(set, part, reader->words);
		else
			set_unite(set, part, reader->words);
	}
}

static void
narrow_by_lists(StepJoin *join, const PatternTerm *term, uint64 *set)
{
	SemtbSearch *search = join->source;
	uint64 found[2][CHUNK_WORDS];
	int kinds = 0;

	if (term->kinds == ANY_KIND && term->tags == NULL)
		return;
	for (StepKind kind = 0; kind < STEP_KINDS; kind++)
		if (has_kind(search, term, kind))
		{
			read_formula(search, term->tags, kind, found[kinds > 0]);
			if (kinds++ > 0)
				set_unite(found[0], found[1], join->words);
		}
	if (kinds == 0)
		memset(found[0], 0, join->words * sizeof(uint64));
	set_intersect(set, found[0], join->words);
}

static void
narrow_by_groups(ChunkReader *reader, const PatternTerm *term, uint64 *set)
{
	SemtbListRef all = reader->chunk.groups;
	uint64 near[CHUNK_WORDS] = {0};
	SemtbGroup groups[128];

	for (uint64 first = 0; first < all.count; first += lengthof(groups))
	{
		int count = (int) Min(lengthof(groups), all.count - first);

		CHECK_FOR_INTERRUPTS();
		semtb_read(reader, all.at + first * sizeof(SemtbGroup), groups, count * sizeof(SemtbGroup));
		for (const SemtbGroup *group = groups; group < groups + count; group++)
			if ((term->kinds & 1 << (group->kind & 3)) &&
				term_admits_box(term, float_box_widen(group->box)))
				semtb_add_positions(reader, (SemtbListRef){group->at, group->count}, near);
	}
	set_intersect(set, near, reader->words);
}

/* Makes the row of the step at a position the current one, and returns the step's index in it. */
static inline int
seek_step(StepJoin *join, int position, int parts)
{
	SemtbSearch *search = join->source;

	position += 64 * search->reader.first_word;
	if (position <= search->separator || position > search->separator + search->row.count)
	{
		search->separator = set_previous(search->reader.separators, position);
		search->parts = 0;
	}
	if (parts & ~search->parts)
	{
		search->parts |= parts;
		semtb_read_sketch(&search->reader, search->separator, search->parts, &search->row);
	}
	return position - search->separator - 1;
}

/* What the details of a term test. There is some part, even if they always hold. */
static inline int
tested_parts(const PatternTerm *term)
{
	int parts = (term->areas != NIL ? SKETCH_PLACES : 0) |
				(term->has_length || term->speed != NULL ? SKETCH_LENGTHS : 0);
	bool tests_times = term->min_duration > 0 || term->max_duration < NO_TIME_LIMIT ||
					   term->speed != NULL || term->periods != NIL || term->windows != NIL;

	return tests_times || parts == 0 ? parts | SKETCH_TIMES : parts;
}

static bool
details_hold_at(StepJoin *join, const PatternTerm *term, int position, bool exact)
{
	SemtbSearch *search = join->source;

	return semtb_details_hold(term, &search->row, seek_step(join, position, tested_parts(term)),
							  exact);
}

static void
narrow_by_codes(StepJoin *join, const PatternTerm *term, uint64 *set)
{
	SemtbSearch *search = join->source;
	int parts = tested_parts(term);

	if (!term->has_details)
		return;
	if (term->areas != NIL && !search->exact && search->reader.segment != NULL &&
		set_count(set, join->words) >= MIN_GROUP_CANDIDATES)
		narrow_by_groups(&search->reader, term, set);
	FOR_EACH_MEMBER (position, set, join->words)
	{
		CHECK_FOR_INTERRUPTS();
		if (!semtb_details_hold(term, &search->row, seek_step(join, position, parts),
								search->exact))
			set_remove(set, position);
	}
}

static bool
is_within(StepJoin *join, int earlier, int later, int64 time)
{
	SemtbSearch *search = join->source;
	const StepCode *first = &search->row.codes[seek_step(join, earlier, SKETCH_TIMES)];

	return semtb_is_within(&search->row.frame, *first, first[later - earlier], time, search->exact);
}

static bool
join_codes(SemtbSearch *search, StepJoin *join, bool exact)
{
	const StepPattern *pattern = search->pattern;
	double fewest = INFINITY;
	int seed = 0;

	for (int term = 0; term < pattern->count; term++)
		if (pattern->terms[term].has_details)
		{
			double count = set_count(join_set(join, term), join->words) *
						   (pattern->terms[term].areas != NIL ? AREA_SHARE : 1);

			seed = count < fewest ? term : seed;
			fewest = Min(fewest, count);
		}
	search->exact = exact;
	join->source = search;
	join->narrow = narrow_by_codes;
	join->is_within = is_within;
	return !pattern->has_details || step_join_run(join, seed);
}

/* Makes the running totals of a row, as they are for whether it must match. */
static bool
read_totals(SemtbSearch *search, StepJoin *join, WalkedRow *row)
{
	int count = row->last - row->first + 2;

	seek_step(join, row->first,
			  (search->pattern->has_times ? SKETCH_TIMES : 0) |
				  (search->pattern->has_lengths ? SKETCH_LENGTHS : 0));
	if (search->totals_room < count)
	{
		search->totals_room = count;
		search->totals = repalloc(search->totals, (Size) 2 * count * sizeof(StepSums));
	}
	row->totals = (RunningTotals){{search->totals, search->totals + count}};
	return semtb_totals(&search->row, search->totals, search->totals + count);
}

static bool
walk_finds(SemtbSearch *search, const WalkedRow *row)
{
	search->exact = row->exact;
	step_walk_enter_row(search->walk, row);
	return step_walk_find(search->walk, row->first);
}

/* Decides the row with the steps from one position of the join to another by the automaton. */
static StoreMatch
walk_row(SemtbSearch *search, StepJoin *join, int first, int last)
{
	WalkedRow row = {first, last, details_hold_at, .exact = true};

	if (search->pattern->automaton->has_sums && !read_totals(search, join, &row))
		return STORE_MAYBE;
	if (walk_finds(search, &row))
		return STORE_YES;
	row.exact = false;
	row.totals = (RunningTotals){{row.totals.sides[BOUND_ABOVE], row.totals.sides[BOUND_BELOW]}};
	return pattern_reads_details(search->pattern) && walk_finds(search, &row) ? STORE_MAYBE
																			  : STORE_NO;
}

/* Only the operator can test a row that is indexed without steps, or refuse it for its SRID. */
static bool
always_rechecked(const StepPattern *pattern, bool is_stepless, int32 srid)
{
	return is_stepless || pattern_refuses_srid(pattern, srid);
}

static StoreMatch
match_entry(SemtbSearch *search, SemtbEntry entry)
{
	const StepPattern *pattern = search->pattern;
	StepJoin join = timeline_join(pattern, &entry.outline);

	if (always_rechecked(pattern, entry.sketch.count == 0, entry.sketch.frame.srid))
		return STORE_MAYBE;
	if (!step_join_run(&join, 0))
		return STORE_NO;
	if (search->walk != NULL)
		step_walk_read_tags(search->walk, &join);
	search->reader.segment = NULL;
	search->reader.first_word = 0;
	search->separator = 0;
	search->parts = SKETCH_WHOLE;
	search->row = entry.sketch;
	if (!join_codes(search, &join, false))
		return STORE_NO;
	if (search->walk != NULL)
		return walk_row(search, &join, 1, entry.sketch.count);
	return join_codes(search, &join, true) ? STORE_YES : STORE_MAYBE;
}

StoreMatch
semtb_match(void *question, const StoreEntry *stored)
{
	SemtbSearch *search = question;
	MemoryContext caller = MemoryContextSwitchTo(search->scratch);
	StoreMatch match = match_entry(search, semtb_entry_decode(stored));

	MemoryContextSwitchTo(caller);
	MemoryContextReset(search->scratch);
	return match;
}

static void
hit_always_rechecked_rows(SemtbSearch *search, StoreHits *hits)
{
	ChunkReader *reader = &search->reader;
	uint64 row = reader->chunk.first_row;

	semtb_read_separators(reader);
	for (int separator = 0; separator < (int) reader->chunk.positions - 1; row++)
	{
		int next = semtb_next_separator(reader, separator);

		if (always_rechecked(search->pattern, next == separator + 1,
							 semtb_read_frame(reader, separator).srid))
			store_hit(hits, row, STORE_MAYBE);
		separator = next;
	}
}

/* Both are sets of steps at which a match starts, and the second is part of the first. */
static void
hit_rows(ChunkReader *reader, const uint64 *maybe, const uint64 *certain, StoreHits *hits)
{
	int origin = 64 * reader->first_word;
	int next_certain = 0;

	for (int at = set_next(maybe, reader->words, 0); at >= 0;)
	{
		int end = semtb_next_separator(reader, origin + at) - origin;

		if (next_certain >= 0 && next_certain < at)
			next_certain = certain != NULL ? set_next(certain, reader->words, at) : -1;
		store_hit(hits, reader->chunk.first_row + semtb_row_at(reader, origin + at),
				  next_certain >= 0 && next_certain < end ? STORE_YES : STORE_MAYBE);
		at = set_next(maybe, reader->words, end);
	}
}

static void
hit_walked_rows(SemtbSearch *search, StepJoin *join, StoreHits *hits)
{
	ChunkReader *reader = &search->reader;
	const uint64 *starts = join_set(join, 0);

	step_walk_read_tags(search->walk, join);
	if (!join_codes(search, join, false))
		return;
	for (int at = set_next(starts, join->words, 0); at >= 0;)
	{
		int end = set_next(join->separators, join->words, at);
		StoreMatch match = walk_row(search, join, set_previous(join->separators, at) + 1, end - 1);

		if (match != STORE_NO)
			store_hit(hits,
					  reader->chunk.first_row + semtb_row_at(reader, 64 * reader->first_word + at),
					  match);
		at = set_next(starts, join->words, end);
	}
}

/* Searches the rows between two separators, and any others that lie in the same words. */
static void
search_rows(SemtbSearch *search, StepJoin join, int seed, int first, int last, StoreHits *hits)
{
	const StepPattern *pattern = search->pattern;
	ChunkReader *reader = &search->reader;
	uint64 *starts = join_set(&join, 0);
	uint64 maybe[CHUNK_WORDS];

	reader->first_word = first / 64;
	join.words = reader->words = last / 64 - first / 64 + 1;
	join.separators = reader->separators + reader->first_word;
	if (pattern->has_next_stop || (search->walk != NULL && pattern->automaton->has_next_stop))
		semtb_read_list(reader, reader->chunk.kinds[STEP_STOP], join.stops);
	if (!step_join_run(&join, seed))
		return;
	if (search->walk != NULL)
		hit_walked_rows(search, &join, hits);
	else if (!pattern->has_details)
		hit_rows(reader, starts, starts, hits);
	else if (join_codes(search, &join, false))
	{
		memcpy(maybe, starts, join.words * sizeof(uint64));
		hit_rows(reader, maybe, join_codes(search, &join, true) ? starts : NULL, hits);
	}
}

static void
search_chunk(SemtbSearch *search, StepJoin join, StoreHits *hits)
{
	ChunkReader *reader = &search->reader;
	int last = (int) reader->chunk.positions - 1;
	uint16 steps[LIST_MAX_POSITIONS];
	int count;
	SemtbSeed seed;

	search->volume += reader->chunk.number == 0 || reader->next_chunk == 1;
	if (always_rechecked(search->pattern, reader->chunk.has_stepless_rows, reader->chunk.srid))
		hit_always_rechecked_rows(search, hits);
	seed = choose_seed(search);
	count = seed.share > 0 ? prefilter(search, seed, steps) : 0;
	if (count == 0)
		return;
	semtb_read_separators(reader);
	search->row.count = 0;
	if (count < 0)
		search_rows(search, join, seed.term, 0, last, hits);
	for (int i = 0, done = 0; i < count; i++)
		if (steps[i] > done && steps[i] < last)
		{
			done = semtb_next_separator(reader, steps[i]);
			search_rows(search, join, seed.term, set_previous(reader->separators, steps[i]), done,
						hits);
		}
}

void
semtb_search(void *question, Segment *segment, StoreHits *hits)
{
	SemtbSearch *search = question;
	StepJoin join = step_join_begin(search->pattern, CHUNK_WORDS, search);

	store_hits_may_repeat(hits);
	join.narrow = narrow_by_lists;
	search->row.codes = palloc(CHUNK_POSITIONS * sizeof(StepCode));
	search->row.cells =
		search->pattern->has_areas ? palloc(CHUNK_POSITIONS * sizeof(CourseCells)) : NULL;
	semtb_reader_begin(&search->reader, segment);
	while (semtb_next_chunk(&search->reader))
		search_chunk(search, join, hits);
	if (search->row.cells != NULL)
		pfree(search->row.cells);
	pfree(search->row.codes);
	pfree(join.separators);
}
