/*
 * The geometry of prediction.
 */
#include "postgres.h"

#include "motion/target.h"

/* Seconds from a time of reference. */
typedef struct Span
{
	double first;
	double last;
} Span;

#define SPAN_ALWAYS ((Span){-INFINITY, INFINITY})
#define SPAN_NEVER ((Span){INFINITY, -INFINITY})

#define FOR_EACH_TURN(shift, target)                                                               \
	for (int shift = -(target)->turn; (shift) <= (target)->turn; (shift) += 360)

static bool
is_rectangle(const Area *area)
{
	GeoBox box = area->box;
	int sides = 0;

	if (area->counts[0] != 4)
		return false;
	for (int i = 0; i < 4; i++)
	{
		GeoBox edge = geo_box_of(area->edges[i].from, area->edges[i].to);

		if (edge.xmin == box.xmin && edge.xmax == box.xmax && edge.ymin == edge.ymax)
			sides |= (edge.ymin == box.ymin) | (edge.ymin == box.ymax) << 1;
		else if (edge.ymin == box.ymin && edge.ymax == box.ymax && edge.xmin == edge.xmax)
			sides |= (edge.xmin == box.xmin) << 2 | (edge.xmin == box.xmax) << 3;
	}
	return sides == 15 && area->edges[0].side != 0;
}

Target
target_of(const AreaQuery *query)
{
	GeoBox box = query->area.box;
	Target target = {
		.srid = query->srid,
		.period = period_intersection(query->period, (Period){MIN_TIMESTAMP, END_TIMESTAMP - 1}),
		.area = query->area,
		.turn = query->area.lonlat ? 360 : 0,
		.is_rectangle = is_rectangle(&query->area)};

	target.area.lonlat = false;
	target.size =
		Max(fabs(box.xmin), fabs(box.xmax)) + Max(fabs(box.ymin), fabs(box.ymax)) + 2 * target.turn;
	if (query->area.counts[0] == 0)
		target.period = PERIOD_NEVER;
	return target;
}

static inline double
magnitude(GeoPoint point)
{
	return fabs(point.x) + fabs(point.y);
}

/*
 * For a segment whose box meets the area's. It meets a rectangle if its line passes the centre
 * within the rectangle's half-width across that line.
 */
static inline bool
segment_meets(const Target *target, GeoPoint from, GeoPoint to)
{
	if (target->is_rectangle)
	{
		GeoBox box = target->area.box;
		GeoPoint along = {to.x - from.x, to.y - from.y};
		double off = fabs(along.x * (box.ymin + box.ymax - 2 * from.y) -
						  along.y * (box.xmin + box.xmax - 2 * from.x));
		double width =
			fabs(along.x) * (box.ymax - box.ymin) + fabs(along.y) * (box.xmax - box.xmin);

		if (fabs(off - width) >= TARGET_SLACK * magnitude(along) * (target->size + magnitude(from)))
			return off <= width;
	}
	return area_meets_segment(&target->area, from, to);
}

static inline bool
meets_on_plane(const Target *target, const Mover *mover, Span span)
{
	GeoPoint from = mover_after(mover, span.first);
	GeoPoint to = mover_after(mover, span.last);
	double reach = 4 * (target->size + magnitude(mover->point));

	if (!geo_boxes_meet(geo_box_of(from, to), target->area.box))
		return false;

	/* Ends that are far beyond the area would only cost precision. */
	if (unlikely(magnitude(from) + magnitude(to) > 4 * reach))
	{
		double seconds = reach / magnitude(mover->rate);

		from = mover_after(mover, Max(span.first, -seconds));
		to = mover_after(mover, Min(span.last, seconds));
		return span.first <= seconds && -seconds <= span.last &&
			   area_meets_segment(&target->area, from, to);
	}
	return segment_meets(target, from, to);
}

static inline Span
span_of(const Target *target, TimestampTz reference)
{
	return (Span){seconds_between(reference, target->period.first),
				  seconds_between(reference, target->period.last)};
}

bool
target_meets(const Target *target, const Mover *mover)
{
	Span span = span_of(target, mover->at);

	if (period_is_empty(target->period))
		return false;
	FOR_EACH_TURN(shift, target)
	{
		Mover shifted = {mover->at, {mover->point.x + shift, mover->point.y}, mover->rate};

		if (meets_on_plane(target, &shifted, span))
			return true;
	}
	return false;
}

/* The part of a span in which rate * time <= room. */
static inline Span
span_where(Span span, double rate, double room)
{
	if (rate > 0)
		return (Span){span.first, Min(span.last, room / rate)};
	if (rate < 0)
		return (Span){Max(span.first, room / rate), span.last};
	return room >= 0 ? span : SPAN_NEVER;
}

/* When the flock's extent along an axis overlaps a range, in a span on one side of time zero. */
static inline Span
span_of_overlap(Span span, const FlockAxis *axis, double low, double high, bool is_future)
{
	span = span_where(span, is_future ? axis->slowest : axis->fastest, high - axis->low);
	return span_where(span, -(is_future ? axis->fastest : axis->slowest), axis->high - low);
}

/* From the first to the last moment at which the flock's box meets another. */
static Span
span_of_contact(const Flock *flock, GeoBox box, Span span)
{
	Span contact = SPAN_NEVER;

	for (int is_future = 0; is_future <= 1; is_future++)
	{
		Span part = is_future ? (Span){Max(span.first, 0), span.last}
							  : (Span){span.first, Min(span.last, 0)};

		part = span_of_overlap(part, &flock->axes[0], box.xmin, box.xmax, is_future);
		if (part.first > part.last)
			continue;
		part = span_of_overlap(part, &flock->axes[1], box.ymin, box.ymax, is_future);
		if (part.first <= part.last)
			contact = (Span){Min(contact.first, part.first), part.last};
	}
	return contact;
}

/*
 * The latest time at which a mover of the flock enters a range, and the earliest at which one
 * leaves it. The first may be the later of the two.
 */
static Span
span_of_passage(const FlockAxis *axis, double low, double high)
{
	Span span = span_where(SPAN_ALWAYS, axis->slowest, high - axis->high);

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
flock_crosses_rectangle(const Flock *flock, GeoBox box, Span span)
{
	Span x = span_of_passage(&flock->axes[0], box.xmin, box.xmax);
	Span y = span_of_passage(&flock->axes[1], box.ymin, box.ymax);

	return box.xmin <= box.xmax && box.ymin <= box.ymax && x.first <= Min(y.last, span.last) &&
		   y.first <= Min(x.last, span.last) && span.first <= Min(x.last, y.last);
}

static GeoBox
flock_box_at(const Flock *flock, double time)
{
	const FlockAxis *x = &flock->axes[0];
	const FlockAxis *y = &flock->axes[1];
	GeoBox moved = geo_box_of((GeoPoint){x->slowest * time, y->slowest * time},
							  (GeoPoint){x->fastest * time, y->fastest * time});

	return (GeoBox){x->low + moved.xmin, y->low + moved.ymin, x->high + moved.xmax,
					y->high + moved.ymax};
}

static GeoBox
box_grown(GeoBox box, double margin, int shift)
{
	return (GeoBox){box.xmin - margin + shift, box.ymin - margin, box.xmax + margin + shift,
					box.ymax + margin};
}

static AreaRelation
relate_on_plane(const Target *target, const Flock *flock, Span span, int shift)
{
	double margin = TARGET_SLACK * target->size;
	Span contact = span_of_contact(flock, box_grown(target->area.box, margin, -shift), span);
	GeoBox swept;
	GeoBox midway;

	if (contact.first > contact.last)
		return AREA_OUTSIDE;
	if (target->is_rectangle)
		return flock_crosses_rectangle(flock, box_grown(target->area.box, -margin, -shift), span)
				   ? AREA_INSIDE
				   : AREA_PARTLY;
	swept = geo_box_union(flock_box_at(flock, contact.first), flock_box_at(flock, contact.last));
	if (area_relate_box(&target->area, box_grown(swept, margin, shift)) == AREA_OUTSIDE)
		return AREA_OUTSIDE;
	midway = flock_box_at(flock, (contact.first + contact.last) / 2);
	return area_relate_box(&target->area, box_grown(midway, margin, shift)) == AREA_INSIDE
			   ? AREA_INSIDE
			   : AREA_PARTLY;
}

AreaRelation
target_relate_flock(const Target *target, const Flock *flock, TimestampTz reference)
{
	AreaRelation most = AREA_OUTSIDE;

	if (period_is_empty(target->period))
		return AREA_OUTSIDE;
	FOR_EACH_TURN(shift, target)
	{
		AreaRelation relation = relate_on_plane(target, flock, span_of(target, reference), shift);

		most = Max(most, relation);
	}
	return most;
}
