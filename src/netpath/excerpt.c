/*
 * Making an excerpt from a path, as a shard does for its coordinator.
 */
#include "postgres.h"

#include "lib/stringinfo.h"

#include "netpath/excerpt.h"

StaticAssertDecl(sizeof(ExcerptHeader) == 24 && sizeof(PathPass) == 24,
				 "an excerpt goes from one server to another, and has no padding");

PathPass
pass_of_passage(PassageScan *scan, const Passage *passage)
{
	return (PathPass){scan->path->timed ? passage_period(scan, passage) : (Period){0, 0},
					  passage->first, passage_is_whole(scan, passage)};
}

/* It gives the value as it is if that is an excerpt already, or the question has no corridor. */
PG_FUNCTION_INFO_V1(traj_excerpt);
Datum
traj_excerpt(PG_FUNCTION_ARGS)
{
	struct varlena *value = PG_GETARG_VARLENA_PP(0);
	PathQuery query = pathquery_cached_arg(fcinfo, 1);
	PathExcerpt excerpt;
	PackedPath path;
	PassageScan scan;
	Passage passage;
	StringInfoData out;
	int count = 0;

	if (query.kind != PATHQUERY_FOLLOWS || excerpt_open(value, &excerpt))
		PG_RETURN_POINTER(value);
	query.timed = false;
	query.during = PERIOD_ALWAYS;
	query.window_count = 0;
	netpath_open(value, &path);
	initStringInfo(&out);
	out.len = sizeof(ExcerptHeader);
	for (passage_scan_begin(&scan, &query, &path); passage_scan_next(&scan, &passage); count++)
	{
		PathPass pass = pass_of_passage(&scan, &passage);

		appendBinaryStringInfoNT(&out, (const char *) &pass, sizeof(pass));
	}
	excerpt_finish((ExcerptHeader *) out.data, path.timed,
				   path.timed ? path.period : (Period){0, 0}, count);
	PG_RETURN_POINTER(out.data);
}
