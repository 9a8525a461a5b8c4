/*
 * From the tree of a pattern to its chain of terms, and to its automaton if the chain cannot say
 * all that the tree does.
 */
#include "postgres.h"

#include "timeline/pattern/automaton.h"
#include "timeline/pattern/parser.h"

typedef struct ChainWriter
{
	StepPattern *pattern;
	bool skipped; /* rounds that a match need not have were left out after the last term */
	bool is_exact;
} ChainWriter;

static void
chain_term(ChainWriter *writer, const PatternTerm *written, PatternLink link)
{
	StepPattern *pattern = writer->pattern;
	PatternTerm *term = &pattern->terms[pattern->count++];

	*term = *written;
	term->link = link;
	term->link.without = NIL;
	term->kinds &= link.next_stop ? 1 << STEP_STOP : ANY_KIND;
	if (writer->skipped)
		term->link = (PatternLink){link.min_between, TIMELINE_MAX_STEPS, .within = NO_TIME_LIMIT};
	writer->skipped = false;
	writer->is_exact &= link.without == NIL;
	pattern->has_next_stop |= term->link.next_stop;
	pattern->has_details |= term->has_details || term->link.within != NO_TIME_LIMIT;
}

/*
 * The chain has the rounds that every match has. Further ones are skipped after the first, so that
 * the last stays tied to what follows, unless they are the same round.
 */
static void
chain_item(ChainWriter *writer, const PatternItem *item, PatternLink link)
{
	writer->is_exact &= item->sums == NULL && item->least == item->most;
	for (int round = 0; round < item->least; round++, link = ADJACENT_LINK)
	{
		if (item->term != NULL)
			chain_term(writer, item->term, link);
		for (int i = 0; i < list_length(item->parts); i++)
		{
			const PatternItem *part = list_nth(item->parts, i);

			chain_item(writer, part, i == 0 ? link : part->link);
		}
		writer->skipped |= round == 0 && item->most > item->least;
	}
}

/* The link over the steps of an item, if that is a run of one term with at most monotone sums. */
static bool
is_run(const PatternItem *item, PatternLink *link)
{
	const PatternItem *run = item;

	if (list_length(item->parts) == 1 && item->most == 1)
		run = linitial(item->parts);
	*link = (PatternLink){run->least, Min(run->most, TIMELINE_MAX_STEPS), .within = NO_TIME_LIMIT,
						  .through = run->term, .sums = item->sums};
	return run->term != NULL && run->most > 1 &&
		   (item->sums == NULL || !bounds_have_speed(item->sums));
}

/*
 * Turns "a > b+ > c" into one link from a to c, whose reach a walk finds without trying each step.
 */
static void
link_runs(PatternItem *group)
{
	for (int i = 1; i < list_length(group->parts) - 1; i++)
	{
		const PatternItem *part = list_nth(group->parts, i);
		PatternItem *next = list_nth(group->parts, i + 1);
		PatternLink link;

		if (link_is_plain(&part->link) && link_is_plain(&next->link) && is_run(part, &link))
		{
			next->link = link;
			group->parts = list_delete_nth_cell(group->parts, i);
		}
	}
	for (int i = 0; i < list_length(group->parts); i++)
		link_runs(list_nth(group->parts, i));
}

static int count_states(const PatternItem *item);

static int
count_round_states(const PatternItem *item)
{
	int count = (item->term != NULL) + (item->sums != NULL);

	for (int i = 0; i < list_length(item->parts); i++)
		count += count_states(list_nth(item->parts, i));
	return count;
}

static int
count_states(const PatternItem *item)
{
	return item_written_rounds(item) * count_round_states(item);
}

/* The ways on from the end of some part of a pattern. Each level of nesting adds at most one. */
typedef struct Exits
{
	int count;
	PatternEdge edges[PATTERN_MAX_DEPTH + 2];
} Exits;

static void write_item(PatternAutomaton *automaton, const PatternItem *item, const Exits *exits);

static void
write_state(PatternAutomaton *automaton, const PatternTerm *term, const Exits *exits)
{
	Size size = exits->count * sizeof(PatternEdge);

	automaton->states[automaton->count++] =
		(PatternState){term, .group = NO_GROUP, .edge_count = exits->count,
					   .edges = memcpy(palloc(size), exits->edges, size)};
	for (int i = 0; i < exits->count; i++)
	{
		automaton->has_next_stop |= exits->edges[i].link.next_stop;
		automaton->has_sums |= exits->edges[i].link.sums != NULL;
	}
}

static void
write_parts(PatternAutomaton *automaton, List *parts, const Exits *exits)
{
	for (int i = 0; i < list_length(parts) - 1; i++)
	{
		const PatternItem *part = list_nth(parts, i);
		const PatternItem *next = list_nth(parts, i + 1);

		write_item(automaton, part,
				   &(Exits){1, {{next->link, .target = automaton->count + count_states(part)}}});
	}
	write_item(automaton, llast(parts), exits);
}

static void
write_summed_parts(PatternAutomaton *automaton, const PatternItem *item, Exits exits)
{
	int first = automaton->count++;

	for (int i = 0; i < exits.count; i++)
		exits.edges[i].closes++;
	write_parts(automaton, item->parts, &exits);
	automaton->states[first] = (PatternState){automaton->states[first + 1].term, item->sums,
											  automaton->count - first, .group = NO_GROUP};
	for (int inner = first + 1; inner < automaton->count; inner++)
		if (automaton->states[inner].group == NO_GROUP)
			automaton->states[inner].group = first;
	automaton->has_groups = automaton->has_sums = true;
}

static void
write_item(PatternAutomaton *automaton, const PatternItem *item, const Exits *exits)
{
	int rounds = item_written_rounds(item);
	int size = count_round_states(item);

	for (int round = 1; round <= rounds; round++)
	{
		Exits onward = round >= item->least ? *exits : (Exits){0};

		if (round < item->most)
			onward.edges[onward.count++] = (PatternEdge){
				ADJACENT_LINK, .target = automaton->count + (round < rounds ? size : 0)};
		if (item->term != NULL)
			write_state(automaton, item->term, &onward);
		else if (item->sums != NULL)
			write_summed_parts(automaton, item, onward);
		else
			write_parts(automaton, item->parts, &onward);
	}
}

static PatternAutomaton *
make_automaton(const PatternItem *whole, List *terms, bool at_end)
{
	PatternAutomaton *automaton = palloc(sizeof(PatternAutomaton));

	*automaton = (PatternAutomaton){at_end, .terms = terms,
									.states = palloc(count_states(whole) * sizeof(PatternState))};
	write_item(automaton, whole, &(Exits){1, {{ADJACENT_LINK, .target = END_OF_MATCH}}});
	return automaton;
}

void
pattern_compile(StepPattern *pattern, PatternItem *whole, List *terms)
{
	ChainWriter writer = {pattern, .is_exact = true};

	pattern->terms = palloc(whole->written_terms * sizeof(PatternTerm));
	chain_item(&writer, whole, ADJACENT_LINK);
	if (!writer.is_exact)
	{
		link_runs(whole);
		pattern->automaton = make_automaton(whole, terms, pattern->at_end);
	}
	pattern->at_end &= !writer.skipped;
}
