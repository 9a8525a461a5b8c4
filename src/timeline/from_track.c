/*
 * traj_timeline: a step for each episode of a track.
 */
#include "postgres.h"

#include "base/argument.h"
#include "timeline/course.h"
#include "timeline/steplist.h"
#include "trajectory/fixlist.h"
#include "trajectory/stops.h"

enum
{
	ARG_TRACK,
	ARG_RADIUS,
	ARG_MIN_STOP,
	ARG_MAX_GAP,
	ARG_MAX_SILENCE,
	ARG_TOLERANCE
};

/*
 * A course is as good as a stop's place needs to be: its default tolerance is this of the radius.
 */
#define TOLERANCE_SHARE 0.5

typedef struct StepMaker
{
	StepList steps;
	double tolerance;
	FixReader reader; /* it follows the episodes, and has last given "fix" */
	const Fix *fix;
	FixList move;
	int64 course_fixes;
} StepMaker;

static Course
course_of(StepMaker *maker, const Episode *move)
{
	Course course;

	while (maker->fix->t < move->start)
		maker->fix = fix_reader_next(&maker->reader);
	maker->move.count = 0;
	for (; maker->fix->t < move->end; maker->fix = fix_reader_next(&maker->reader))
		fix_list_add(&maker->move, *maker->fix);
	fix_list_add(&maker->move, *maker->fix);
	course = course_simplify(maker->move.fixes, maker->move.count, maker->tolerance,
							 maker->reader.track->lonlat);
	timeline_check_course_fixes(maker->course_fixes += course.count);
	return course;
}

static void
add_episode(const Episode *episode, void *arg)
{
	static const StepKind kinds[] = {
		[EPISODE_STOP] = STEP_STOP, [EPISODE_MOVE] = STEP_MOVE, [EPISODE_GAP] = STEP_GAP};
	StepMaker *maker = arg;
	Step step = {.kind = kinds[episode->kind],
				 .start = episode->start,
				 .end = episode->end,
				 .box = episode->box,
				 .length = episode->length};

	if (step.kind == STEP_MOVE)
		step.course = course_of(maker, episode);
	step_list_add(&maker->steps, &step);
}

static inline bool
is_given(FunctionCallInfo fcinfo, int number)
{
	return number < PG_NARGS() && !PG_ARGISNULL(number);
}

PG_FUNCTION_INFO_V1(traj_timeline);
Datum
traj_timeline(PG_FUNCTION_ARGS)
{
	Trajectory track;
	StopRules rules;
	StepMaker maker = {.move = fix_list(64)};

	for (int i = ARG_TRACK; i <= ARG_MAX_GAP; i++)
		if (PG_ARGISNULL(i))
			PG_RETURN_NULL();
	track = trajectory_arg(fcinfo, ARG_TRACK);
	rules = stop_rules_arg(fcinfo, ARG_RADIUS);
	if (is_given(fcinfo, ARG_MAX_SILENCE))
		rules.max_silence = interval_positive(PG_GETARG_INTERVAL_P(ARG_MAX_SILENCE), "max_silence");
	maker.tolerance = is_given(fcinfo, ARG_TOLERANCE)
						  ? argument_not_negative(fcinfo, ARG_TOLERANCE, "tolerance")
						  : TOLERANCE_SHARE * rules.radius;
	maker.steps = step_list(track.srid);
	fix_reader_begin(&maker.reader, &track);
	maker.fix = fix_reader_next(&maker.reader);
	trajectory_episodes(&track, rules, add_episode, &maker);
	return timeline_build(&maker.steps.timeline);
}
