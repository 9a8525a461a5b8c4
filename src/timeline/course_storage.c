/*
 * The times, boxes and courses of a timeline that has courses, as a stream of bits: see coder.h.
 *
 * header   the decimals d of coordinates, and the greatest common divisor of the steps' times
 * steps    for each, the time since the one before, its duration, and its box if it has a place. On
 *          each axis, a box is its size and the distance of one of its sides from one of the box
 *          before, since neighbours share a fix.
 * courses  the count of all their fixes, and for each move that of its own. A course is its
 *          tolerance if that changes; its ends, by their distances from the nearer sides of the
 *          box; and the differences from each inner fix to the next, in units that may change.
 *
 * A coordinate is an integer divided by 10^d. A flag after a box, a pair of ends or a run of inner
 * fixes says whether corrections follow: the differences between the bits of each coordinate and
 * those of its quotient. Integers wrap around, so any bits come back.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "succinct/bits.h"
#include "succinct/divisor.h"
#include "timeline/coder.h"
#include "timeline/course_storage.h"

#define MAX_DECIMALS 15
#define MAX_SCALED 0x1p60

/* About what a correction takes, what a decimal does, and what a change of unit does. */
#define CORRECTION_BITS 45
#define DECIMAL_BITS 3.3
#define UNIT_BITS 16

typedef struct CourseCoder
{
	BitCoder bits;
	double scale;	  /* 10^d */
	uint64 step_tick; /* the unit of the steps' times */
	uint64 tick;	  /* the units of the inner fixes */
	uint64 cell;
	double tolerance;
	uint64 sides[2][2]; /* of the last box, by axis */
	struct
	{
		NumberSeries header, hole, duration[STEP_KINDS], size[STEP_KINDS], shift, count, inset,
			unit, wait, hop, correction;
	} series;
} CourseCoder;

static inline double
double_of(uint64 bits)
{
	double value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

static inline uint64
magnitude(uint64 value)
{
	return (int64) value < 0 ? 0 - value : value;
}

/* It never falls as the value rises. */
static inline uint64
scaled(double value, double scale)
{
	value *= scale;
	return (uint64) (int64) rint(value < MAX_SCALED ? Max(value, -MAX_SCALED) : MAX_SCALED);
}

static inline double
unscaled(uint64 integer, double scale)
{
	return (double) (int64) integer / scale;
}

static inline double *
axis_of(GeoPoint *point, int axis)
{
	return axis == 0 ? &point->x : &point->y;
}

/*
 * Follows the integers of some points. A reader's points are their quotients so far, and a writer's
 * are exact.
 */
static void
code_corrections(CourseCoder *coder, Fix *fixes, int count)
{
	bool any = false;

	for (int i = 0; coder->bits.out != NULL && i < 2 * count; i++)
	{
		double value = *axis_of(&fixes[i / 2].point, i % 2);

		any |=
			double_bits(value) != double_bits(unscaled(scaled(value, coder->scale), coder->scale));
	}
	if (!code_flag(&coder->bits, any))
		return;
	for (int i = 0; i < 2 * count; i++)
	{
		double *value = axis_of(&fixes[i / 2].point, i % 2);
		uint64 quotient = double_bits(coder->bits.out == NULL
										  ? *value
										  : unscaled(scaled(*value, coder->scale), coder->scale));
		uint64 code = zigzag((int64) (double_bits(*value) - quotient));

		code = code_sparse(&coder->bits, &coder->series.correction, code);
		*value = double_of(quotient + unzigzag(code));
	}
}

/* A reader takes the quotient. */
static inline void
take_coordinate(const CourseCoder *coder, GeoPoint *point, int axis, uint64 integer)
{
	if (coder->bits.out == NULL)
		*axis_of(point, axis) = unscaled(integer, coder->scale);
}

static inline uint64
integer_of(const CourseCoder *coder, GeoPoint point, int axis)
{
	return coder->bits.out == NULL ? 0 : scaled(*axis_of(&point, axis), coder->scale);
}

static void
code_box(CourseCoder *coder, Step *step)
{
	GeoBox *box = &step->box;
	Fix corners[] = {{.point = {box->xmin, box->ymin}}, {.point = {box->xmax, box->ymax}}};

	for (int axis = 0; axis < 2; axis++)
	{
		uint64 *before = coder->sides[axis];
		uint64 sides[] = {integer_of(coder, corners[0].point, axis),
						  integer_of(coder, corners[1].point, axis)};
		uint64 size =
			code_number(&coder->bits, &coder->series.size[step->kind], sides[1] - sides[0]);
		uint64 pair = 0; /* the high bit chooses a side of this box, and the low one of that */
		uint64 shift;

		for (int i = 1; coder->bits.out != NULL && i < 4; i++)
			if (magnitude(sides[i / 2] - before[i % 2]) <
				magnitude(sides[pair / 2] - before[pair % 2]))
				pair = i;
		pair = code_bits(&coder->bits, pair, 2);
		shift = zigzag((int64) (sides[pair / 2] - before[pair % 2]));
		shift = unzigzag(code_sparse(&coder->bits, &coder->series.shift, shift));
		before[0] = before[pair % 2] + shift - pair / 2 * size;
		before[1] = before[0] + size;
		take_coordinate(coder, &corners[0].point, axis, before[0]);
		take_coordinate(coder, &corners[1].point, axis, before[1]);
	}
	code_corrections(coder, corners, 2);
	*box = (GeoBox){corners[0].point.x, corners[0].point.y, corners[1].point.x, corners[1].point.y};
}

static void
code_step(CourseCoder *coder, Step *step, uint64 before)
{
	uint64 tick = coder->step_tick;
	uint64 hole = coder->bits.out == NULL ? 0 : (step->start - before) / tick;
	uint64 duration = coder->bits.out == NULL ? 0 : (step->end - step->start) / tick;

	hole = code_sparse(&coder->bits, &coder->series.hole, hole);
	duration = code_number(&coder->bits, &coder->series.duration[step->kind], duration);
	step->start = (int64) (before + hole * tick);
	step->end = (int64) (step->start + duration * tick);
	if (step_has_place(step))
		code_box(coder, step);
}

static void
code_ends(CourseCoder *coder, const Step *step, Fix *fixes, int count)
{
	Fix ends[] = {{step->start, fixes[0].point}, {step->end, fixes[count - 1].point}};

	for (int i = 0; i < 2 * Min(count, 2); i++)
	{
		int axis = i % 2;
		uint64 low = scaled(axis == 0 ? step->box.xmin : step->box.ymin, coder->scale);
		uint64 high = scaled(axis == 0 ? step->box.xmax : step->box.ymax, coder->scale);
		uint64 at = integer_of(coder, ends[i / 2].point, axis);
		bool is_high = code_flag(&coder->bits, high - at < at - low);
		uint64 inset =
			code_sparse(&coder->bits, &coder->series.inset, is_high ? high - at : at - low);

		take_coordinate(coder, &ends[i / 2].point, axis, is_high ? high - inset : low + inset);
	}
	code_corrections(coder, ends, Min(count, 2));
	fixes[count - 1] = ends[1];
	fixes[0] = ends[0];
}

/* The unit stays unless it does not divide "count" values, or their own divisor saves bits. */
static void
code_unit(CourseCoder *coder, uint64 *unit, uint64 divisor, int count)
{
	if (code_flag(&coder->bits,
				  divisor != 0 && (divisor % *unit != 0 ||
								   (bit_width(divisor / *unit) - 1) * count > UNIT_BITS)))
	{
		divisor = code_number(&coder->bits, &coder->series.unit, divisor);
		*unit = Max(1, Min(divisor, (uint64) PG_INT64_MAX));
	}
}

/* "start" is the course's first fix, and the "count" inner ones follow it. */
static void
code_inner(CourseCoder *coder, Fix *start, int count)
{
	uint64 tick = USECS_PER_SEC;
	uint64 cell = 0;
	uint64 time;
	uint64 at[2];

	for (int i = 1; coder->bits.out != NULL && i <= count; i++)
	{
		tick = greatest_common_divisor(magnitude(start[i].t), tick);
		for (int axis = 0; axis < 2; axis++)
			cell =
				greatest_common_divisor(magnitude(integer_of(coder, start[i].point, axis)), cell);
	}
	code_unit(coder, &coder->tick, tick, count);
	code_unit(coder, &coder->cell, cell, 2 * count);
	time = start->t / (int64) coder->tick;
	for (int axis = 0; axis < 2; axis++)
		at[axis] =
			(int64) scaled(*axis_of(&start->point, axis), coder->scale) / (int64) coder->cell;
	for (Fix *fix = start + 1; fix <= start + count; fix++)
	{
		uint64 wait = coder->bits.out == NULL ? 0 : fix->t / (int64) coder->tick - time;

		time += code_number(&coder->bits, &coder->series.wait, wait);
		fix->t = (int64) (time * coder->tick);
		for (int axis = 0; axis < 2; axis++)
		{
			uint64 hop =
				coder->bits.out == NULL
					? 0
					: (int64) integer_of(coder, fix->point, axis) / (int64) coder->cell - at[axis];

			at[axis] +=
				unzigzag(code_number(&coder->bits, &coder->series.hop, zigzag((int64) hop)));
			take_coordinate(coder, &fix->point, axis, at[axis] * coder->cell);
		}
	}
	code_corrections(coder, start + 1, count);
}

/* The fixes go to "room", which has space for so many. Returns false if the bits are invalid. */
static bool
code_course(CourseCoder *coder, Step *step, Fix *room, uint64 space)
{
	Course *course = &step->course;
	uint64 count = code_number(&coder->bits, &coder->series.count, course->count);

	if (count == 0 || count > space)
		return count == 0;
	if (coder->bits.out != NULL)
		memcpy(room, course->fixes, count * sizeof(Fix));
	if (code_flag(&coder->bits, course->tolerance != coder->tolerance))
		coder->tolerance = double_of(code_bits(&coder->bits, double_bits(course->tolerance), 64));
	*course = (Course){(int) count, room, coder->tolerance};
	code_ends(coder, step, room, course->count);
	if (count > 2)
		code_inner(coder, room, course->count - 2);
	for (int i = 1; i < course->count; i++)
		if (room[i].t <= room[i - 1].t)
			return false;
	return room[count - 1].t == step->end;
}

/* Adds the bits that a coordinate takes with each number of decimals. */
static void
weigh_decimals(double *bits, double value, double bits_per_decimal)
{
	double scale = 1;
	bool is_exact = false;

	for (int decimals = 0; decimals <= MAX_DECIMALS; decimals++, scale *= 10)
	{
		is_exact = is_exact || unscaled(scaled(value, scale), scale) == value;
		bits[decimals] += is_exact ? decimals * bits_per_decimal : CORRECTION_BITS;
	}
}

/* Inner fixes have a unit of their own, so spare decimals cost them nothing. */
static int
best_decimals(const Timeline *timeline)
{
	double bits[MAX_DECIMALS + 1] = {0};
	int best = 0;

	for (const Step *step = timeline->steps; step < timeline->steps + timeline->count; step++)
	{
		CHECK_FOR_INTERRUPTS();
		if (!step_has_place(step))
			continue;
		weigh_decimals(bits, step->box.xmin, DECIMAL_BITS);
		weigh_decimals(bits, step->box.ymax, DECIMAL_BITS);
		for (int i = 1; i < step->course.count - 1; i++)
			weigh_decimals(bits, step->course.fixes[i].point.x, 0);
	}
	for (int decimals = 1; decimals <= MAX_DECIMALS; decimals++)
		if (bits[decimals] < bits[best])
			best = decimals;
	return best;
}

static uint64
steps_tick(const Timeline *timeline)
{
	uint64 tick = USECS_PER_SEC;

	for (const Step *step = timeline->steps; step < timeline->steps + timeline->count; step++)
		tick = greatest_common_divisor(magnitude(step->end),
									   greatest_common_divisor(magnitude(step->start), tick));
	return tick;
}

/* Returns the time at which the first step starts. */
static uint64
code_header(CourseCoder *coder, const Timeline *timeline)
{
	bool writes = coder->bits.out != NULL;
	uint64 tick = writes ? steps_tick(timeline) : 1;
	uint64 start;

	coder->scale = 1;
	for (uint64 d = code_bits(&coder->bits, writes ? best_decimals(timeline) : 0, 4); d > 0; d--)
		coder->scale *= 10;
	coder->tick = USECS_PER_SEC;
	coder->step_tick = code_flag(&coder->bits, tick == USECS_PER_SEC)
						   ? USECS_PER_SEC
						   : code_bits(&coder->bits, tick, 20);
	coder->cell = 1;
	start = zigzag(timeline->steps->start / (int64) tick);
	return unzigzag(code_number(&coder->bits, &coder->series.header, start)) * coder->step_tick;
}

static bool
code_timeline(CourseCoder *coder, Timeline *timeline, bool with_courses)
{
	Step *end = timeline->steps + timeline->count;
	uint64 time = code_header(coder, timeline);
	uint64 left;
	Fix *room;

	for (Step *step = timeline->steps; step < end; time = step++->end)
	{
		CHECK_FOR_INTERRUPTS();
		code_step(coder, step, time);
	}
	if (!with_courses)
		return true;
	left = code_number(&coder->bits, &(NumberSeries){0}, timeline_course_fixes(timeline));
	if (left > TIMELINE_MAX_COURSE_FIXES)
		return false;
	room = palloc0(left * sizeof(Fix));
	for (Step *step = timeline->steps; step < end; step++)
	{
		CHECK_FOR_INTERRUPTS();
		if (step->kind == STEP_MOVE && !code_course(coder, step, room, left))
			return false;
		room += step->course.count;
		left -= step->course.count;
	}
	return true;
}

/* Coding assigns to the steps, so it works on a copy. */
void
course_storage_put(StringInfo out, const Timeline *timeline)
{
	MemoryContext scratch =
		AllocSetContextCreate(CurrentMemoryContext, "courses", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	CourseCoder coder = {.bits = coder_for_writing(out)};
	Size size = timeline->count * sizeof(Step);
	Timeline copy = {timeline->srid, timeline->count, memcpy(palloc(size), timeline->steps, size)};

	code_timeline(&coder, &copy, true);
	coder_finish_writing(&coder.bits);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
}

void
course_storage_get(ByteReader *reader, Timeline *timeline, bool with_courses)
{
	CourseCoder coder = {.bits = coder_for_reading(reader)};

	if (!code_timeline(&coder, timeline, with_courses) || coder_is_past_end(&coder.bits))
		reader->failed = true;
}
