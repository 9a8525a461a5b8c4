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
	append_count(&what, skipped.no_heading, "heading", "headings",
				 "of 511, which AIS sends for none");
	append_count(&what, skipped.unreachable, "fix", "fixes", "out of reach at max_speed");
	append_count(&what, skipped.stale, "fix", "fixes", "repeating an old position");
	append_count(&what, skipped.misdated, "fix", "fixes", "dated years from the rest");
	append_count(&what, skipped.unreadable, "point", "points", "that could not be read");
	append_count(&what, skipped.unreadable_values, "value", "values", "that could not be read");
	if (what.len > 0)
		ereport(NOTICE, errmsg("skipped %s", what.data),
				skipped.coincident > 0
					? errdetail("At each instant, the position with the least x, then y, is kept.")
				: skipped.conflicting > 0
					? errdetail("The least values, in the order of their names, are kept.")
					: 0);
	pfree(what.data);
}

/* Both are a row of counts. */
typedef union SkippedTally
{
	Skipped skipped;
	Tally tally;
} SkippedTally;

StaticAssertDecl(sizeof(Skipped) == sizeof(Tally), "a tally has a count for each kind");

void
skipped_add(Skipped *sums, Skipped more)
{
	SkippedTally total = {*sums};
	SkippedTally added = {more};

	for (size_t i = 0; i < lengthof(total.tally.counts); i++)
		total.tally.counts[i] += added.tally.counts[i];
	*sums = total.skipped;
}

static void
report_tally(Tally tally)
{
	skipped_report((SkippedTally){.tally = tally}.skipped);
}

void
skipped_in_query(FunctionCallInfo fcinfo, Skipped skipped)
{
	tally_add(fcinfo, (SkippedTally){skipped}.tally, report_tally);
}
