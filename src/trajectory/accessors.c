/*
 * What a trajectory says of itself: its fixes, its count, period, gaps, length and envelope.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/datum.h"
#include "utils/multirangetypes.h"

#include "geo/postgis.h"
#include "trajectory/trajectory.h"

PG_FUNCTION_INFO_V1(traj_count);
Datum
traj_count(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(trajectory_peek_arg(fcinfo, 0).count);
}

PG_FUNCTION_INFO_V1(traj_srid);
Datum
traj_srid(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(trajectory_peek_arg(fcinfo, 0).srid);
}

PG_FUNCTION_INFO_V1(traj_period);
Datum
traj_period(PG_FUNCTION_ARGS)
{
	PG_RETURN_RANGE_P(period_to_range(trajectory_peek_arg(fcinfo, 0).period));
}

PG_FUNCTION_INFO_V1(traj_duration);
Datum
traj_duration(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_peek_arg(fcinfo, 0);

	PG_RETURN_INTERVAL_P(interval_between(track.period.first, track.period.last - track.gap_time));
}

PG_FUNCTION_INFO_V1(traj_gaps);
Datum
traj_gaps(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_peek(PG_GETARG_DATUM(0));
	TypeCacheEntry *type = lookup_type_cache(TSTZRANGEOID, TYPECACHE_RANGE_INFO);
	RangeType **gaps = palloc(track.gaps * sizeof(RangeType *));
	const Period *runs = trajectory_run_periods(&track);

	for (int i = 0; i < track.gaps; i++)
	{
		RangeBound lower = {.val = TimestampTzGetDatum(runs[i].last), .lower = true};
		RangeBound upper = {.val = TimestampTzGetDatum(runs[i + 1].first)};

		CHECK_FOR_INTERRUPTS();
		gaps[i] = make_range(type, &lower, &upper, false);
	}
	PG_RETURN_MULTIRANGE_P(make_multirange(TSTZMULTIRANGEOID, type, track.gaps, gaps));
}

PG_FUNCTION_INFO_V1(traj_length);
Datum
traj_length(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	Fix fixes[FIX_BLOCK_FIXES];
	double length = 0;

	for (int block = 0; block < track.blocks; block++)
	{
		int count = trajectory_block(&track, block, fixes);

		for (int i = 1; i < count; i++)
			if (!trajectory_gap_before(&track, block * FIX_BLOCK_SEGMENTS + i))
				length += geo_length(fixes[i - 1].point, fixes[i].point, track.lonlat);
	}
	PG_RETURN_FLOAT8(length);
}

/* Only the blocks whose bounds reach a side are decoded. */
PG_FUNCTION_INFO_V1(traj_envelope);
Datum
traj_envelope(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	GeoBox outer = GEO_BOX_EMPTY;
	GeoBox box = GEO_BOX_EMPTY;

	for (int block = 0; block < track.blocks; block++)
		outer = geo_box_union(outer, trajectory_block_bounds(&track, block));
	for (int block = 0; block < track.blocks; block++)
	{
		GeoBox own = trajectory_block_bounds(&track, block);

		if (own.xmin == outer.xmin || own.ymin == outer.ymin || own.xmax == outer.xmax ||
			own.ymax == outer.ymax)
			box = geo_box_union(box, trajectory_block_box(&track, block));
	}
	return geo_make_box(track.srid, box);
}

typedef struct FixRows
{
	Trajectory track;
	FixReader reader;
	Fix previous;
} FixRows;

enum
{
	COLUMN_SEQ,
	COLUMN_T,
	COLUMN_GEOM,
	COLUMN_SPEED,
	COLUMN_HEADING,
	COLUMNS
};

static void
begin_fix_rows(FunctionCallInfo fcinfo)
{
	FuncCallContext *call = SRF_FIRSTCALL_INIT();
	MemoryContext caller = MemoryContextSwitchTo(call->multi_call_memory_ctx);
	FixRows *rows = palloc0(sizeof(FixRows));

	if (get_call_result_type(fcinfo, NULL, &call->tuple_desc) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "traj_fixes must return rows");
	BlessTupleDesc(call->tuple_desc);
	rows->track = trajectory_open(datumCopy(PG_GETARG_DATUM(0), false, -1));
	fix_reader_begin(&rows->reader, &rows->track);
	call->user_fctx = rows;
	MemoryContextSwitchTo(caller);
}

static Datum
make_fix_row(TupleDesc description, const FixRows *rows, int seq, const Fix *fix)
{
	const Fix *from = &rows->previous;
	bool lonlat = rows->track.lonlat;
	Datum values[COLUMNS] = {[COLUMN_SEQ] = Int32GetDatum(seq),
							 [COLUMN_T] = TimestampTzGetDatum(fix->t),
							 [COLUMN_GEOM] = geo_make_point(rows->track.srid, fix->point)};
	bool nulls[COLUMNS] = {[COLUMN_SPEED] = true, [COLUMN_HEADING] = true};

	if (seq > 1 && !fix_reader_after_gap(&rows->reader))
	{
		double distance = geo_length(from->point, fix->point, lonlat);

		values[COLUMN_SPEED] = Float8GetDatum(distance / elapsed_seconds(from->t, fix->t));
		values[COLUMN_HEADING] = Float8GetDatum(geo_heading(from->point, fix->point, lonlat));
		nulls[COLUMN_SPEED] = false;
		nulls[COLUMN_HEADING] = distance == 0;
	}
	return HeapTupleGetDatum(heap_form_tuple(description, values, nulls));
}

PG_FUNCTION_INFO_V1(traj_fixes);
Datum
traj_fixes(PG_FUNCTION_ARGS)
{
	FuncCallContext *call;
	FixRows *rows;
	const Fix *fix;
	Datum row;

	if (SRF_IS_FIRSTCALL())
		begin_fix_rows(fcinfo);
	call = SRF_PERCALL_SETUP();
	rows = call->user_fctx;
	fix = fix_reader_next(&rows->reader);
	if (fix == NULL)
		SRF_RETURN_DONE(call);
	row = make_fix_row(call->tuple_desc, rows, (int) call->call_cntr + 1, fix);
	rows->previous = *fix;
	SRF_RETURN_NEXT(call, row);
}
