/*
 * timeline @@ steppattern, and traj_matches.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/zone.h"
#include "compat.h"
#include "geo/postgis.h"
#include "timeline/course.h"
#include "timeline/pattern/match.h"
#include "timeline/pattern/walk.h"
#include "timeline/rows.h"

static bool
formula_holds(const TagFormula *formula, const Step *step)
{
	ListCell *cell;

	if (formula->type == FORMULA_TAG)
		return step_has_tag(step, formula->tag);
	if (formula->type == FORMULA_NOT)
		return !formula_holds(linitial(formula->parts), step);
	foreach (cell, formula->parts)
		if (formula_holds(lfirst(cell), step) == (formula->type == FORMULA_ANY))
			return formula->type == FORMULA_ANY;
	return formula->type == FORMULA_ALL;
}

/* Steps through the zone's changes of UTC offset. Any three days meet every window. */
static bool
window_meets(const DayWindow *window, Period period)
{
	while (!period_is_empty(period))
	{
		TimestampTz change;
		int64 since =
			period.first + zone_offset(window->zone, period.first, &change) - window->from;
		int64 into = since - floor_divide(since, USECS_PER_DAY) * USECS_PER_DAY;
		TimestampTz last = Min(Min(period.last, change - 1), period.first + USECS_PER_DAY);

		if (into < window->span || into + (last - period.first) >= USECS_PER_DAY)
			return true;
		period.first = last + 1;
	}
	return false;
}

bool
term_admits_period(const PatternTerm *term, Period period)
{
	ListCell *cell;

	foreach (cell, term->periods)
		if (!periods_overlap(*(const Period *) lfirst(cell), period))
			return false;
	foreach (cell, term->windows)
		if (!window_meets(lfirst(cell),
						  period_intersection(period, (Period){MIN_TIMESTAMP, END_TIMESTAMP})))
			return false;
	return true;
}

bool
term_admits_box(const PatternTerm *term, GeoBox box)
{
	ListCell *cell;

	foreach (cell, term->areas)
		if (box.xmin > box.xmax || area_relate_box(lfirst(cell), box) == AREA_OUTSIDE)
			return false;
	return true;
}

typedef struct WindowSearch
{
	const DayWindow *window;
	Period step;
	bool found;
} WindowSearch;

static void
look_for_window(Period stay, void *arg)
{
	WindowSearch *search = arg;

	search->found |= window_meets(search->window, period_intersection(stay, search->step));
}

/* A course tells when the move was in the area, so it must have been there at the term's times. */
static bool
course_is_in(const PatternTerm *term, const Step *step, const Area *area)
{
	ListCell *cell;

	if (!step_meets_area(step, area, PERIOD_ALWAYS))
		return false;
	foreach (cell, term->periods)
		if (!step_meets_area(step, area, *(const Period *) lfirst(cell)))
			return false;
	foreach (cell, term->windows)
	{
		WindowSearch search = {lfirst(cell), step_period(step), .found = false};

		course_stays(step, area, look_for_window, &search);
		if (!search.found)
			return false;
	}
	return true;
}

static bool
areas_hold(const PatternTerm *term, const Step *step)
{
	ListCell *cell;

	if (!step_has_course(step))
		return term_admits_box(term, step->box);
	foreach (cell, term->areas)
		if (!course_is_in(term, step, lfirst(cell)))
			return false;
	return true;
}

static inline StepSums
step_sums(const Step *step)
{
	return sums_of_step(step->length, step->end - step->start);
}

static bool
details_hold(const PatternTerm *term, const Step *step)
{
	int64 duration = step->end - step->start;

	return duration >= term->min_duration && duration <= term->max_duration &&
		   (!term->has_length ||
			(step->length >= term->min_length && step->length <= term->max_length)) &&
		   (term->speed == NULL ||
			step_speed_holds(term->speed, step_sums(step), step_sums(step))) &&
		   term_admits_period(term, step_period(step)) && areas_hold(term, step);
}

static inline const Step *
step_at(const StepJoin *join, int position)
{
	return &((const Timeline *) join->source)->steps[position - 1];
}

static void
narrow_by_tags(StepJoin *join, const PatternTerm *term, uint64 *set)
{
	FOR_EACH_MEMBER (position, set, join->words)
	{
		const Step *step = step_at(join, position);

		CHECK_FOR_INTERRUPTS();
		if (!(term->kinds & 1 << step->kind) || (term->tags && !formula_holds(term->tags, step)))
			set_remove(set, position);
	}
}

static void
narrow_by_details(StepJoin *join, const PatternTerm *term, uint64 *set)
{
	if (!term->has_details)
		return;
	FOR_EACH_MEMBER (position, set, join->words)
	{
		CHECK_FOR_INTERRUPTS();
		if (!details_hold(term, step_at(join, position)))
			set_remove(set, position);
	}
}

static bool
is_within(StepJoin *join, int earlier, int later, int64 time)
{
	return step_at(join, later)->start - step_at(join, earlier)->end <= time;
}

StepJoin
timeline_join(const StepPattern *pattern, Timeline *timeline)
{
	StepJoin join = step_join_begin(pattern, set_words(timeline->count + 2), timeline);

	set_add(join.separators, 0);
	set_add(join.separators, timeline->count + 1);
	for (int i = 0; i < timeline->count; i++)
		if (timeline->steps[i].kind == STEP_STOP)
			set_add(join.stops, i + 1);
	join.narrow = narrow_by_tags;
	return join;
}

/* A second run of a join, which tests the other conditions on the fully opened timeline. */
static bool
join_details(StepJoin *join)
{
	join->narrow = narrow_by_details;
	join->is_within = is_within;
	return !join->pattern->has_details || step_join_run(join, 0);
}

static bool
details_hold_at(StepJoin *join, const PatternTerm *term, int position, bool exact)
{
	return details_hold(term, step_at(join, position));
}

static StepWalk *
timeline_walk(StepJoin *join)
{
	const PatternAutomaton *automaton = join->pattern->automaton;
	const Timeline *timeline = join->source;
	StepWalk *walk = step_walk_begin(automaton, join->words);
	StepSums *totals = NULL;

	if (automaton->has_sums)
	{
		totals = palloc((timeline->count + 1) * sizeof(StepSums));
		totals[0] = (StepSums){0};
		for (int i = 0; i < timeline->count; i++)
			totals[i + 1] = sums_add(totals[i], step_sums(&timeline->steps[i]));
	}
	join->narrow = narrow_by_tags;
	step_walk_read_tags(walk, join);
	step_walk_enter_row(
		walk, &(WalkedRow){1, timeline->count, details_hold_at, true, {{totals, totals}}});
	return walk;
}

/* Whether there is a match, once the join has found one by kinds and tags. */
static bool
finish_match(StepJoin *join)
{
	return join_details(join) &&
		   (join->pattern->automaton == NULL || step_walk_find(timeline_walk(join), 1));
}

bool
timeline_matches(const StepPattern *pattern, Timeline *timeline)
{
	StepJoin join = timeline_join(pattern, timeline);

	return step_join_run(&join, 0) && finish_match(&join);
}

static void
check_srid(const StepPattern *pattern, const Timeline *timeline)
{
	if (pattern->has_areas && pattern->srid != timeline->srid && timeline_has_place(timeline))
		geo_check_same_srid(timeline->srid, "the timeline", pattern->srid, "the pattern");
}

PG_FUNCTION_INFO_V1(traj_timeline_matches);
Datum
traj_timeline_matches(PG_FUNCTION_ARGS)
{
	const StepPattern *pattern = pattern_arg(fcinfo, 1);
	Datum value = PointerGetDatum(PG_GETARG_VARLENA_PP(0));
	Timeline timeline = timeline_open_outline(value);
	StepJoin join = timeline_join(pattern, &timeline);

	check_srid(pattern, &timeline);
	if (!step_join_run(&join, 0))
		PG_RETURN_BOOL(false);
	if (pattern->has_areas || pattern->has_times)
		timeline = pattern->has_areas ? timeline_open(value) : timeline_open_boxes(value);
	PG_RETURN_BOOL(finish_match(&join));
}

typedef struct MatchRows
{
	FunctionCallInfo fcinfo;
	const Timeline *timeline;
	int match;
} MatchRows;

static void
put_step(const PatternTerm *term, int position, void *arg)
{
	const MatchRows *rows = arg;

	step_put_row(rows->fcinfo, (int[]){rows->match, term->number}, 2, rows->timeline, position - 1);
}

/*
 * Each term takes the earliest step left in its set, which the join has made sure is within reach.
 * A later match never takes an earlier step, so the search for each term only advances.
 */
static void
put_chain_matches(const StepJoin *join, MatchRows *rows)
{
	const StepPattern *pattern = join->pattern;
	int *taken = palloc0(pattern->count * sizeof(int));

	FOR_EACH_MEMBER (start, join_set(join, 0), join->words)
	{
		for (int term = 0; term < pattern->count; term++)
		{
			int least =
				term == 0 ? start : taken[term - 1] + 1 + pattern->terms[term].link.min_between;

			taken[term] = set_next(join_set(join, term), join->words, Max(least, taken[term]));
			put_step(&pattern->terms[term], taken[term], rows);
		}
		rows->match++;
	}
}

static void
put_walked_matches(StepJoin *join, MatchRows *rows)
{
	StepWalk *walk = timeline_walk(join);

	for (int start = 1; step_walk_find(walk, start); rows->match++)
		start = step_walk_list(walk, put_step, rows) + 1;
}

PG_FUNCTION_INFO_V1(traj_matches);
Datum
traj_matches(PG_FUNCTION_ARGS)
{
	const StepPattern *pattern = pattern_arg(fcinfo, 1);
	Timeline timeline = timeline_arg(fcinfo, 0);
	StepJoin join = timeline_join(pattern, &timeline);
	MatchRows rows = {fcinfo, &timeline, 1};

	check_srid(pattern, &timeline);
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (!step_join_run(&join, 0) || !join_details(&join))
		return 0;
	if (pattern->automaton == NULL)
		put_chain_matches(&join, &rows);
	else
		put_walked_matches(&join, &rows);
	return 0;
}
