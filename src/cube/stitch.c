/*
 * Joining journeys across the timelines of an object.
 *
 * Two timelines meet if the second starts within the cube's max_gap of the end of the first, and no
 * third one makes that ambiguous. That depends only on the timelines around those instants. So a
 * change works out the links in a window around itself, which grows until it holds every timeline
 * that a journey may pass right through.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "cube/stitch.h"
#include "geo/postgis.h"

/* From this round on a window at least doubles, so that a long voyage takes few rounds. */
#define DOUBLING_ROUND 3

/* In metres, or the SRID's unit. */
#define SAME_POSITION 1.0

/* How a timeline starts or ends. */
typedef struct TimelineEdge
{
	CubeStep step; /* a stop, or a journey as its own timeline has it */
	bool is_open;  /* false at a gap */
} TimelineEdge;

typedef struct StitchRow
{
	int64 timeline;
	TimestampTz start;
	TimestampTz end;
	TimelineEdge head;
	TimelineEdge tail;
	bool is_through; /* all of it is one journey */
	bool is_new;
	bool overlaps;
	int unplaced;
	JourneyLinks links;
	int links_size;
	struct StitchRow *previous; /* the timelines that it meets */
	struct StitchRow *next;
} StitchRow;

typedef struct Stitcher
{
	const Cube *cube;
	Sweep *sweep;
	int64 max_gap;
	bool lonlat;
	StitchReport report;
	MemoryContext context;
	Dictionary *modes; /* NULL until it is needed */
	CubeQuery update;  /* has no plan until then */

	ObjectSpan *objects;
	ObjectSpan *windows; /* of the objects that are left, with a margin of max_gap */
	int *numbers;		 /* of each window's object */
	int left;
	int round;
	int current; /* the window whose rows are coming */
	int grown;	 /* so many at the start of "windows" are for the next round */

	StitchRow *rows;
	int count;
	int capacity;
} Stitcher;

static inline bool
is_open_journey(const TimelineEdge *edge)
{
	return edge->is_open && edge->step.facts == CUBE_JOURNEYS;
}

static Period
period_grown(Period period, int64 by)
{
	return (Period){period.first - by, period.last + by};
}

static inline bool
is_unplaced(const DigestEnd *end)
{
	return !end->at_stop && end->place == CUBE_UNKNOWN;
}

/* Its centre is the position at the edge, or NaN. */
static CubeStep
edge_journey(const Digest *digest, int number, const DigestEnd *end)
{
	CubeStep journey = digest_journey(digest, number);

	journey.centre = end->has_point ? end->point : (GeoPoint){NAN, NAN};
	return journey;
}

static StitchRow
row_of(const Digest *digest)
{
	int last = digest->journey_count - 1;
	StitchRow row = {digest->timeline,
					 digest->steps[0].start,
					 digest->steps[digest->count - 1].end,
					 {digest->steps[0], digest->starts_open},
					 {digest->steps[digest->count - 1], digest->ends_open},
					 .links = digest->links,
					 .links_size = digest->links_size};

	if (last >= 0 && digest->journeys[0].first == 0)
		row.head.step = edge_journey(digest, 0, &digest->journeys[0].from);
	if (last >= 0 && digest->journeys[last].last == digest->count - 1)
		row.tail.step = edge_journey(digest, last, &digest->journeys[last].to);
	row.is_through =
		last == 0 && row.head.step.facts == CUBE_JOURNEYS && row.tail.step.facts == CUBE_JOURNEYS;
	for (int i = 0; i <= last; i++)
		row.unplaced +=
			is_unplaced(&digest->journeys[i].from) + is_unplaced(&digest->journeys[i].to);
	return row;
}

static int
compare_rows(const void *left, const void *right)
{
	const StitchRow *a = left;
	const StitchRow *b = right;

	CHECK_FOR_INTERRUPTS();
	if (a->start != b->start)
		return a->start < b->start ? -1 : 1;
	if (a->end != b->end)
		return a->end < b->end ? -1 : 1;
	return (a->timeline > b->timeline) - (a->timeline < b->timeline);
}

static void
note_overlap(StitchReport *report, StitchRow *row, const StitchRow *other)
{
	if (row->is_new && !row->overlaps && report->overlapping++ == 0)
	{
		report->example[0] = row->timeline;
		report->example[1] = other->timeline;
	}
	row->overlaps = true;
}

/* Moves that touch in time but not in space are two trips whose times have been rounded. */
static bool
can_meet(const Stitcher *stitcher, const StitchRow *a, const StitchRow *b)
{
	GeoPoint left = a->tail.step.centre;
	GeoPoint reached = b->head.step.centre;

	if (a->end == b->start && is_open_journey(&a->tail) && is_open_journey(&b->head) &&
		!isnan(left.x + reached.x) && geo_distance(left, reached, stitcher->lonlat) > SAME_POSITION)
		return false;
	return a->tail.is_open && b->head.is_open && b->start - a->end <= stitcher->max_gap;
}

/* Where two timelines end together, or two start together, neither meets a third. */
static void
find_meetings(Stitcher *stitcher)
{
	StitchRow *end = stitcher->rows + stitcher->count;
	StitchRow *latest = stitcher->rows; /* of those so far, the one that ends last */
	bool ends_alone = true;

	qsort(stitcher->rows, stitcher->count, sizeof(StitchRow), compare_rows);
	for (StitchRow *row = stitcher->rows + 1; row < end; row++)
	{
		bool overlaps = row->start < latest->end;
		bool starts_alone = row + 1 == end || row[1].start > row->start || row->end == row->start;

		if (overlaps)
		{
			note_overlap(&stitcher->report, latest, row);
			note_overlap(&stitcher->report, row, latest);
		}
		else if (ends_alone && starts_alone && can_meet(stitcher, latest, row))
		{
			latest->next = row;
			row->previous = latest;
		}
		if (row->end >= latest->end)
		{
			ends_alone = !overlaps || row->end > latest->end;
			latest = row;
		}
	}
}

/* A stop with no position leaves the place to the end of the move. */
static int32
place_at(const CubeStep *stop, int32 otherwise)
{
	return isnan(stop->centre.x) ? otherwise : stop->cell.place;
}

static void
link_head(const StitchRow *row, JourneyLinks *links)
{
	const CubeStep *before = row->previous != NULL ? &row->previous->tail.step : NULL;

	links->start = LINK_NONE;
	links->from_place = links->from_activity = 0;
	if (before == NULL || !is_open_journey(&row->head))
		return;
	links->start = before->facts == CUBE_STOPS ? LINK_FROM_STOP : LINK_CONTINUES;
	if (links->start == LINK_FROM_STOP)
	{
		links->from_place = place_at(before, row->head.step.cell.place);
		links->from_activity = before->cell.activity;
	}
}

static int32
mode_of(Stitcher *stitcher, int32 *modes, int count)
{
	if (stitcher->modes == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(stitcher->context);

		stitcher->modes = dictionary_read(stitcher->cube, "move_activity");
		MemoryContextSwitchTo(caller);
	}
	return dictionary_union(stitcher->modes, modes, count);
}

/* The last journey of a row, with the rest that it has in the timelines after it. */
static CubeStep
whole_journey(Stitcher *stitcher, const StitchRow *row)
{
	CubeStep journey = row->tail.step;
	int32 *modes = NULL;
	int count = 0;
	int capacity = 0;

	for (const StitchRow *next = row->next; next != NULL;
		 next = next->is_through ? next->next : NULL)
	{
		const CubeStep *more = &next->head.step;

		if (more->facts == CUBE_STOPS)
		{
			journey.cell.to_place = place_at(more, journey.cell.to_place);
			journey.cell.to_activity = more->cell.activity;
			break;
		}
		journey.end = more->end;
		journey.millimetres = journey_length_add(journey.millimetres, more);
		journey.cell.to_place = more->cell.to_place;
		journey.cell.to_activity = more->cell.to_activity;
		if (more->cell.activity == journey.cell.activity)
			continue;
		CUBE_MAKE_ROOM(modes, count + 1, capacity);
		modes[count++] = more->cell.activity;
	}
	if (count > 0)
	{
		modes[count] = journey.cell.activity;
		journey.cell.activity = mode_of(stitcher, modes, count + 1);
		pfree(modes);
	}
	return journey;
}

static void
link_tail(Stitcher *stitcher, const StitchRow *row, JourneyLinks *links)
{
	CubeStep journey = {0};

	links->goes_on = row->next != NULL && is_open_journey(&row->tail) &&
					 !(row->is_through && links->start == LINK_CONTINUES);
	if (links->goes_on)
		journey = whole_journey(stitcher, row);
	links->to_place = journey.cell.to_place;
	links->to_activity = journey.cell.to_activity;
	links->mode = journey.cell.activity;
	links->microseconds = journey.end - journey.start;
	links->millimetres = journey.millimetres;
}

/* Gives the sweep the journeys at the edges of a row, as some links make them. */
static void
sweep_edges(Stitcher *stitcher, const StitchRow *row, const JourneyLinks *links, Presence presence)
{
	ObjectSpan *object = &stitcher->objects[stitcher->numbers[stitcher->current]];
	Digest digest = {.timeline = row->timeline, .object = object->id};

	for (int is_tail = row->is_through; is_tail <= 1; is_tail++)
	{
		CubeStep journey = is_tail ? row->tail.step : row->head.step;

		if (journey.facts != CUBE_JOURNEYS ||
			!journey_link(&journey, links, !is_tail || row->is_through, is_tail))
			continue;
		sweep_add(stitcher->sweep, &digest, &journey, 1, presence);
		object->span = period_hull(object->span, (Period){journey.start, journey.start});
	}
}

/*
 * The sweep already has a new timeline with no links. It gets an old one later, with the new links,
 * as present throughout. So the first needs its future corrected, and the second its past.
 */
static void
relink(Stitcher *stitcher, const StitchRow *row, const JourneyLinks *links)
{
	Datum values[] = {row->timeline, row->links_size, PointerGetDatum(journey_links_pack(links))};
	CubeQuery update;

	sweep_edges(stitcher, row, &row->links, row->is_new ? (Presence){0, -1} : (Presence){1, 0});
	sweep_edges(stitcher, row, links, row->is_new ? (Presence){0, 1} : (Presence){-1, 0});
	if (stitcher->update.plan == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(stitcher->context);

		stitcher->update = cube_prepare(
			stitcher->cube,
			(CubeQuery){
				"UPDATE #.cube_ledger SET steps = substr(steps, 1, length(steps) - $2) || $3"
				" WHERE timeline_id = $1 RETURNING 1",
				.parameters = "lib"});
		MemoryContextSwitchTo(caller);
	}
	update = stitcher->update;
	update.values = values;
	cube_run(stitcher->cube, update);
	pfree(DatumGetPointer(values[2]));
}

static int
count_unplaced(const StitchRow *row)
{
	return row->unplaced -
		   (row->previous && is_open_journey(&row->head) &&
			row->head.step.cell.place == CUBE_UNKNOWN) -
		   (row->next && is_open_journey(&row->tail) &&
			row->tail.step.cell.to_place == CUBE_UNKNOWN);
}

static void
link_rows(Stitcher *stitcher, Period window)
{
	find_meetings(stitcher);
	for (const StitchRow *row = stitcher->rows; row < stitcher->rows + stitcher->count; row++)
	{
		JourneyLinks links = row->links;

		CHECK_FOR_INTERRUPTS();
		if (period_holds(window, row->start))
			link_head(row, &links);
		if (period_holds(window, row->end))
			link_tail(stitcher, row, &links);
		if (memcmp(links.members, row->links.members, sizeof(links.members)) != 0)
			relink(stitcher, row, &links);
		if (row->is_new)
			stitcher->report.unplaced += count_unplaced(row);
	}
}

/* Links the rows of the current window, or else leaves a larger one to the next round. */
static void
finish_window(Stitcher *stitcher)
{
	ObjectSpan margins = stitcher->windows[stitcher->current];
	Period window = period_grown(margins.span, -stitcher->max_gap);
	Period needed = window;

	for (const StitchRow *row = stitcher->rows; row < stitcher->rows + stitcher->count; row++)
		if (row->is_through)
			needed = period_hull(needed,
								 period_grown((Period){row->start, row->end}, stitcher->max_gap));
	if (needed.first == window.first && needed.last == window.last)
		link_rows(stitcher, window);
	else
	{
		if (stitcher->round >= DOUBLING_ROUND)
			needed = period_grown(needed,
								  Min((needed.last - needed.first) / 2, CUBE_MAX_MICROSECONDS / 8));
		margins.span = period_grown(needed, stitcher->max_gap);
		stitcher->numbers[stitcher->grown] = stitcher->numbers[stitcher->current];
		stitcher->windows[stitcher->grown++] = margins;
	}
	stitcher->count = 0;
	stitcher->current++;
}

static void
take_row(const Datum *columns, void *state)
{
	Stitcher *stitcher = state;
	Digest digest = digest_from_ledger(stitcher->cube, columns);

	while (stitcher->windows[stitcher->current].id != digest.object)
	{
		finish_window(stitcher);
		if (stitcher->current == stitcher->left)
			cube_corrupt(stitcher->cube, "Its ledger gives objects out of order.");
	}
	if (digest.count == 0)
		return;
	CUBE_MAKE_ROOM(stitcher->rows, stitcher->count, stitcher->capacity);
	stitcher->rows[stitcher->count] = row_of(&digest);
	stitcher->rows[stitcher->count++].is_new =
		DatumGetInt64(columns[LEDGER_VERSION]) == stitcher->cube->version;
}

static void
take_max_gap(const Datum *columns, void *max_gap)
{
	*(int64 *) max_gap = interval_microseconds(DatumGetIntervalP(columns[0]));
}

StitchReport
stitch_journeys(const Cube *cube, Sweep *sweep, ObjectSpan *objects, int count)
{
	Stitcher stitcher = {.cube = cube,
						 .sweep = sweep,
						 .lonlat = cube->srid != CUBE_NO_SRID && geo_is_lonlat(cube->srid),
						 .context = CurrentMemoryContext,
						 .objects = objects,
						 .windows = palloc_extended(count * sizeof(ObjectSpan), MCXT_ALLOC_HUGE),
						 .numbers = palloc_extended(count * sizeof(int), MCXT_ALLOC_HUGE)};

	cube_run(cube, (CubeQuery){"SELECT max_gap FROM #.cube_settings", "", NULL, "v", take_max_gap,
							   .state = &stitcher.max_gap});
	if (stitcher.max_gap < 0 || stitcher.max_gap > STITCH_MAX_GAP)
		cube_corrupt(cube, "Its max_gap is out of range.");
	CUBE_MAKE_ROOM(stitcher.rows, 0, stitcher.capacity);
	for (int i = 0; i < count; i++)
	{
		stitcher.windows[i] =
			(ObjectSpan){objects[i].id, period_grown(objects[i].span, 2 * stitcher.max_gap + 1)};
		stitcher.numbers[i] = i;
	}
	for (stitcher.left = count; stitcher.left > 0; stitcher.left = stitcher.grown, stitcher.round++)
	{
		stitcher.current = stitcher.grown = 0;
		ledger_scan(cube, stitcher.windows, stitcher.left, LEDGER_MEETING, take_row, &stitcher);
		while (stitcher.current < stitcher.left)
			finish_window(&stitcher);
	}
	pfree(stitcher.rows);
	return stitcher.report;
}
