/*
 * The tracks that are nearest to a point at an instant. A leg bounds the distance of its track.
 */
#include "postgres.h"

#include "geo/postgis.h"
#include "trajectory/k2tree/index.h"
#include "trajectory/k2tree/nearest.h"
#include "trajectory/trajectory.h"

typedef struct NearestWalk
{
	Walk walk;
	NearestQuery *query;
} NearestWalk;

static bool
locate(const NearestQuery *query, Datum value, GeoPoint *position)
{
	Trajectory track = trajectory_peek(value);

	geo_check_same_srid(track.srid, "a track", query->srid, "the point");
	return trajectory_position(&track, query->time, position);
}

static double
score_box(const Walk *walk, GeoBox box)
{
	double least;
	double most;

	nearest_bound(((const NearestWalk *) walk)->query, box, &least, &most);
	return least;
}

static void
visit_leg(Walk *walk, const FoundLeg *found, Ticks ticks)
{
	NearestQuery *query = ((NearestWalk *) walk)->query;
	const Leg *leg = &found->leg;
	int tick = k2_leg_tick_at(leg, ticks.first);
	GeoPoint path[EPOCH_TICKS + 1];
	GeoPoint position;
	double least;
	double most;

	k2_leg_replay(leg, ticks, path);
	position = k2_path_at(path, tick, ticks.first);
	nearest_bound(query, geo_box_grown(geo_box_of(position, position), k2_leg_reach(leg, 0)),
				  &least, &most);

	/* Where two legs of a track meet, only the later one counts it. */
	nearest_offer(query, found->row, least,
				  k2_leg_fills(leg, tick) && ticks.first < leg->last_tick ? most : INFINITY);
	walk->limit = query->limit;
}

static void
visit_stray(Walk *walk, const FoundLeg *found)
{
	nearest_offer(((NearestWalk *) walk)->query, found->row, -INFINITY, INFINITY);
}

static NearestWalk
walk_of(NearestQuery *query)
{
	return (NearestWalk){{.period = {query->time, query->time},
						  .frame = geo_frame(query->srid, query->lonlat),
						  .limit = query->limit,
						  .score = score_box,
						  .visit = visit_leg,
						  .stray = visit_stray},
						 query};
}

static void
search_entry(NearestQuery *query, const StoreEntry *entry)
{
	NearestWalk nearest = walk_of(query);

	k2_walk_entry(&nearest.walk, entry);
}

static void
search_segment(NearestQuery *query, Segment *segment)
{
	NearestWalk nearest = walk_of(query);

	k2_walk_segment(&nearest.walk, segment);
}

const NearestKind k2_nearest = {&k2_method, locate, search_entry, search_segment};
