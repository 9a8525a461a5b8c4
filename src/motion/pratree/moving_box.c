/*
 * Testing a moving bounding box against a question, and a leaf's movers by their sketch.
 */
#include "postgres.h"

#include <float.h>

#include "motion/pratree/moving_box.h"

#define SPAN_ALWAYS ((TimeSpan){-INFINITY, INFINITY})
#define SPAN_NEVER ((TimeSpan){INFINITY, -INFINITY})

/* Halvings in the search for an area's core. */
#define CORE_TRIES 5

/* More than a few operations on floats can be off by, for numbers up to 1. */
#define FLOAT_ERROR 2e-6

/* The part of a span in which rate * time <= room. */
static inline TimeSpan
span_where(TimeSpan span, double rate, double room)
{
	if (rate > 0)
		return (TimeSpan){span.first, Min(span.last, room / rate)};
	if (rate < 0)
		return (TimeSpan){Max(span.first, room / rate), span.last};
	return room >= 0 ? span : SPAN_NEVER;
}

/* When the box's extent along an axis overlaps a range, in a span on one side of time zero. */
static inline TimeSpan
span_of_overlap(TimeSpan span, const MovingAxis *axis, double low, double high, bool is_future)
{
	span = span_where(span, is_future ? axis->slowest : axis->fastest, high - axis->low);
	return span_where(span, -(is_future ? axis->fastest : axis->slowest), axis->high - low);
}

/* From the first to the last moment at which the moving box meets a fixed one. */
static TimeSpan
span_of_contact(const MovingBox *moving, GeoBox box, TimeSpan span)
{
	TimeSpan contact = SPAN_NEVER;

	for (int is_future = 0; is_future <= 1; is_future++)
	{
		TimeSpan part = is_future ? (TimeSpan){Max(span.first, 0), span.last}
								  : (TimeSpan){span.first, Min(span.last, 0)};

		part = span_of_overlap(part, &moving->axes[0], box.xmin, box.xmax, is_future);
		if (part.first > part.last)
			continue;
		part = span_of_overlap(part, &moving->axes[1], box.ymin, box.ymax, is_future);
		if (part.first <= part.last)
			contact = (TimeSpan){Min(contact.first, part.first), part.last};
	}
	return contact;
}

/*
 * The latest time at which a mover of the box enters a range, and the earliest at which one leaves
 * it. The first may be the later of the two.
 */
static TimeSpan
span_of_passage(const MovingAxis *axis, double low, double high)
{
	TimeSpan span = span_where(SPAN_ALWAYS, axis->slowest, high - axis->high);

	span = span_where(span, axis->fastest, high - axis->high);
	span = span_where(span, -axis->slowest, axis->low - low);
	span = span_where(span, -axis->fastest, axis->low - low);

	/* Among movers that go both ways there may be one that stands outside for ever. */
	if (axis->slowest < 0 && axis->fastest > 0 && (axis->low < low || axis->high > high))
		return SPAN_NEVER;
	return span;
}

/*
 * A mover meets a rectangle if its times in the two ranges and the span have a moment in common,
 * which they have if each two of them overlap. The movers need not be inside at the same time.
 */
static bool
moving_box_crosses_rectangle(const MovingBox *moving, GeoBox box, TimeSpan span)
{
	TimeSpan x = span_of_passage(&moving->axes[0], box.xmin, box.xmax);
	TimeSpan y = span_of_passage(&moving->axes[1], box.ymin, box.ymax);

	return box.xmin <= box.xmax && box.ymin <= box.ymax && x.first <= Min(y.last, span.last) &&
		   y.first <= Min(x.last, span.last) && span.first <= Min(x.last, y.last);
}

GeoBox
moving_box_at(const MovingBox *moving, double time)
{
	const MovingAxis *x = &moving->axes[0];
	const MovingAxis *y = &moving->axes[1];
	GeoBox moved = geo_box_of((GeoPoint){x->slowest * time, y->slowest * time},
							  (GeoPoint){x->fastest * time, y->fastest * time});

	return (GeoBox){x->low + moved.xmin, y->low + moved.ymin, x->high + moved.xmax,
					y->high + moved.ymax};
}

static GeoBox
box_grown(GeoBox box, double margin, int shift)
{
	return geo_box_moved_east(geo_box_grown(box, margin), shift);
}

/* The core is a copy of the area's box, made smaller about its centre until it fits. */
BoxQuery
box_query_make(const AreaQuery *query)
{
	BoxQuery prepared = {target_of(query), .core = GEO_BOX_EMPTY};
	GeoBox box = prepared.target.area.box;
	double cut = 0;

	prepared.margin = MOVING_BOX_SLACK * prepared.target.size;
	for (int i = 0; i <= CORE_TRIES && !prepared.is_rectangle; i++)
	{
		double x = cut * (box.xmax - box.xmin) + prepared.margin;
		double y = cut * (box.ymax - box.ymin) + prepared.margin;
		GeoBox core = {box.xmin + x, box.ymin + y, box.xmax - x, box.ymax - y};
		bool fits = core.xmin <= core.xmax && core.ymin <= core.ymax &&
					area_relate_box(&prepared.target.area, core) == AREA_INSIDE;

		if (fits)
			prepared.core = core;
		prepared.is_rectangle = fits && i == 0;
		cut += ldexp(fits ? -1 : 1, -2 - i);
	}
	return prepared;
}

static AreaRelation
relate_on_plane(const MovingBox *moving, const BoxQuery *prepared, TimeSpan span, int shift)
{
	const Area *area = &prepared->target.area;
	TimeSpan contact =
		span_of_contact(moving, box_grown(area->box, prepared->margin, -shift), span);
	GeoBox swept;
	GeoBox midway;

	if (contact.first > contact.last)
		return AREA_OUTSIDE;
	if (moving_box_crosses_rectangle(moving, box_grown(prepared->core, -prepared->margin, -shift),
									 span))
		return AREA_INSIDE;
	if (prepared->is_rectangle)
		return AREA_PARTLY;
	swept =
		geo_box_union(moving_box_at(moving, contact.first), moving_box_at(moving, contact.last));
	if (area_relate_box(area, box_grown(swept, prepared->margin, shift)) == AREA_OUTSIDE)
		return AREA_OUTSIDE;
	midway = moving_box_at(moving, (contact.first + contact.last) / 2);
	return area_relate_box(area, box_grown(midway, prepared->margin, shift)) == AREA_INSIDE
			   ? AREA_INSIDE
			   : AREA_PARTLY;
}

AreaRelation
moving_box_relate(const MovingBox *moving, const BoxQuery *prepared, TimeSpan span)
{
	AreaRelation most = AREA_OUTSIDE;

	FOR_EACH_TURN(shift, &prepared->target)
	{
		AreaRelation relation = relate_on_plane(moving, prepared, span, shift);

		most = Max(most, relation);
	}
	return most;
}

/*
 * The segments that a leaf's movers travel in a time span, along one axis, measured from the area's
 * centre and scaled to at most 1: the middle of each and half its length. "inner" and "outer" are
 * half the widths of two rectangles that allow for all rounding, so a segment that meets the inner
 * meets the core, and one that misses the outer misses the area.
 */
typedef struct AxisSegments
{
	float middles[LEAF_MOVERS];
	float halves[LEAF_MOVERS];
	float inner;
	float outer;
} AxisSegments;

static inline void
find_segments(AxisSegments *segments, const MovingAxis *axis, const uint16 *positions,
			  const uint16 *rates, TimeSpan span, TimeSpan area, TimeSpan core, double slack)
{
	double centre = area.first / 2 + area.last / 2;
	double width = (double) axis->high - axis->low;
	double spread = (double) axis->fastest - axis->slowest;
	double middle = (span.first + span.last) / 2;
	double half = (span.last - span.first) / 2;
	double farthest = fabs(middle) + half;
	double scale = 1 / (fabs(axis->low - centre) + width + (area.last - centre) + slack +
						(fabsf(axis->slowest) + spread) * farthest);
	double error = (slack + (width + spread * farthest) / PG_UINT16_MAX) * scale + FLOAT_ERROR;
	float base = (float) ((axis->low - centre + axis->slowest * middle) * scale);
	float by_position = (float) (width / PG_UINT16_MAX * scale);
	float by_rate = (float) (spread / PG_UINT16_MAX * middle * scale);
	float half_base = (float) (axis->slowest * half * scale);
	float half_by_rate = (float) (spread / PG_UINT16_MAX * half * scale);

	for (int i = 0; i < LEAF_MOVERS; i++)
	{
		segments->middles[i] =
			base + by_position * (float) positions[i] + by_rate * (float) rates[i];
		segments->halves[i] = half_base + half_by_rate * (float) rates[i];
	}
	segments->inner = (float) (Min(centre - core.first, core.last - centre) * scale - error);
	segments->outer = (float) ((area.last - centre) * scale + error);
}

/* Packs 64 bytes, each 0 or 1, into the bits of a word. */
static inline uint64
bits_of_bytes(const uint8 *bytes)
{
	uint64 bits = 0;

	for (int i = 0; i < LEAF_MOVERS; i += 8)
	{
		uint64 word;

		memcpy(&word, bytes + i, sizeof(word));
		bits |= (word * UINT64CONST(0x0102040810204080)) >> 56 << i;
	}
	return bits;
}

/*
 * The separating axis test: a segment meets a rectangle unless they lie apart along x, y or the
 * segment's normal. There are no branches, so that the compiler makes vector code. An overflow
 * gives NaN, which leaves a mover to be rechecked.
 */
static inline LeafMatches
match_segments(const AxisSegments *x, const AxisSegments *y)
{
	uint8 inside[LEAF_MOVERS];
	uint8 apart[LEAF_MOVERS];
	uint64 exact;

	for (int i = 0; i < LEAF_MOVERS; i++)
	{
		float along_x = fabsf(x->halves[i]);
		float along_y = fabsf(y->halves[i]);
		float off_x = fabsf(x->middles[i]) - along_x;
		float off_y = fabsf(y->middles[i]) - along_y;
		float across = fabsf(x->middles[i] * y->halves[i] - y->middles[i] * x->halves[i]);

		inside[i] = (off_x <= x->inner) & (off_y <= y->inner) &
					(across <= x->inner * along_y + y->inner * along_x);
		apart[i] = (off_x > x->outer) | (off_y > y->outer) |
				   (across > x->outer * along_y + y->outer * along_x + FLT_MIN);
	}
	exact = x->inner > 0 && y->inner > 0 ? bits_of_bytes(inside) : 0;
	return (LeafMatches){exact, ~(exact | bits_of_bytes(apart))};
}

LeafMatches
moving_box_match_leaf(const MovingBox *moving, const LeafSketch *sketch, double slack,
					  const BoxQuery *prepared, TimeSpan span)
{
	LeafMatches all = {0, 0};

	FOR_EACH_TURN(shift, &prepared->target)
	{
		GeoBox box = box_grown(prepared->target.area.box, prepared->margin, -shift);
		GeoBox core = box_grown(prepared->core, -prepared->margin, -shift);
		TimeSpan contact = span_of_contact(moving, box, span);
		AxisSegments x;
		AxisSegments y;
		LeafMatches matches;

		if (contact.first > contact.last)
			continue;
		find_segments(&x, &moving->axes[0], sketch->positions[0], sketch->rates[0], contact,
					  (TimeSpan){box.xmin, box.xmax}, (TimeSpan){core.xmin, core.xmax}, slack);
		find_segments(&y, &moving->axes[1], sketch->positions[1], sketch->rates[1], contact,
					  (TimeSpan){box.ymin, box.ymax}, (TimeSpan){core.ymin, core.ymax}, slack);
		matches = match_segments(&x, &y);
		all = (LeafMatches){all.exact | matches.exact, all.recheck | matches.recheck};
	}
	return (LeafMatches){all.exact, all.recheck & ~all.exact};
}
