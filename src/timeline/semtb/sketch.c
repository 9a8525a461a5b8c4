/*
 * A step's box, times and length, rounded into eight bytes, and the tests on them. Each row has its
 * own grid of 256 by 256 cells and its own 4,096 ticks, so no other row makes it coarser and a
 * merge changes nothing.
 */
#include "postgres.h"

#include "succinct/bits.h"
#include "timeline/semtb/semtb.h"

#define CELLS 256
#define TICK_BITS 12

/* The rounding adds up to a tick to each step, and a row has fewer than 2^16. */
#define MAX_SUMMED_SHIFT 45

/* Lengths have eight codes for each doubling, from 1 on. */
#define LENGTH_UNKNOWN 0
#define LENGTH_BELOW_ONE 1
#define LENGTH_ONE 2
#define LENGTH_CODES 256

static inline double
grid_line(float origin, float cell, int line)
{
	return origin + (double) cell * line;
}

static float
cell_size(float origin, double end)
{
	float cell = -float_below(-(end - origin) / CELLS);

	while (isfinite(cell) && grid_line(origin, cell, CELLS) < end)
		cell = nextafterf(cell, INFINITY);
	return cell;
}

/* The last cell that starts at or before the value. */
static uint8
cell_of(float origin, float cell, double value)
{
	double guess = (value - origin) / cell;
	int line = guess >= 0 && guess < CELLS ? (int) guess : CELLS - 1;

	while (line > 0 && grid_line(origin, cell, line) > value)
		line--;
	while (line < CELLS - 1 && grid_line(origin, cell, line + 1) <= value)
		line++;
	return (uint8) line;
}

static inline bool
has_grid(const Frame *frame)
{
	return isfinite(frame->cell_width) && isfinite(frame->cell_height);
}

static inline double
least_length(int code)
{
	int rung = code - LENGTH_ONE;

	if (code >= LENGTH_CODES)
		return INFINITY;
	return rung < 0 ? 0 : (double) ((uint64) (8 + rung % 8) << rung / 8) / 8;
}

static int
length_code(double length)
{
	int code = LENGTH_BELOW_ONE;

	if (isnan(length))
		return LENGTH_UNKNOWN;
	for (int stride = LENGTH_CODES / 2; stride > 0; stride /= 2)
		if (code + stride < LENGTH_CODES && least_length(code + stride) <= length)
			code += stride;
	return code;
}

static Frame
frame_of(const Timeline *timeline)
{
	Frame frame = {.start = timeline->steps[0].start, .srid = NO_SRID};
	int64 span = timeline->steps[timeline->count - 1].end - frame.start;
	GeoBox box = GEO_BOX_EMPTY;

	frame.shift = Max(0, bit_width(span) - TICK_BITS);
	if (!timeline_has_place(timeline))
		return frame;
	for (int i = 0; i < timeline->count; i++)
		box = geo_box_union(box, timeline->steps[i].box);
	frame.srid = timeline->srid;
	frame.x = float_below(box.xmin);
	frame.y = float_below(box.ymin);
	frame.cell_width = cell_size(frame.x, box.xmax);
	frame.cell_height = cell_size(frame.y, box.ymax);
	return frame;
}

static StepCode
code_of(const Frame *frame, const Step *step)
{
	StepCode code = {.west = !step_has_place(step),
					 .start = (step->start - frame->start) >> frame->shift,
					 .end = (step->end - frame->start) >> frame->shift,
					 .length = length_code(step->length)};

	if (step_has_place(step) && has_grid(frame))
	{
		code.west = cell_of(frame->x, frame->cell_width, step->box.xmin);
		code.east = cell_of(frame->x, frame->cell_width, step->box.xmax);
		code.south = cell_of(frame->y, frame->cell_height, step->box.ymin);
		code.north = cell_of(frame->y, frame->cell_height, step->box.ymax);
	}
	return code;
}

static void
add_cells(StepSketch *sketch, const Timeline *timeline)
{
	sketch->frame.has_courses = true;
	sketch->cells = palloc0(sketch->count * sizeof(CourseCells));
	for (int i = 0; i < sketch->count; i++)
		if (step_has_course(&timeline->steps[i]))
			sketch->cells[i] = semtb_course_cells(
				&timeline->steps[i].course, semtb_outer_box(&sketch->frame, sketch->codes[i]));
}

StepSketch
semtb_sketch(const Timeline *timeline)
{
	StepSketch sketch = {frame_of(timeline), timeline->count,
						 .codes = palloc(timeline->count * sizeof(StepCode))};

	for (int i = 0; i < timeline->count; i++)
		sketch.codes[i] = code_of(&sketch.frame, &timeline->steps[i]);
	if (timeline_course_fixes(timeline) > 0)
		add_cells(&sketch, timeline);
	return sketch;
}

bool
semtb_frame_is_sane(const Frame *frame)
{
	return IS_VALID_TIMESTAMP(frame->start) && frame->shift < 64 - TICK_BITS &&
		   (!has_grid(frame) || (isfinite(frame->x) && isfinite(frame->y)));
}

/* With "inset" 0 it holds the step's box, and with 1 it lies within it, unless it is inside out. */
static inline GeoBox
box_of(const Frame *frame, StepCode code, int inset)
{
	return (GeoBox){grid_line(frame->x, frame->cell_width, code.west + inset),
					grid_line(frame->y, frame->cell_height, code.south + inset),
					grid_line(frame->x, frame->cell_width, code.east + 1 - inset),
					grid_line(frame->y, frame->cell_height, code.north + 1 - inset)};
}

GeoBox
semtb_outer_box(const Frame *frame, StepCode code)
{
	if (code.west > code.east)
		return GEO_BOX_EMPTY;
	if (!has_grid(frame))
		return (GeoBox){-INFINITY, -INFINITY, INFINITY, INFINITY};
	return box_of(frame, code, 0);
}

static inline TimestampTz
tick_time(const Frame *frame, int tick)
{
	uint64 room = (uint64) END_TIMESTAMP - (uint64) frame->start;

	return (TimestampTz) ((uint64) frame->start + Min((uint64) tick << frame->shift, room));
}

Period
semtb_outer_period(const Frame *frame, StepCode code)
{
	return (Period){tick_time(frame, code.start), tick_time(frame, code.end + 1)};
}

/* Bounds on the time between instants that are so many ticks apart. */
static inline int64
least_span(const Frame *frame, int ticks)
{
	return (int64) Max(ticks - 1, 0) << frame->shift;
}

static inline int64
most_span(const Frame *frame, int ticks)
{
	return (int64) (((uint64) (Max(ticks, 0) + 1) << frame->shift) - 1);
}

/* In micrometres, the least length of each code and of one past the last. */
static const int128 *
summed_lengths(void)
{
	static int128 lengths[LENGTH_CODES + 1];

	if (unlikely(lengths[LENGTH_CODES] == 0))
		for (int code = 0; code <= LENGTH_CODES; code++)
			lengths[code] = sums_of_step(least_length(code), 0).length;
	return lengths;
}

static inline StepSums
least_sums(const Frame *frame, const int128 *lengths, StepCode code)
{
	return (StepSums){lengths[code.length], least_span(frame, code.end - code.start),
					  code.length != LENGTH_UNKNOWN};
}

/* The code after LENGTH_UNKNOWN starts at 0, so such a step adds no length here either. */
static inline StepSums
most_sums(const Frame *frame, const int128 *lengths, StepCode code)
{
	return (StepSums){lengths[code.length + 1], most_span(frame, code.end - code.start),
					  code.length != LENGTH_UNKNOWN};
}

bool
semtb_totals(const StepSketch *sketch, StepSums *restrict least, StepSums *restrict most)
{
	const int128 *lengths = summed_lengths();
	Frame frame = sketch->frame;
	StepSums low = least[0] = (StepSums){0};
	StepSums high = most[0] = (StepSums){0};

	for (int i = 0; i < sketch->count; i++)
	{
		least[i + 1] = low = sums_add(low, least_sums(&frame, lengths, sketch->codes[i]));
		most[i + 1] = high = sums_add(high, most_sums(&frame, lengths, sketch->codes[i]));
	}
	return frame.shift <= MAX_SUMMED_SHIFT;
}

static bool
code_speed_holds(const SumBounds *bounds, const Frame *frame, StepCode code, bool exact)
{
	StepSums least = least_sums(frame, summed_lengths(), code);
	StepSums most = most_sums(frame, summed_lengths(), code);

	return exact ? step_speed_holds(bounds, least, most) : step_speed_holds(bounds, most, least);
}

static bool
must_be_in_areas(const PatternTerm *term, const Frame *frame, StepCode code)
{
	bool has_inside = code.west < code.east && code.south < code.north;
	ListCell *cell;

	foreach (cell, term->areas)
		if (code.west > code.east || !has_grid(frame) ||
			(has_inside ? area_relate_box(lfirst(cell), box_of(frame, code, 1)) == AREA_OUTSIDE
						: area_relate_box(lfirst(cell), box_of(frame, code, 0)) != AREA_INSIDE))
			return false;
	return true;
}

/* The step has begun by the first time, and is not over before the second. */
static bool
must_be_in_periods(const PatternTerm *term, const Frame *frame, StepCode code)
{
	Period inner = {tick_time(frame, code.start + 1), tick_time(frame, code.end) - 1};
	ListCell *cell;

	if (!period_is_empty(inner) || term->windows != NIL)
		return term_admits_period(term, inner);
	foreach (cell, term->periods)
	{
		const Period *period = lfirst(cell);

		if (period->first > inner.last || period->last < inner.first)
			return false;
	}
	return true;
}

/* The cells do not tell when the move was in them, so only a period around it all is certain. */
static bool
any_time_will_do(const PatternTerm *term, Period outer)
{
	ListCell *cell;

	foreach (cell, term->periods)
		if (((const Period *) lfirst(cell))->first > outer.first ||
			((const Period *) lfirst(cell))->last < outer.last)
			return false;
	return term->windows == NIL;
}

static bool
course_is_in_areas(const PatternTerm *term, const Frame *frame, StepCode code, CourseCells cells,
				   bool exact)
{
	AreaRelation enough = exact ? AREA_INSIDE : AREA_PARTLY;
	GeoBox box = semtb_outer_box(frame, code);
	ListCell *cell;

	if (code.west > code.east || !has_grid(frame))
		return !exact;
	foreach (cell, term->areas)
	{
		AreaRelation relation = area_relate_box(lfirst(cell), box);

		if (relation == AREA_PARTLY &&
			(!exact || any_time_will_do(term, semtb_outer_period(frame, code))))
			relation = semtb_relate_cells(lfirst(cell), box, cells, enough);
		if (relation < enough)
			return false;
	}
	return true;
}

static bool
is_in_areas(const PatternTerm *term, const StepSketch *sketch, int step, bool exact)
{
	const Frame *frame = &sketch->frame;
	StepCode code = sketch->codes[step];

	if (frame->has_courses && sketch->cells[step] != NO_COURSE)
		return course_is_in_areas(term, frame, code, sketch->cells[step], exact);
	return exact ? must_be_in_areas(term, frame, code)
				 : term_admits_box(term, semtb_outer_box(frame, code));
}

bool
semtb_details_hold(const PatternTerm *term, const StepSketch *sketch, int step, bool exact)
{
	const Frame *frame = &sketch->frame;
	StepCode code = sketch->codes[step];
	int64 shortest = least_span(frame, code.end - code.start);
	int64 longest = most_span(frame, code.end - code.start);

	if (term->has_length &&
		(code.length == LENGTH_UNKNOWN || least_length(code.length + !exact) < term->min_length ||
		 least_length(code.length + exact) > term->max_length))
		return false;
	if (term->speed != NULL && !code_speed_holds(term->speed, frame, code, exact))
		return false;
	if (exact)
		return shortest >= term->min_duration && longest <= term->max_duration &&
			   must_be_in_periods(term, frame, code) &&
			   (term->areas == NIL || is_in_areas(term, sketch, step, true));
	return longest >= term->min_duration && shortest <= term->max_duration &&
		   term_admits_period(term, semtb_outer_period(frame, code)) &&
		   (term->areas == NIL || is_in_areas(term, sketch, step, false));
}

bool
semtb_is_within(const Frame *frame, StepCode earlier, StepCode later, int64 time, bool exact)
{
	int ticks = later.start - earlier.end;

	return (exact ? most_span(frame, ticks) : least_span(frame, ticks)) <= time;
}
