/*
 * Finding the column and the questions of a condition, and combining a type's estimates for them.
 */
#include "postgres.h"

#include <math.h>

#include "lib/ilist.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "utils/memutils.h"

#include "base/attempt.h"
#include "base/estimate.h"
#include "base/sample.h"

/* How many of the latest samples, and of the latest shares of each, are looked through. */
#define REMEMBERED 8

/* A share for each question. With none, nothing is known. */
typedef struct Shares
{
	Node *column;
	QuestionShare share_of;
	int count;
	double values[SAMPLE_ROWS];
} Shares;

/*
 * The planner asks about one condition for each path and each partition, so what was found is kept
 * until its memory goes.
 */
typedef struct QuestionSample
{
	dlist_node place;
	MemoryContextCallback at_end;
	PlannerInfo *root;
	Node *expression;
	List *questions; /* of Const */
	List *shares;	 /* of Shares, the latest first */
} QuestionSample;

static dlist_head samples = DLIST_STATIC_INIT(samples);

typedef struct ShareJob
{
	const VariableStatData *column;
	List *questions;
	void *arg;
	Shares *shares;
} ShareJob;

static void
forget_sample(void *sample)
{
	dlist_delete(&((QuestionSample *) sample)->place);
}

static QuestionSample *
sample_of(PlannerInfo *root, Node *expression)
{
	QuestionSample *sample;
	MemoryContext caller;
	dlist_iter iterator;
	List *questions;
	int passed = 0;

	dlist_foreach (iterator, &samples)
	{
		sample = dlist_container(QuestionSample, place, iterator.cur);
		if (sample->root == root && equal(sample->expression, expression))
			return sample;
		if (++passed == REMEMBERED)
			break;
	}
	questions = sample_expression(root, expression);
	caller = MemoryContextSwitchTo(root->planner_cxt);
	sample = palloc(sizeof(QuestionSample));
	*sample = (QuestionSample){.at_end = {.func = forget_sample, .arg = sample},
							   .root = root,
							   .expression = copyObjectImpl(expression),
							   .questions = copyObjectImpl(questions)};
	MemoryContextRegisterResetCallback(root->planner_cxt, &sample->at_end);
	dlist_push_head(&samples, &sample->place);
	MemoryContextSwitchTo(caller);
	return sample;
}

static void
find_shares(void *arg)
{
	const ShareJob *job = arg;
	Shares *shares = job->shares;
	ListCell *cell;

	foreach (cell, job->questions)
	{
		const Const *question = lfirst(cell);
		double share = question->constisnull
						   ? 0
						   : shares->share_of(job->column, question->constvalue, job->arg);

		if (!isnan(share))
			shares->values[shares->count++] = Min(Max(share, 0), 1);
	}
}

static void
find_sampled_shares(PlannerInfo *root, Node *expression, ShareJob *job)
{
	MemoryContext scratch =
		AllocSetContextCreate(CurrentMemoryContext, "traj estimate", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	QuestionSample *sample = sample_of(root, expression);
	const Shares *known = NULL;
	ListCell *cell;

	foreach (cell, sample->shares)
	{
		const Shares *shares = lfirst(cell);

		if (shares->share_of == job->shares->share_of && equal(shares->column, job->shares->column))
			known = shares;
	}
	if (known != NULL)
		*job->shares = *known;
	else if (sample->questions != NIL)
	{
		Shares *kept;

		job->questions = sample->questions;
		attempt(find_shares, job);
		MemoryContextSwitchTo(root->planner_cxt);
		kept = memcpy(palloc(sizeof(Shares)), job->shares, sizeof(Shares));
		kept->column = copyObjectImpl(kept->column);
		sample->shares = list_truncate(lcons(kept, sample->shares), REMEMBERED);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
}

/* A question that is made from the column's own row is not independent of it, and tells nothing. */
static Shares
shares_of(PlannerInfo *root, List *arguments, QuestionShare share_of, void *arg)
{
	Shares shares = {.column = linitial(arguments), .share_of = share_of};
	Node *question = estimate_expression_value(root, lsecond(arguments));
	VariableStatData column;
	ShareJob job = {&column, list_make1(question), arg, &shares};

	if (IsA(question, Const) && ((Const *) question)->constisnull)
		return (Shares){.count = 1};
	examine_variable(root, shares.column, 0, &column);
	if (HeapTupleIsValid(column.statsTuple) && column.acl_ok)
	{
		if (IsA(question, Const))
			find_shares(&job);
		else if (!bms_overlap(pull_varnos(root, question), column.rel->relids))
			find_sampled_shares(root, question, &job);
	}
	ReleaseVariableStats(column);
	return shares;
}

/* The mean, over the questions, of the chance that any of so many rows matches. */
static double
mean_share(const Shares *shares, double otherwise, double rows)
{
	int count = Max(shares->count, 1);
	double sum = 0;

	for (int i = 0; i < count; i++)
	{
		double share = shares->count > 0 ? shares->values[i] : otherwise;

		sum += rows == 1 ? share : 1 - pow(1 - share, rows);
	}
	return Min(sum / count, 1);
}

double
estimate_share(PlannerInfo *root, List *arguments, double otherwise, QuestionShare share_of,
			   void *arg)
{
	Shares shares = shares_of(root, arguments, share_of, arg);

	return mean_share(&shares, otherwise, 1);
}

Datum
estimate_question(FunctionCallInfo fcinfo, double otherwise, QuestionShare share_of, void *arg)
{
	PG_RETURN_FLOAT8(estimate_share((PlannerInfo *) PG_GETARG_POINTER(0),
									(List *) PG_GETARG_POINTER(2), otherwise, share_of, arg));
}

static double
inner_rows(PlannerInfo *root, const SpecialJoinInfo *join)
{
	const RelOptInfo *inner;
	int number;

	if (bms_get_singleton_member(join->min_righthand, &number))
		inner = find_base_rel(root, number);
	else
		inner = find_join_rel(root, join->min_righthand);
	return inner != NULL ? inner->rows : DEFAULT_NUM_DISTINCT;
}

/*
 * For a semi-join or an anti-join, the planner wants the share of outer rows that have a partner.
 */
Datum
estimate_join(FunctionCallInfo fcinfo, double otherwise, QuestionShare share_of, void *arg)
{
	PlannerInfo *root = (PlannerInfo *) PG_GETARG_POINTER(0);
	List *arguments = (List *) PG_GETARG_POINTER(2);
	const SpecialJoinInfo *join = (SpecialJoinInfo *) PG_GETARG_POINTER(4);
	Shares shares = shares_of(root, arguments, share_of, arg);
	double mean = mean_share(&shares, otherwise, 1);

	if (join->jointype != JOIN_SEMI && join->jointype != JOIN_ANTI)
		PG_RETURN_FLOAT8(mean);
	if (bms_overlap(pull_varnos(root, shares.column), join->syn_righthand))
		PG_RETURN_FLOAT8(mean_share(&shares, otherwise, inner_rows(root, join)));
	PG_RETURN_FLOAT8(1 - pow(1 - mean, inner_rows(root, join)));
}
