/*
 * traj_lifestep and traj_timeline_agg: steps from SQL values, and timelines from rows of steps.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/datum.h"

#include "base/tally.h"
#include "compat.h"
#include "geo/areaquery.h"
#include "geo/postgis.h"
#include "timeline/steplist.h"

static StepKind
kind_from_name(const char *name)
{
	for (StepKind kind = 0; kind < STEP_KINDS; kind++)
		if (pg_strcasecmp(name, step_kind_names[kind]) == 0)
			return kind;
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("\"%s\" is not a kind of step", name),
			errhint("The kinds are stop, move and gap."));
}

/* A step's box never wraps. Its lines take the short way round, as those of a track do. */
static GeoBox
lonlat_box(const Area *area)
{
	GeoBox box = area->box;
	bool crosses;

	if (box.xmin >= 180 && box.xmax > 180)
		box = geo_box_moved_east(box, -360);
	else if (box.xmax <= -180 && box.xmin < -180)
		box = geo_box_moved_east(box, 360);
	crosses = box.xmin < -180 || box.xmax > 180;
	for (const AreaEdge *edge = area->edges; edge < area->edges + area->counts[0]; edge++)
		crosses |= edge->side == 0 && geo_crosses_antimeridian(edge->from, edge->to);
	return crosses ? (GeoBox){-180, box.ymin, 180, box.ymax} : box;
}

/*
 * A finite point is left to the step's own check, whose errors name the step. So is a line of one
 * vertex, which ST_MakeLine gives for a single fix.
 */
static GeoBox
place_box(FunctionCallInfo fcinfo, int32 *srid)
{
	Ewkb shape = geo_read(PG_GETARG_DATUM(1));
	const Area *area;

	*srid = shape.srid;
	if ((shape.type == EWKB_POINT || shape.type == EWKB_LINE) && shape.count == 1 &&
		geo_point_is_valid(ewkb_vertex(&shape, 0), false))
		return geo_box_of(ewkb_vertex(&shape, 0), ewkb_vertex(&shape, 0));
	area = &areaquery_geometry_arg(fcinfo, 1)->area;
	return area->lonlat && area->counts[0] > 0 ? lonlat_box(area) : area->box;
}

PG_FUNCTION_INFO_V1(traj_lifestep);
Datum
traj_lifestep(PG_FUNCTION_ARGS)
{
	Step step = {.box = GEO_BOX_EMPTY, .length = PG_ARGISNULL(4) ? NAN : PG_GETARG_FLOAT8(4)};
	Timeline timeline = {0, 1, &step};
	int tag_count = 0;
	Tag *tags = PG_ARGISNULL(3) ? NULL : tags_from_array(PG_GETARG_DATUM(3), &tag_count);

	if (PG_ARGISNULL(0) || PG_ARGISNULL(2))
		PG_RETURN_NULL();
	step.kind = kind_from_name(text_to_cstring(PG_GETARG_TEXT_PP(0)));
	if (!PG_ARGISNULL(1))
		step.box = place_box(fcinfo, &timeline.srid);
	step_set_range(&step, PG_GETARG_RANGE_P(2));
	for (int i = 0; i < tag_count; i++)
		step_add_tag(&step, tags[i]);
	return timeline_build(&timeline);
}

typedef struct StepGroup
{
	StepList list;
	int placed; /* a step that has a place, or -1 */
} StepGroup;

static void
group_add(StepGroup *group, int32 srid, const Step *step)
{
	Timeline *timeline = &group->list.timeline;

	if (step_has_place(step))
	{
		if (group->placed >= 0 && srid != timeline->srid)
			geo_check_same_srid(timeline->srid, step_describe(&timeline->steps[group->placed]),
								srid, step_describe(step));
		timeline->srid = srid;
		group->placed = timeline->count;
	}
	step_list_add(&group->list, step);
}

static void
report_skipped(Tally tally)
{
	ereport(NOTICE,
			errmsg_plural("skipped %lld row with a NULL step", "skipped %lld rows with a NULL step",
						  tally.counts[0], (long long) tally.counts[0]));
}

PG_FUNCTION_INFO_V1(traj_timeline_agg_add);
Datum
traj_timeline_agg_add(PG_FUNCTION_ARGS)
{
	StepGroup *group = PG_ARGISNULL(0) ? NULL : (StepGroup *) PG_GETARG_POINTER(0);
	MemoryContext context;
	Timeline part;

	if (!AggCheckCallContext(fcinfo, &context))
		elog(ERROR, "traj_timeline_agg_add was called outside an aggregate");
	if (PG_ARGISNULL(1))
	{
		tally_add(fcinfo, (Tally){{1}}, report_skipped);
		fcinfo->isnull = group == NULL;
		PG_RETURN_POINTER(group);
	}

	/* The steps keep pointers into this copy. */
	context = MemoryContextSwitchTo(context);
	part = timeline_open(datumCopy(PG_GETARG_DATUM(1), false, -1));
	if (group == NULL)
	{
		group = palloc(sizeof(StepGroup));
		*group = (StepGroup){step_list(0), -1};
	}
	MemoryContextSwitchTo(context);
	for (int i = 0; i < part.count; i++)
		group_add(group, part.srid, &part.steps[i]);
	PG_RETURN_POINTER(group);
}

/* Steps at the same instant keep the order of their rows. */
static inline int
compare_steps(const Step *a, const Step *b)
{
	if (a->start != b->start)
		return a->start < b->start ? -1 : 1;
	if (a->end != b->end)
		return a->end < b->end ? -1 : 1;
	return (a > b) - (a < b);
}

typedef const Step *StepPointer;

#define ST_SORT sort_steps
#define ST_ELEMENT_TYPE StepPointer
#define ST_COMPARE(a, b) compare_steps(*(a), *(b))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

PG_FUNCTION_INFO_V1(traj_timeline_agg_finish);
Datum
traj_timeline_agg_finish(PG_FUNCTION_ARGS)
{
	const Timeline *rows = &((StepGroup *) PG_GETARG_POINTER(0))->list.timeline;
	Timeline sorted = {rows->srid, rows->count, palloc(rows->count * sizeof(Step))};
	StepPointer *order = palloc(rows->count * sizeof(StepPointer));

	for (int i = 0; i < rows->count; i++)
		order[i] = &rows->steps[i];
	sort_steps(order, rows->count);
	for (int i = 0; i < rows->count; i++)
		sorted.steps[i] = *order[i];
	return timeline_build(&sorted);
}
