/*
 * Modes of travel, and traj_split_modes.
 *
 * People change vehicles on foot, while a vehicle's own speed changes all the time. So a move is
 * split only between the slowest mode and the others. Each segment of its course is evidence for
 * one or the other, and the legs are those that agree with the most evidence, less a cost for each
 * change.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/argument.h"
#include "base/array.h"
#include "geo/postgis.h"
#include "timeline/course.h"
#include "timeline/modes.h"
#include "timeline/steplist.h"

/*
 * The evidence of a second. It is 1 at CLEAR_FACTOR times the limit of the slowest mode, and -1 as
 * far below. It is lopsided because a bus may crawl or stand, but nobody walks at its speed.
 * Standing joins a walk beside it, and makes none by itself.
 */
#define CLEAR_FACTOR 1.4
#define MOST_FAST 3.0
#define MOST_SLOW (-1.0)
#define STANDING (-0.01)
#define STANDING_SHARE 0.2 /* of the limit */

/* A change of mode costs as much as clear evidence for this share of min_leg. */
#define CHANGE_SHARE 0.25

TravelModes
travel_modes_arg(FunctionCallInfo fcinfo, int number)
{
	TravelModes modes;
	int speed_count;
	bool valid;

	modes.names = tags_from_array(PG_GETARG_DATUM(number), &modes.count);
	modes.speeds = items_from_array(PG_GETARG_DATUM(number + 1), "speeds", &speed_count);
	valid = speed_count == modes.count - 1;
	for (int i = 0; valid && i < speed_count; i++)
		valid = modes.speeds[i] > (i > 0 ? modes.speeds[i - 1] : 0);
	if (modes.count > 0 && !valid)
		argument_refuse("speeds", "positive, rising, and one fewer than \"modes\"");
	return modes;
}

static int
mode_of_speed(const TravelModes *modes, double speed)
{
	int mode = 0;

	CHECK_FOR_INTERRUPTS();
	while (mode < modes->count - 1 && speed >= modes->speeds[mode])
		mode++;
	return mode;
}

static bool
is_mode(const TravelModes *modes, Tag tag)
{
	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < modes->count; i++)
		if (tags_equal(modes->names[i], tag))
			return true;
	return false;
}

void
tag_move(Step *move, const TravelModes *modes)
{
	double speed = move->length / elapsed_seconds(move->start, move->end);

	for (int i = 0; step_has_course(move) && i < move->tag_count; i++)
		if (is_mode(modes, move->tags[i]))
			return;
	if (modes->count > 0 && isfinite(speed))
		step_add_tags(move, &modes->names[mode_of_speed(modes, speed)], 1);
}

typedef struct LegSplitter
{
	TravelModes modes;
	int64 min_leg;
	bool lonlat;
	StepList steps;
} LegSplitter;

/* What is known at a fix of a course. The arrays are indexed by whether a leg is fast. */
typedef struct LegNode
{
	double length; /* of the segment that starts here */
	double speed;
	double evidence; /* of all segments before it, for fast */
	double score[2]; /* of the best legs up to here, the last of which is of this kind */
	int start[2];	 /* the fix at which that leg starts */
} LegNode;

static double
evidence_of_speed(double speed, double limit)
{
	if (!(speed > STANDING_SHARE * limit))
		return STANDING;
	return fmax(MOST_SLOW, fmin(log(speed / limit) / log(CLEAR_FACTOR), MOST_FAST));
}

static LegNode *
weigh_segments(const LegSplitter *splitter, const Course *course)
{
	LegNode *nodes = palloc0(course->count * sizeof(LegNode));

	for (int i = 0; i < course->count - 1; i++)
	{
		const Fix *fix = &course->fixes[i];
		double seconds = elapsed_seconds(fix->t, fix[1].t);

		nodes[i].length = geo_length(fix->point, fix[1].point, splitter->lonlat);
		nodes[i].speed = nodes[i].length / seconds;
		nodes[i + 1].evidence =
			nodes[i].evidence +
			seconds * evidence_of_speed(nodes[i].speed, splitter->modes.speeds[0]);
	}
	return nodes;
}

/*
 * A fast leg scores its evidence, and a slow one nothing. Only a whole move may be under min_leg.
 */
static void
choose_legs(const LegSplitter *splitter, const Course *course, LegNode *nodes)
{
	double change = CHANGE_SHARE * (double) splitter->min_leg / USECS_PER_SEC;
	double best[2] = {0}; /* the score of the best start so far, less its evidence if fast */
	int start[2] = {0};

	for (int end = 1, next = 1; end < course->count; end++)
	{
		for (; course->fixes[end].t - course->fixes[next].t >= splitter->min_leg; next++)
			for (int fast = 0; fast < 2; fast++)
			{
				double score = nodes[next].score[!fast] - change - fast * nodes[next].evidence;

				if (score > best[fast] &&
					course->fixes[next].t - course->fixes[0].t >= splitter->min_leg)
				{
					best[fast] = score;
					start[fast] = next;
				}
			}
		for (int fast = 0; fast < 2; fast++)
		{
			nodes[end].score[fast] = best[fast] + fast * nodes[end].evidence;
			nodes[end].start[fast] = start[fast];
		}
	}
}

/*
 * The fastest mode at whose speeds a leg covers half its way, since waits say nothing of a vehicle.
 */
static int
vehicle_mode(const TravelModes *modes, const LegNode *first, const LegNode *end)
{
	for (int mode = modes->count - 1; mode > 1; mode--)
	{
		double balance = 0;

		CHECK_FOR_INTERRUPTS();
		for (const LegNode *node = first; node < end; node++)
			balance += node->speed >= modes->speeds[mode - 1] ? node->length : -node->length;
		if (balance >= 0)
			return mode;
	}
	return 1;
}

static void
replace_mode(Step *leg, const TravelModes *modes, int mode)
{
	Step before = *leg;

	leg->tag_count = 0;
	for (int i = 0; i < before.tag_count; i++)
		if (!is_mode(modes, before.tags[i]))
			step_add_tag(leg, before.tags[i]);
	step_add_tag(leg, modes->names[mode]);
}

/* The legs are found from the last to the first. */
static void
split_move(LegSplitter *splitter, const Step *move)
{
	const Course *course = &move->course;
	double stretch = step_stretch(move, splitter->lonlat);
	LegNode *nodes = weigh_segments(splitter, course);
	Timeline *made = &splitter->steps.timeline;
	int first_leg = made->count;
	int end = course->count - 1;

	choose_legs(splitter, course, nodes);
	for (bool fast = nodes[end].score[1] > nodes[end].score[0]; end > 0; fast = !fast)
	{
		int start = nodes[end].start[fast];
		Step leg = *move;

		step_cut(&leg, &(Step){.start = course->fixes[start].t, .end = course->fixes[end].t},
				 stretch, splitter->lonlat);
		replace_mode(&leg, &splitter->modes,
					 fast ? vehicle_mode(&splitter->modes, nodes + start, nodes + end) : 0);
		step_list_add(&splitter->steps, &leg);
		end = start;
	}
	for (Step *a = made->steps + first_leg, *b = made->steps + made->count - 1; a < b; a++, b--)
	{
		Step leg = *a;

		*a = *b;
		*b = leg;
	}
	pfree(nodes);
}

PG_FUNCTION_INFO_V1(traj_split_modes);
Datum
traj_split_modes(PG_FUNCTION_ARGS)
{
	Timeline timeline = timeline_arg(fcinfo, 0);
	LegSplitter splitter = {travel_modes_arg(fcinfo, 1),
							interval_positive(PG_GETARG_INTERVAL_P(3), "min_leg"),
							geo_is_lonlat(timeline.srid), step_list(timeline.srid)};

	if (splitter.modes.count < 2)
		argument_refuse("modes", "two or more");
	for (Step *step = timeline.steps; step < timeline.steps + timeline.count; step++)
	{
		if (step->course.count > 1)
		{
			split_move(&splitter, step);
			continue;
		}
		if (step->kind == STEP_MOVE)
			tag_move(step, &splitter.modes);
		step_list_add(&splitter.steps, step);
	}
	return timeline_build(&splitter.steps.timeline);
}
