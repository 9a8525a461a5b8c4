/*
 * An excerpt of a path: its period, and all its passes along one corridor.
 *
 * A plan may give a query an excerpt in place of the path, if the query only passes the path to
 * functions that can read one, about that corridor. So an index or a shard need not produce the
 * path. It is a flat value that goes through sorts and joins, and never reaches a table or a user.
 * Any other function refuses it, as a netpath of an unknown format.
 */
#ifndef TRAJ_NETPATH_EXCERPT_H
#define TRAJ_NETPATH_EXCERPT_H

#include "nodes/primnodes.h"

#include "netpath/pathquery.h"

/* In the place of a netpath's format version. */
#define EXCERPT_FORMAT 127

/* With this modifier, which SQL cannot write, netpath reads the result of traj_excerpt as text. */
#define EXCERPT_TYPMOD 1

typedef struct PathPass
{
	Period period; /* zeros if the path is untimed */
	int32 first;   /* visit */
	int32 whole;
} PathPass;

/* Its passes follow it, in order. */
typedef struct ExcerptHeader
{
	int32 vl_len_;
	uint8 format;
	uint8 timed;
	uint16 zero;
	Period period;
} ExcerptHeader;

/* A view of a value, which may have a short header and so be unaligned. */
typedef struct PathExcerpt
{
	bool timed;
	Period period;
	int count;
	const char *passes;
} PathExcerpt;

static inline void
excerpt_finish(ExcerptHeader *header, bool timed, Period period, int passes)
{
	*header = (ExcerptHeader){.format = EXCERPT_FORMAT, .timed = timed, .period = period};
	SET_VARSIZE(header, sizeof(ExcerptHeader) + passes * sizeof(PathPass));
}

/* Returns false if the detoasted value is a whole path. */
static inline bool
excerpt_open(const struct varlena *value, PathExcerpt *excerpt)
{
	const char *bytes = VARDATA_ANY(value);
	Size size = VARSIZE_ANY_EXHDR(value) + VARHDRSZ;

	if (size < sizeof(ExcerptHeader) || bytes[0] != EXCERPT_FORMAT)
		return false;
	excerpt->timed = bytes[offsetof(ExcerptHeader, timed) - VARHDRSZ] != 0;
	memcpy(&excerpt->period, bytes + offsetof(ExcerptHeader, period) - VARHDRSZ, sizeof(Period));
	excerpt->count = (int) ((size - sizeof(ExcerptHeader)) / sizeof(PathPass));
	excerpt->passes = bytes + sizeof(ExcerptHeader) - VARHDRSZ;
	return true;
}

static inline PathPass
excerpt_pass(const PathExcerpt *excerpt, int number)
{
	PathPass pass;

	memcpy(&pass, excerpt->passes + number * sizeof(pass), sizeof(pass));
	return pass;
}

/* Whether a pass answers a question about its corridor. */
static inline bool
pass_answers(const PathQuery *query, bool timed, PathPass pass)
{
	return !query->timed || (timed && pathquery_admits(query, pass.period));
}

/* The passage that the scan found last. */
extern PathPass pass_of_passage(PassageScan *scan, const Passage *passage);

/* excerpt_plan.c */
extern bool excerpt_serves(List *calls, Expr *question, ExcerptDemand *demand);
extern bool excerpt_suits(Datum question, Oid type, Datum argument);

/* The function traj_excerpt, if the condition is "path @@ question" and the extension has it. */
extern Oid excerpt_function_for(const Expr *condition);

/* The functions that read an excerpt. */
extern Datum traj_excerpt(PG_FUNCTION_ARGS);
extern Datum traj_netpath_duration(PG_FUNCTION_ARGS);
extern Datum traj_netpath_matches(PG_FUNCTION_ARGS);
extern Datum traj_netpath_period(PG_FUNCTION_ARGS);
extern Datum traj_passages(PG_FUNCTION_ARGS);
extern Datum traj_travel_time(PG_FUNCTION_ARGS);

#endif
