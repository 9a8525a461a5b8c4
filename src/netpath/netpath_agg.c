/*
 * traj_netpath_agg: a netpath from one row for each visit.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/tally.h"
#include "compat.h"
#include "netpath/netpath.h"

typedef struct VisitRow
{
	int64 seq;
	int64 edge;
	TimestampTz enter; /* both are zero unless timed */
	TimestampTz leave;
	Fractions fractions;
} VisitRow;

typedef struct VisitRows
{
	bool timed;
	int count;
	int capacity;
	VisitRow *rows;
} VisitRows;

#define ST_SORT sort_by_seq
#define ST_ELEMENT_TYPE VisitRow
#define ST_COMPARE(a, b) (((a)->seq > (b)->seq) - ((a)->seq < (b)->seq))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static VisitRows *
rows_create(MemoryContext context)
{
	VisitRows *visits = MemoryContextAlloc(context, sizeof(VisitRows));

	*visits = (VisitRows){.capacity = 16};
	visits->rows = MemoryContextAlloc(context, visits->capacity * sizeof(VisitRow));
	return visits;
}

static void
rows_append(VisitRows *visits, VisitRow row)
{
	netpath_check_count(visits->count + 1);
	if (visits->count == visits->capacity)
	{
		visits->rows = repalloc(visits->rows, 2 * sizeof(VisitRow) * visits->capacity);
		visits->capacity *= 2;
	}
	visits->rows[visits->count++] = row;
}

static float
fraction_arg(FunctionCallInfo fcinfo, int number, float whole)
{
	return number < PG_NARGS() && !PG_ARGISNULL(number) ? (float) PG_GETARG_FLOAT8(number) : whole;
}

static void
report_skipped(Tally tally)
{
	ereport(NOTICE, errmsg_plural("skipped %lld row with no seq, edge or time",
								  "skipped %lld rows with no seq, edge or time", tally.counts[0],
								  (long long) tally.counts[0]));
}

PG_FUNCTION_INFO_V1(traj_netpath_agg_step);
Datum
traj_netpath_agg_step(PG_FUNCTION_ARGS)
{
	int times = PG_NARGS() > 3 ? !PG_ARGISNULL(3) + !PG_ARGISNULL(4) : 0;
	MemoryContext context;
	VisitRows *visits;

	if (!AggCheckCallContext(fcinfo, &context))
		elog(ERROR, "traj_netpath_agg_step was called outside an aggregate");
	visits = PG_ARGISNULL(0) ? rows_create(context) : (VisitRows *) PG_GETARG_POINTER(0);

	/* An outer join gives such a row for a trip with no visits. */
	if (PG_ARGISNULL(1) && PG_ARGISNULL(2) && times == 0)
	{
		tally_add(fcinfo, (Tally){{1}}, report_skipped);
		PG_RETURN_POINTER(visits);
	}
	if (PG_ARGISNULL(1))
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED), errmsg("a visit has a NULL seq"));
	if (PG_ARGISNULL(2))
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("the visit with seq " INT64_FORMAT " has a NULL edge", PG_GETARG_INT64(1)),
				errhint("To skip it would join edges that were not driven in a row."));
	if (visits->count == 0)
		visits->timed = times > 0;
	if (times != (visits->timed ? 2 : 0))
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("some times of a path are NULL and others are not"),
				errdetail("The visit with seq " INT64_FORMAT " has %d of its 2 times.",
						  PG_GETARG_INT64(1), times),
				errhint("For a visit that lasts no time, give the same enter and leave."));

	rows_append(visits, (VisitRow){PG_GETARG_INT64(1),
								   PG_GETARG_INT64(2),
								   times > 0 ? PG_GETARG_TIMESTAMPTZ(3) : 0,
								   times > 0 ? PG_GETARG_TIMESTAMPTZ(4) : 0,
								   {fraction_arg(fcinfo, 5, 0), fraction_arg(fcinfo, 6, 1)}});
	PG_RETURN_POINTER(visits);
}

static bool
is_same_visit(const VisitRow *a, const VisitRow *b)
{
	return a->edge == b->edge && a->enter == b->enter && a->leave == b->leave &&
		   a->fractions.start == b->fractions.start && a->fractions.end == b->fractions.end;
}

/* It sorts the rows in place, which changes no later result of a window function. */
PG_FUNCTION_INFO_V1(traj_netpath_agg_final);
Datum
traj_netpath_agg_final(PG_FUNCTION_ARGS)
{
	VisitRows *visits = (VisitRows *) PG_GETARG_POINTER(0);
	NetPath path;
	int count = 0;

	if (visits->count == 0)
		PG_RETURN_NULL();
	path = netpath_allocate(visits->count, visits->timed);
	sort_by_seq(visits->rows, visits->count);
	for (const VisitRow *row = visits->rows; row < visits->rows + visits->count; row++)
	{
		if (row > visits->rows && row->seq == row[-1].seq)
		{
			if (is_same_visit(row, row - 1))
				continue;
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("two different visits have seq " INT64_FORMAT, row->seq),
					errhint("Group the rows by trip."));
		}
		if (path.timed)
		{
			path.enters[count] = row->enter;
			path.leaves[count] = row->leave;
		}
		netpath_set_fractions(&path, count, row->fractions);
		path.edges[count++] = row->edge;
	}
	path.count = count;
	return netpath_encode(&path);
}
