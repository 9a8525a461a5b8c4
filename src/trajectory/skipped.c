/*
 * The NOTICE for what is left out of tracks.
 */
#include "postgres.h"

#include "lib/stringinfo.h"

#include "base/tally.h"
#include "trajectory/skipped.h"

static void
append_count(StringInfo out, int64 count, const char *one, const char *many, const char *why)
{
	if (count > 0)
		appendStringInfo(out, "%s" INT64_FORMAT " %s %s", out->len > 0 ? ", and " : "", count,
						 count == 1 ? one : many, why);
}

void
skipped_report(Skipped skipped)
{
	StringInfoData what;

	initStringInfo(&what);
	append_count(&what, skipped.incomplete, "row", "rows", "with no point or no time");
	append_count(&what, skipped.coincident, "position", "positions",
				 "at the same instant as another");
	append_count(&what, skipped.conflicting, "repeat", "repeats", "of a fix with other values");
	append_count(&what, skipped.unreachable, "fix", "fixes", "out of reach at max_speed");
	if (what.len > 0)
		ereport(NOTICE, errmsg("skipped %s", what.data),
				skipped.coincident > 0
					? errdetail("At each instant, the position with the least x, then y, is kept.")
				: skipped.conflicting > 0
					? errdetail("The least values, in the order of their names, are kept.")
					: 0);
	pfree(what.data);
}

static void
report_tally(Tally tally)
{
	skipped_report((Skipped){tally.counts[0], tally.counts[1], tally.counts[2], tally.counts[3]});
}

void
skipped_in_query(FunctionCallInfo fcinfo, Skipped skipped)
{
	tally_add(
		fcinfo,
		(Tally){{skipped.incomplete, skipped.coincident, skipped.unreachable, skipped.conflicting}},
		report_tally);
}
