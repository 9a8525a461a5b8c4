/*
 * Answering track @@ areaquery and track @@ nearquery from legs.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "geo/areaquery.h"
#include "geo/postgis.h"
#include "trajectory/k2tree/index.h"
#include "trajectory/k2tree/probe.h"

/* The best that a row's legs have shown. One sure leg saves reading the others, and a recheck. */
typedef struct Verdict
{
	uint64 row;
	StoreMatch match;
	char status;
} Verdict;

#define SH_PREFIX verdicts
#define SH_ELEMENT_TYPE Verdict
#define SH_KEY_TYPE uint64
#define SH_KEY row
#define SH_HASH_KEY(table, key) murmurhash32((uint32) (key))
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

typedef struct K2Search
{
	Walk walk;
	const Area *area; /* one of these two, by the question */
	K2Probe *probe;
	verdicts_hash *verdicts;
} K2Search;

static double
score_box(const Walk *walk, GeoBox box)
{
	return area_relate_box(((const K2Search *) walk)->area, box) == AREA_OUTSIDE;
}

static StoreMatch
judge_leg(const Area *area, const Leg *leg, Ticks ticks)
{
	GeoPoint path[EPOCH_TICKS + 1];
	double slack = k2_leg_reach(leg, 0);
	StoreMatch match = STORE_NO;

	k2_leg_replay(leg, ticks, path);
	for (int tick = k2_leg_tick_at(leg, ticks.first); tick <= k2_leg_tick_at(leg, ticks.last);
		 tick++)
	{
		GeoPoint from = k2_path_at(path, tick, ticks.first);
		GeoPoint to = k2_path_at(path, tick, ticks.last);
		AreaRelation relation = area_relate_box(area, geo_box_grown(geo_box_of(from, to), slack));

		if (relation == AREA_INSIDE && k2_leg_fills(leg, tick))
			return STORE_YES;
		if (relation != AREA_OUTSIDE)
			match = STORE_MAYBE;
	}
	return match;
}

static void
record(K2Search *search, uint64 row, StoreMatch match)
{
	bool known;

	if (match != STORE_NO)
		verdicts_insert(search->verdicts, row, &known)->match = match;
}

static void
visit_leg(Walk *walk, const FoundLeg *found, Ticks ticks)
{
	K2Search *search = (K2Search *) walk;
	const Verdict *verdict = verdicts_lookup(search->verdicts, found->row);

	if (verdict == NULL || verdict->match != STORE_YES)
		record(search, found->row, judge_leg(search->area, &found->leg, ticks));
}

/* The recheck raises the error for mixed SRIDs, if the row is visible. */
static void
visit_stray(Walk *walk, const FoundLeg *found)
{
	record((K2Search *) walk, found->row, STORE_MAYBE);
}

static bool
enter_epoch(Walk *walk, Epoch epoch)
{
	return k2_probe_enter(((K2Search *) walk)->probe, epoch);
}

static double
score_box_near(const Walk *walk, GeoBox box)
{
	return !k2_probe_may_reach(((const K2Search *) walk)->probe, box);
}

/* Every match is rechecked, so the first leg that may meet the probe settles its row. */
static void
visit_leg_near(Walk *walk, const FoundLeg *found, Ticks ticks)
{
	K2Search *search = (K2Search *) walk;

	if (verdicts_lookup(search->verdicts, found->row) == NULL &&
		k2_probe_may_meet(search->probe, &found->leg, ticks))
		record(search, found->row, STORE_MAYBE);
}

static K2Search
area_search(Datum question)
{
	const AreaQuery *query = areaquery_prepare(question);

	return (K2Search){.walk = {.frame = geo_frame(query->srid, query->area.lonlat),
							   .period = query->period,
							   .score = score_box,
							   .visit = visit_leg},
					  .area = &query->area};
}

static K2Search
near_search(Datum question)
{
	NearQuery query = nearquery_open(question);

	return (K2Search){.walk = {.frame = geo_frame(query.other.srid, query.other.lonlat),
							   .period = query.other.period,
							   .enter = enter_epoch,
							   .score = score_box_near,
							   .visit = visit_leg_near},
					  .probe = k2_probe(query)};
}

void *
k2_prepare(Relation index, Datum question, StrategyNumber strategy)
{
	K2Search *search = palloc(sizeof(K2Search));

	*search = strategy == K2_NEAR_STRATEGY ? near_search(question) : area_search(question);
	search->walk.stray = visit_stray;
	search->verdicts = verdicts_create(CurrentMemoryContext, 16, NULL);
	return search;
}

/* The legs of an entry have row 0. */
StoreMatch
k2_match(void *question, const StoreEntry *entry)
{
	K2Search *search = question;
	const Verdict *verdict;
	StoreMatch match;

	k2_walk_entry(&search->walk, entry);
	verdict = verdicts_lookup(search->verdicts, 0);
	match = verdict == NULL ? STORE_NO : verdict->match;
	verdicts_delete(search->verdicts, 0);
	return match;
}

void
k2_search(void *question, Segment *segment, StoreHits *hits)
{
	K2Search *search = question;
	verdicts_iterator iterator;
	const Verdict *verdict;

	k2_walk_segment(&search->walk, segment);
	verdicts_start_iterate(search->verdicts, &iterator);
	while ((verdict = verdicts_iterate(search->verdicts, &iterator)) != NULL)
		store_hit(hits, verdict->row, verdict->match);
	verdicts_reset(search->verdicts);
}
