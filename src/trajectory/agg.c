/*
 * traj_agg: rows or whole tracks, in any order, become a trajectory.
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "geo/postgis.h"
#include "trajectory/agg_state.h"
#include "trajectory/join.h"
#include "trajectory/row.h"

/* What a group collects. One that takes whole tracks has only those. */
enum
{
	FIXES,	/* a Fix for each row */
	VALUES, /* for each row, its values that are not NULL, and then END_OF_ROW; see add_value() */
	TRACKS, /* stored values, each padded to a multiple of four bytes */
	STREAMS
};

#define END_OF_ROW 0xFF

typedef struct FixGroup
{
	int64 fix_count;
	bool lonlat; /* these three are set by the first fix */
	int32 srid;
	TimestampTz first_time;
	Skipped skipped; /* and not yet reported */
	int64 text_bytes;
	bool keep_apart;
	int attribute_count;
	Attribute *attributes; /* in the order in which they were met, with no values */
	AggBytes streams[STREAMS];
} FixGroup;

/* The first argument, which is made if it is NULL. */
static FixGroup *
group_arg(FunctionCallInfo fcinfo)
{
	MemoryContext context;

	if (!AggCheckCallContext(fcinfo, &context))
		elog(ERROR, "a part of traj_agg was called outside an aggregate");
	if (!PG_ARGISNULL(0))
		return (FixGroup *) PG_GETARG_POINTER(0);
	return MemoryContextAllocZero(context, sizeof(FixGroup));
}

/* Counts more fixes, of which the first has this time. */
static inline void
admit_fixes(FixGroup *group, int64 count, int32 srid, TimestampTz time)
{
	if (group->fix_count == 0)
	{
		group->first_time = time;
		group->srid = srid;
		group->lonlat = geo_is_lonlat(srid);
	}
	else if (srid != group->srid)
		geo_check_same_srid(group->srid, trajectory_fix_name(group->first_time), srid,
							trajectory_fix_name(time));
	group->fix_count += count;
	if (unlikely(group->fix_count > TRAJECTORY_MAX_FIXES))
		trajectory_check_count(group->fix_count);
}

static int
declare(FixGroup *group, const char *name, AttributeType type)
{
	MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(group));
	int number = attribute_declare(&group->attributes, &group->attribute_count, name, type);

	MemoryContextSwitchTo(caller);
	return number;
}

/* A byte for the attribute's number, and then a double, or text with its closing zero byte. */
static void
add_value(FixGroup *group, int number, AttributeValue value, FunctionCallInfo fcinfo)
{
	AggBytes *values = &group->streams[VALUES];

	agg_bytes_add(values, &(uint8){(uint8) number}, 1, fcinfo);
	if (number == END_OF_ROW)
		return;
	if (group->attributes[number].type == ATTRIBUTE_TEXT)
	{
		Size size = strlen(value.text);

		agg_bytes_add(values, value.text, size + 1, fcinfo);
		group->text_bytes += (int64) size;
	}
	else
		agg_bytes_add(values, &value.number, sizeof(double), fcinfo);
}

/* Reads what add_value() wrote, and returns the number. Text is not copied. */
static int
take_value(const FixGroup *group, const char **at, AttributeValue *value)
{
	int number = (uint8) * (*at)++;

	if (number == END_OF_ROW)
		*value = ATTRIBUTE_NULL;
	else if (group->attributes[number].type == ATTRIBUTE_TEXT)
	{
		*value = attribute_text(*at);
		*at += strlen(*at) + 1;
	}
	else
	{
		memcpy(&value->number, *at, sizeof(double));
		*at += sizeof(double);
	}
	return number;
}

/* Not inlined, so that a row without attributes sets up no room for them. */
static pg_noinline void
add_values(FixGroup *group, TimestampTz time, FunctionCallInfo fcinfo)
{
	RowValue values[TRAJECTORY_MAX_ATTRIBUTES];
	int count = row_values(fcinfo, time, values, &group->skipped);

	for (int i = 0; i < count; i++)
	{
		int number = declare(group, values[i].name, values[i].type);

		if (!attribute_is_null(values[i].value))
			add_value(group, number, values[i].value, fcinfo);
	}
	add_value(group, END_OF_ROW, ATTRIBUTE_NULL, fcinfo);
	trajectory_check_size(group->fix_count, group->attribute_count, group->text_bytes);
}

static Datum
add_row(FunctionCallInfo fcinfo, Ewkb (*read)(Datum))
{
	FixGroup *group = group_arg(fcinfo);
	Fix fix;
	int32 srid;

	if (!row_fix(fcinfo, read, &fix, &srid))
	{
		group->skipped.incomplete++;
		PG_RETURN_POINTER(group);
	}
	admit_fixes(group, 1, srid, fix.t);
	trajectory_check_fix(&fix, group->lonlat);
	agg_bytes_add(&group->streams[FIXES], &fix, sizeof(fix), fcinfo);
	if (PG_NARGS() > ROW_FIRST_PAIR)
		add_values(group, fix.t, fcinfo);
	PG_RETURN_POINTER(group);
}

PG_FUNCTION_INFO_V1(traj_agg_add_geometry);
Datum
traj_agg_add_geometry(PG_FUNCTION_ARGS)
{
	return add_row(fcinfo, geo_read);
}

PG_FUNCTION_INFO_V1(traj_agg_add_geography);
Datum
traj_agg_add_geography(PG_FUNCTION_ARGS)
{
	return add_row(fcinfo, geo_read_geography);
}

PG_FUNCTION_INFO_V1(traj_agg_add_track);
Datum
traj_agg_add_track(PG_FUNCTION_ARGS)
{
	FixGroup *group = group_arg(fcinfo);
	struct varlena *value;
	Trajectory track;

	if (PG_ARGISNULL(1) || (PG_NARGS() > 2 && PG_ARGISNULL(2)))
	{
		group->skipped.incomplete++;
		PG_RETURN_POINTER(group);
	}
	value = PG_GETARG_VARLENA_P(1);
	track = trajectory_open_stored(PointerGetDatum(value));
	admit_fixes(group, track.count, track.srid, track.period.first);
	group->keep_apart |= PG_NARGS() > 2 && PG_GETARG_BOOL(2);
	agg_bytes_add(&group->streams[TRACKS], value, VARSIZE(value), fcinfo);
	agg_bytes_add(&group->streams[TRACKS], &(int32){0}, INTALIGN(VARSIZE(value)) - VARSIZE(value),
				  fcinfo);
	PG_RETURN_POINTER(group);
}

/* The other group may have met the attributes in another order. */
static void
combine_values(FixGroup *group, const FixGroup *other, FunctionCallInfo fcinfo)
{
	const char *start = agg_bytes_all(&other->streams[VALUES]);
	int numbers[END_OF_ROW + 1] = {[END_OF_ROW] = END_OF_ROW};

	for (int i = 0; i < other->attribute_count; i++)
		numbers[i] = declare(group, other->attributes[i].name, other->attributes[i].type);
	for (const char *at = start; (Size) (at - start) < agg_bytes_size(&other->streams[VALUES]);)
	{
		AttributeValue value;
		int number = take_value(other, &at, &value);

		CHECK_FOR_INTERRUPTS();
		add_value(group, numbers[number], value, fcinfo);
	}
	trajectory_check_size(group->fix_count, group->attribute_count, group->text_bytes);
}

static void
combine_stream(FixGroup *group, const FixGroup *other, int stream, FunctionCallInfo fcinfo)
{
	agg_bytes_add(&group->streams[stream], agg_bytes_all(&other->streams[stream]),
				  agg_bytes_size(&other->streams[stream]), fcinfo);
}

PG_FUNCTION_INFO_V1(traj_agg_combine);
Datum
traj_agg_combine(PG_FUNCTION_ARGS)
{
	FixGroup *group = group_arg(fcinfo);
	const FixGroup *other;

	if (PG_ARGISNULL(1))
		PG_RETURN_POINTER(group);
	other = (const FixGroup *) PG_GETARG_POINTER(1);
	skipped_add(&group->skipped, other->skipped);
	if (other->fix_count == 0)
		PG_RETURN_POINTER(group);
	admit_fixes(group, other->fix_count, other->srid, other->first_time);
	group->keep_apart |= other->keep_apart;
	combine_stream(group, other, agg_bytes_size(&other->streams[TRACKS]) > 0 ? TRACKS : FIXES,
				   fcinfo);
	if (agg_bytes_size(&other->streams[VALUES]) > 0)
		combine_values(group, other, fcinfo);
	PG_RETURN_POINTER(group);
}

/* The struct, each attribute's type and name, and the streams. Only the same server reads it. */
PG_FUNCTION_INFO_V1(traj_agg_serialize);
Datum
traj_agg_serialize(PG_FUNCTION_ARGS)
{
	const FixGroup *group = group_arg(fcinfo);
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendbytes(&out, (const char *) group, sizeof(FixGroup));
	for (int i = 0; i < group->attribute_count; i++)
	{
		pq_sendbyte(&out, group->attributes[i].type);
		pq_sendbytes(&out, group->attributes[i].name, (int) strlen(group->attributes[i].name) + 1);
	}
	for (const AggBytes *stream = group->streams; stream < group->streams + STREAMS; stream++)
		if (agg_bytes_size(stream) > 0)
			pq_sendbytes(&out, agg_bytes_all(stream), (int) agg_bytes_size(stream));
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}

/* The result points into the argument, and serves only as the second one of traj_agg_combine. */
PG_FUNCTION_INFO_V1(traj_agg_deserialize);
Datum
traj_agg_deserialize(PG_FUNCTION_ARGS)
{
	char *at = VARDATA_ANY(PG_GETARG_BYTEA_PP(0));
	FixGroup *group = memcpy(palloc(sizeof(FixGroup)), at, sizeof(FixGroup));

	at += sizeof(FixGroup);
	group->attributes = palloc(group->attribute_count * sizeof(Attribute));
	for (int i = 0; i < group->attribute_count; i++)
	{
		group->attributes[i] = (Attribute){at + 1, (AttributeType) at[0], NULL};
		at += strlen(at + 1) + 2;
	}
	for (AggBytes *stream = group->streams; stream < group->streams + STREAMS; stream++)
	{
		*stream = (AggBytes){.latest = at, .latest_size = agg_bytes_size(stream)};
		at += stream->latest_size;
	}
	PG_RETURN_POINTER(group);
}

/* The rows of a group, in the order in which they came. */
static FlatTrack
flatten_rows(const FixGroup *group)
{
	const Fix *fixes = (const Fix *) agg_bytes_all(&group->streams[FIXES]);
	const char *at = agg_bytes_all(&group->streams[VALUES]);
	FlatTrack rows = flat_track(group->srid, (int) group->fix_count);

	for (int i = 0; i < group->attribute_count; i++)
		flat_track_attribute(&rows, group->attributes[i].name, group->attributes[i].type);
	for (int i = 0; i < group->fix_count; i++)
	{
		AttributeValue value;

		CHECK_FOR_INTERRUPTS();
		flat_track_add(&rows, fixes[i]);
		for (int number; (number = take_value(group, &at, &value)) != END_OF_ROW;)
			flat_track_set(&rows, number, value);
	}
	return rows;
}

/*
 * Rows without attributes are sorted where they are. That does not change what the group stands
 * for, so a window may add more rows.
 */
static FlatTrack
sort_in_place(FixGroup *group, Skipped *skipped)
{
	AggBytes *stream = &group->streams[FIXES];
	FlatTrack rows = {.srid = group->srid,
					  .count = (int) group->fix_count,
					  .fixes = (Fix *) agg_bytes_all(stream)};

	*skipped = flat_track_sort(&rows);
	if (stream->filed == NULL)
	{
		group->fix_count = rows.count;
		stream->latest_size = rows.count * sizeof(Fix);
	}
	return rows;
}

static FlatTrack
join_tracks(const FixGroup *group, Skipped *skipped)
{
	const char *at = agg_bytes_all(&group->streams[TRACKS]);
	const char *end = at + agg_bytes_size(&group->streams[TRACKS]);
	TrackJoin join = {0};

	for (; at < end; at += INTALIGN(VARSIZE(at)))
	{
		Trajectory track = trajectory_open_stored(PointerGetDatum(at));

		track_join_add(&join, trajectory_flatten(&track));
	}
	return track_join_finish(&join, group->keep_apart, skipped);
}

PG_FUNCTION_INFO_V1(traj_agg_finish);
Datum
traj_agg_finish(PG_FUNCTION_ARGS)
{
	FixGroup *group = group_arg(fcinfo);
	Skipped skipped = {0};
	FlatTrack track = {0};

	if (agg_bytes_size(&group->streams[TRACKS]) > 0)
		track = join_tracks(group, &skipped);
	else if (group->attribute_count > 0)
	{
		track = flatten_rows(group);
		skipped = flat_track_sort(&track);
	}
	else if (group->fix_count > 0)
		track = sort_in_place(group, &skipped);
	skipped_add(&skipped, group->skipped);
	group->skipped = (Skipped){0};
	skipped_in_query(fcinfo, skipped);
	if (track.count == 0)
		PG_RETURN_NULL();
	return flat_track_build(&track);
}
