/*
 * The stops, moves and gaps of a track, in one pass.
 *
 * A stay is a run of fixes that are within the radius of its centre, which is their time-weighted
 * mean. It ends when a fix falls outside. If it lasts min_stop without the approach and the
 * departure, it is a stop. All else is movement, which is cut into moves and gaps wherever fixes
 * are more than max_gap apart. A gap of the track itself is always a gap, and no stay spans it. The
 * same holds for a silence of more than max_silence.
 */
#include "postgres.h"

#include "base/argument.h"
#include "compat.h"
#include "geo/ruler.h"
#include "trajectory/stops.h"

/* Trimming moves the centre, which shows more to trim. It settles quickly. */
#define TRIM_ROUNDS 3

typedef struct StopSample
{
	Fix fix;
	GeoPoint offset; /* from the first of its stay */
	bool is_stray;
} StopSample;

/* A mean of positions, weighed by time. */
typedef struct Centre
{
	GeoPoint point;
	double weight;
} Centre;

typedef struct StopDetector
{
	StopRules rules;
	bool lonlat;

	Ruler ruler;
	Centre centre;
	StopSample *stay; /* the first and the last are no strays */
	int count;
	int capacity;

	Fix last;	  /* the episodes so far, with the open move, end here */
	Episode move; /* open if it lasts any time */
	EpisodeVisitor visit;
	void *arg;
} StopDetector;

static inline double
distance_squared(GeoPoint a, GeoPoint b)
{
	return (a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y);
}

static inline void
centre_add(Centre *centre, const StopSample *from, const StopSample *to)
{
	double weight = (double) (to->fix.t - from->fix.t);
	double share = weight / (centre->weight += weight);

	centre->point.x += ((from->offset.x + to->offset.x) / 2 - centre->point.x) * share;
	centre->point.y += ((from->offset.y + to->offset.y) / 2 - centre->point.y) * share;
}

static Episode
episode_from(EpisodeKind kind, const Fix *fix)
{
	return (Episode){.kind = kind,
					 .start = fix->t,
					 .end = fix->t,
					 .box = geo_box_with_point(GEO_BOX_EMPTY, fix->point),
					 .length = kind == EPISODE_MOVE ? 0 : NAN};
}

static inline void
episode_extend(Episode *episode, StopDetector *cutter, const Fix *fix)
{
	episode->end = fix->t;
	episode->box = geo_box_with_point(episode->box, fix->point);
	if (cutter->lonlat && geo_crosses_antimeridian(cutter->last.point, fix->point))
		episode->box = (GeoBox){-180, episode->box.ymin, 180, episode->box.ymax};
	cutter->last = *fix;
}

/* Ends the open move, adds the episode if there is one, and opens the next move. */
static void
put_episode(StopDetector *cutter, const Episode *episode)
{
	if (cutter->move.end > cutter->move.start)
		cutter->visit(&cutter->move, cutter->arg);
	if (episode != NULL)
		cutter->visit(episode, cutter->arg);
	cutter->move = episode_from(EPISODE_MOVE, &cutter->last);
}

static void
put_gap(StopDetector *cutter, const Fix *end)
{
	Episode gap = episode_from(EPISODE_GAP, &cutter->last);

	episode_extend(&gap, cutter, end);
	put_episode(cutter, &gap);
}

static void
travel(StopDetector *cutter, const StopSample *from, const StopSample *to)
{
	for (const StopSample *sample = from; sample <= to; sample++)
	{
		const Fix *fix = &sample->fix;

		if (fix->t - cutter->last.t > cutter->rules.max_gap)
		{
			put_gap(cutter, fix);
			continue;
		}
		cutter->move.length += geo_length(cutter->last.point, fix->point, cutter->lonlat);
		episode_extend(&cutter->move, cutter, fix);
	}
}

/*
 * Where the approach ends, going from one end of a stay towards the other. It is the fix that
 * minimizes the distance to the centre plus the time elapsed, at one radius per min_stop. That is
 * robust to noise.
 */
static const StopSample *
arrival(const StopDetector *cutter, GeoPoint centre, const StopSample *outer,
		const StopSample *inner, bool is_open)
{
	double pace = cutter->rules.radius / (double) cutter->rules.min_stop;
	double least = sqrt(distance_squared(outer->offset, centre));
	const StopSample *best = outer;

	/* At an end of the track, or beside a silence, noise must not make a move of its own. */
	if (is_open && least < cutter->rules.radius / 2)
		return outer;
	for (const StopSample *sample = outer; sample != inner;)
	{
		double walked;
		double behind;

		sample += outer < inner ? 1 : -1;
		walked = pace * fabs((double) (sample->fix.t - outer->fix.t));
		if (walked >= least)
			break;
		behind = walked + sqrt(distance_squared(sample->offset, centre));
		if (behind < least && !sample->is_stray)
		{
			least = behind;
			best = sample;
		}
	}
	return best;
}

static GeoPoint
centre_of(const StopSample *first, const StopSample *last)
{
	Centre centre = {0};

	for (const StopSample *from = first, *to = from + 1; to <= last; to++)
		if (!to->is_stray)
		{
			centre_add(&centre, from, to);
			from = to;
		}
	return centre.point;
}

static inline bool
is_long(const StopDetector *cutter, const StopSample *first, const StopSample *last)
{
	return last->fix.t - first->fix.t >= cutter->rules.min_stop;
}

/* "next" is NULL at the end of a run. */
static void
end_stay(StopDetector *cutter, const Fix *next)
{
	const StopSample *end = &cutter->stay[cutter->count - 1];
	const StopSample *first = cutter->stay;
	const StopSample *last = end;
	bool open_before =
		first->fix.t == cutter->last.t || first->fix.t - cutter->last.t > cutter->rules.max_gap;
	bool open_after = next == NULL || next->t - last->fix.t > cutter->rules.max_gap;
	Episode stop;

	for (int round = 0; round < TRIM_ROUNDS && is_long(cutter, first, last); round++)
	{
		GeoPoint centre = centre_of(first, last);

		first = arrival(cutter, centre, first, last, open_before);
		last = arrival(cutter, centre, last, first, open_after);
	}
	if (!is_long(cutter, first, last))
	{
		travel(cutter, cutter->stay, end);
		return;
	}
	travel(cutter, cutter->stay, first);
	stop = episode_from(EPISODE_STOP, &first->fix);
	for (const StopSample *sample = first; sample <= last; sample++)
		if (!sample->is_stray)
			episode_extend(&stop, cutter, &sample->fix);
	put_episode(cutter, &stop);
	travel(cutter, last + 1, end);
}

static inline StopSample
sample_of(const StopDetector *cutter, const Fix *fix)
{
	return (StopSample){*fix, ruler_to(&cutter->ruler, fix->point), false};
}

static void
begin_stay(StopDetector *cutter, const Fix *fix)
{
	cutter->ruler = ruler_at(fix->point, cutter->lonlat);
	cutter->centre = (Centre){0};
	cutter->stay[0] = sample_of(cutter, fix);
	cutter->count = 1;
}

/* The centre lags behind an arrival, so a silence is measured from where it began. */
static inline bool
belongs(const StopDetector *cutter, const StopSample *sample)
{
	const StopSample *last = &cutter->stay[cutter->count - 1];
	double reach = cutter->rules.radius * cutter->rules.radius;

	return distance_squared(sample->offset, cutter->centre.point) <= reach ||
		   (sample->fix.t - last->fix.t > cutter->rules.max_gap &&
			distance_squared(sample->offset, last->offset) <= reach);
}

static inline void
stay_add(StopDetector *cutter, const Fix *stray, const StopSample *sample)
{
	centre_add(&cutter->centre, &cutter->stay[cutter->count - 1], sample);
	if (cutter->count + 2 > cutter->capacity)
	{
		cutter->stay = repalloc(cutter->stay, 2 * sizeof(StopSample) * cutter->capacity);
		cutter->capacity *= 2;
	}
	if (stray != NULL)
		cutter->stay[cutter->count++] = (StopSample){*stray, .is_stray = true};
	cutter->stay[cutter->count++] = *sample;
}

/* One fix outside is a stray if the next is back, unless it lies between two silences. */
static bool
is_stray(const StopDetector *cutter, const Fix *fix, const StopSample *next)
{
	return cutter->count > 1 && belongs(cutter, next) &&
		   Min(fix->t - cutter->stay[cutter->count - 1].fix.t, next->fix.t - fix->t) <=
			   cutter->rules.max_gap;
}

/* Reads a track run by run. A run ends at a gap of the track, or at too long a silence. */
typedef struct RunReader
{
	FixReader fixes;
	int64 max_silence;
	TimestampTz last;
	const Fix *next_run; /* once a run has ended, the first fix of the next, or NULL */
} RunReader;

static inline const Fix *
next_in_run(RunReader *reader)
{
	const Fix *fix = reader->next_run = fix_reader_next(&reader->fixes);

	if (fix == NULL || fix->t - reader->last > reader->max_silence ||
		fix_reader_after_gap(&reader->fixes))
		return NULL;
	reader->last = fix->t;
	return fix;
}

/* The run starts at the detector's last fix. */
static void
cut_run(StopDetector *cutter, RunReader *reader)
{
	reader->last = cutter->last.t;
	begin_stay(cutter, &cutter->last);
	for (const Fix *fix = next_in_run(reader); fix != NULL;)
	{
		StopSample sample = sample_of(cutter, fix);
		StopSample next;

		fix = next_in_run(reader);
		if (belongs(cutter, &sample))
		{
			stay_add(cutter, NULL, &sample);
			continue;
		}
		if (fix != NULL && (next = sample_of(cutter, fix), is_stray(cutter, &sample.fix, &next)))
		{
			stay_add(cutter, &sample.fix, &next);
			fix = next_in_run(reader);
			continue;
		}
		end_stay(cutter, &sample.fix);
		begin_stay(cutter, &sample.fix);
	}
	end_stay(cutter, NULL);
}

static void
cut_track(StopDetector *cutter, const Trajectory *track)
{
	RunReader reader;

	reader.max_silence = cutter->rules.max_silence;
	fix_reader_begin(&reader.fixes, track);
	cutter->last = *fix_reader_next(&reader.fixes);
	cutter->move = episode_from(EPISODE_MOVE, &cutter->last);
	for (cut_run(cutter, &reader); reader.next_run != NULL; cut_run(cutter, &reader))
		put_gap(cutter, reader.next_run);
	put_episode(cutter, track->count == 1 ? &cutter->move : NULL);
}

void
trajectory_episodes(const Trajectory *track, StopRules rules, EpisodeVisitor visit, void *arg)
{
	StopDetector cutter = {.rules = rules,
						   .lonlat = track->lonlat,
						   .stay = palloc(64 * sizeof(StopSample)),
						   .capacity = 64,
						   .visit = visit,
						   .arg = arg};

	cut_track(&cutter, track);
}

StopRules
stop_rules_arg(FunctionCallInfo fcinfo, int number)
{
	return (StopRules){argument_positive(fcinfo, number, "radius"),
					   interval_positive(PG_GETARG_INTERVAL_P(number + 1), "min_stop"),
					   interval_positive(PG_GETARG_INTERVAL_P(number + 2), "max_gap"),
					   PG_INT64_MAX};
}
