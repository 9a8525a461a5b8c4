/*
 * The store's own plans: a count and a listing of INCLUDE columns, which answer from an index
 * alone, and a semijoin that the subquery drives.
 */
#ifndef TRAJ_STORE_EXEC_PLANNER_H
#define TRAJ_STORE_EXEC_PLANNER_H

#include "commands/explain.h"
#include "nodes/pathnodes.h"

/*
 * planner.c. The conditions "key @@ question" of the index's table that the index can answer alone,
 * the rarest first. "others" gets the conditions that the index's predicate does not imply.
 */
extern List *planner_find_questions(PlannerInfo *root, IndexOptInfo *index, List **others);

/* Such conditions whose questions come from other tables. */
extern List *planner_join_questions(IndexOptInfo *index);

/* Of such conditions: the questions; the OIDs of the operator and its collation. */
extern List *planner_questions(List *conditions);
extern List *planner_operator(List *conditions);
extern bool planner_same_operator(const RestrictInfo *a, const RestrictInfo *b);

/* The values of a plan's questions, which last as the context's tuple does. NIL if one is NULL. */
extern List *planner_evaluate_questions(List *questions, ExprContext *context);

/* What EXPLAIN shows of both plans, after the names of their indexes. */
extern void planner_explain_search(CustomScanState *node, List *questions, List *ancestors,
								   ExplainState *out);

/* count_plan.c and listing_plan.c */
extern void count_consider(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output, Node *having);
extern void listing_consider(PlannerInfo *root, IndexOptInfo *index);

/* semijoin_plan.c */
extern void semijoin_consider(PlannerInfo *root, RelOptInfo *join, RelOptInfo *table,
							  RelOptInfo *subquery, const JoinPathExtraData *extra);

#endif
