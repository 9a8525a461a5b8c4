/*
 * Fixes with a wrong position.
 *
 * The good fixes are the heaviest chain in which no step exceeds max_speed. Dropping each fix that
 * is too far from the last kept one would instead lose a whole track to a bad first fix.
 *
 * A fix weighs 1. But a tracker with no signal repeats an old position and then jumps, and the
 * repeats may outnumber the real fixes. So a run of repeats that ends in a jump, which the next
 * fixes confirm, is a single link of little weight. Any other run is a vehicle that stands.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "trajectory/faults.h"

/* To stay linear, a link tries so many links before it, and so many that came before a jump. */
#define LOOK_BACK 32

/* So many wild fixes in a row neither end a run nor confirm a jump. */
#define MAX_STRAYS 2

/* Positions are nearly equal within the distance of so many seconds at max_speed. */
#define NEAR_SECONDS 0.1

/* So many nearly equal positions make a run. Fewer may be a slow approach to it. */
#define MIN_NEAR_RUN 8

/* Exact repeats together weigh less than one fix. Near ones weigh more, since real fixes jitter. */
#define REPEATS_WEIGHT 0.5
#define NEAR_REPEAT_WEIGHT 0.1

/* A step that lasts so many times as long as those of a run is a silence before it. */
#define SILENCE_STEPS 10

/* A step below this share of max_speed is never a jump. */
#define HIGH_SPEED 0.25

/* Fixes "first" to "last", which a chain takes or leaves together. */
typedef struct ChainLink
{
	int first;
	int last;
	int previous; /* in the heaviest chain that ends here, or -1 */
	bool is_run;
	float weight;
	double total; /* of that chain */
} ChainLink;

/* A fix is known by its place in "numbers", which lists those that have no fault so far. */
typedef struct Cleaner
{
	const Fix *fixes;
	uint8 *faults;
	int *numbers;
	int count;
	bool lonlat;
	double max_speed;

	ChainLink *links;
	int link_count;
	int earliest; /* that a run can start at, so that no long run is walked twice */
} Cleaner;

static inline const Fix *
fix_at(const Cleaner *cleaner, int fix)
{
	return &cleaner->fixes[cleaner->numbers[fix]];
}

static inline double
seconds_between(const Cleaner *cleaner, int from, int to)
{
	return elapsed_seconds(fix_at(cleaner, from)->t, fix_at(cleaner, to)->t);
}

static inline bool
is_within(const Cleaner *cleaner, int from, int to, double distance)
{
	GeoPoint a = fix_at(cleaner, from)->point;
	GeoPoint b = fix_at(cleaner, to)->point;

	/* The way along both axes is longer than the straight one, and needs no trigonometry. */
	return (fabs(b.x - a.x) + fabs(b.y - a.y)) * (cleaner->lonlat ? GEO_METRES_PER_DEGREE : 1) <
			   distance ||
		   geo_distance(a, b, cleaner->lonlat) <= distance;
}

static inline bool
can_reach(const Cleaner *cleaner, int from, int to)
{
	return is_within(cleaner, from, to, cleaner->max_speed * seconds_between(cleaner, from, to));
}

static double
distance_between(const Cleaner *cleaner, int from, int to)
{
	return geo_distance(fix_at(cleaner, from)->point, fix_at(cleaner, to)->point, cleaner->lonlat);
}

static double
speed_between(const Cleaner *cleaner, int from, int to)
{
	return distance_between(cleaner, from, to) / seconds_between(cleaner, from, to);
}

static bool
is_repeat(const Cleaner *cleaner, int a, int b)
{
	return geo_points_equal(fix_at(cleaner, a)->point, fix_at(cleaner, b)->point);
}

static bool
is_near(const Cleaner *cleaner, int a, int b)
{
	return is_within(cleaner, a, b, NEAR_SECONDS * cleaner->max_speed);
}

static bool
is_origin(const Cleaner *cleaner, int fix)
{
	return fix < cleaner->count && geo_points_equal(fix_at(cleaner, fix)->point, (GeoPoint){0, 0});
}

/* In lon/lat, (0, 0) stands for no position if a jump leads to it or from it. */
static void
drop_runs_at_origin(Cleaner *cleaner)
{
	int kept = 0;

	for (int first = 0, end; first < cleaner->count; first = end)
	{
		bool is_wild;

		for (end = first + 1; is_origin(cleaner, first) && is_origin(cleaner, end);)
			end++;
		is_wild = is_origin(cleaner, first) &&
				  ((kept > 0 && !can_reach(cleaner, kept - 1, first)) ||
				   (end < cleaner->count && !can_reach(cleaner, end - 1, end)));
		for (int fix = first; fix < end; fix++)
			if (is_wild)
				cleaner->faults[cleaner->numbers[fix]] = FAULT_UNREACHABLE;
			else
				cleaner->numbers[kept++] = cleaner->numbers[fix];
	}
	cleaner->count = kept;
}

/* The first fix of the run that ends at "last". */
static int
run_start(const Cleaner *cleaner, int last, bool (*same)(const Cleaner *, int, int))
{
	int first = last;

	for (int fix = last - 1; fix >= cleaner->earliest && fix >= first - 1 - MAX_STRAYS; fix--)
		if (same(cleaner, fix, last))
			first = fix;
		else if (can_reach(cleaner, fix, first))
			break;
	return first;
}

/* If the track jumps from this fix to three in a row that agree, the first of those. Else 0. */
static int
jump_landing(const Cleaner *cleaner, int last)
{
	for (int fix = last + 1;
		 fix <= last + 1 + MAX_STRAYS && fix + 2 < cleaner->count && !can_reach(cleaner, last, fix);
		 fix++)
		if (can_reach(cleaner, fix, fix + 1) && can_reach(cleaner, fix + 1, fix + 2))
			return fix;
	return 0;
}

/* Does it leave a repeated position at a high speed, and then go on? */
static bool
darts_off(const Cleaner *cleaner, int last)
{
	return last + 2 < cleaner->count && is_repeat(cleaner, last - 1, last) &&
		   !is_within(cleaner, last, last + 1,
					  HIGH_SPEED * cleaner->max_speed * seconds_between(cleaner, last, last + 1)) &&
		   can_reach(cleaner, last + 1, last + 2);
}

/* Does it soon jump most of the way back, and go on from there? Then the fixes between are wild. */
static bool
jumps_back(const Cleaner *cleaner, int first, int last)
{
	int landing = Max(jump_landing(cleaner, last), last + 1);
	int end = Min(last + (last - first) + LOOK_BACK, cleaner->count);
	double jump = distance_between(cleaner, last, landing);

	for (int fix = landing + 1; fix < end; fix++)
		if (!can_reach(cleaner, fix - 1, fix) && is_within(cleaner, last, fix, jump / 4) &&
			(fix + 1 == cleaner->count || can_reach(cleaner, fix, fix + 1)))
			return true;
	return false;
}

/*
 * Does the vehicle have one speed before a run, after it, and from its start to the next fix, so
 * that only the step out of the run is far faster? That is a jump even below max_speed.
 */
static bool
drives_through(const Cleaner *cleaner, int first, int last)
{
	double before, after, through, jump;

	if (first == 0 || !darts_off(cleaner, last))
		return false;
	before = speed_between(cleaner, first - 1, first);
	after = speed_between(cleaner, last + 1, last + 2);
	through = speed_between(cleaner, first, last + 1);
	jump = speed_between(cleaner, last, last + 1);
	return jump > 2.5 * Max(before, after) && through > Max(before, after) / 2 &&
		   through < 2 * Min(before, after);
}

/* After a cold start, a run's first fix is as old as the others. */
static bool
starts_cold(const Cleaner *cleaner, int first, int last)
{
	return first == 0 || seconds_between(cleaner, first - 1, first) >
							 SILENCE_STEPS * seconds_between(cleaner, first, last) / (last - first);
}

/*
 * A few wild fixes at a track's end must not undo a long stay, so the longer it is, the more it
 * takes.
 */
static bool
goes_on_after(const Cleaner *cleaner, int first, int last)
{
	return cleaner->count - last - 1 > MAX_STRAYS + Min((last - first) / 50, 3);
}

/* The link for the run that ends at a fix, if it may be stale. */
static bool
find_stale_run(Cleaner *cleaner, int last, ChainLink *run)
{
	int first = run_start(cleaner, last, is_repeat);
	int first_near = run_start(cleaner, last, is_near);
	double weight = REPEATS_WEIGHT;

	if (last - Min(first, first_near) > MAX_STRAYS)
		cleaner->earliest = last + 1;
	if (first < last && drives_through(cleaner, first, last))
		weight = can_reach(cleaner, last, last + 1) ? 0 : weight;
	else if (jump_landing(cleaner, last) == 0 || !goes_on_after(cleaner, first, last))
		return false;
	else if (last - first <= MAX_STRAYS && first - first_near >= MIN_NEAR_RUN)
	{
		first = first_near;
		weight += MAX_STRAYS + NEAR_REPEAT_WEIGHT * (last - first);
	}
	if (first == last || jumps_back(cleaner, first, last))
		return false;
	*run = (ChainLink){.first = starts_cold(cleaner, first, last) ? first : first + 1,
					   .last = last,
					   .is_run = true,
					   .weight = (float) weight};
	return true;
}

/* Removes the links that a run replaces. */
static void
make_room_for_run(Cleaner *cleaner, const ChainLink *run)
{
	ChainLink *links = cleaner->links;
	int count = cleaner->link_count;

	while (count > 0 && links[count - 1].last >= run->first)
		count--;
	/* Where a position is renewed only now and then, each renewal must outweigh the repeats. */
	if (count > 1 && links[count - 2].is_run)
		links[count - 1].weight += Max(links[count - 2].weight, run->weight);
	cleaner->link_count = count;
}

/* Gives each fix the fault that it has if its link is left out. */
static void
make_links(Cleaner *cleaner)
{
	for (int fix = 0; fix < cleaner->count; fix++)
	{
		ChainLink link = {.first = fix, .last = fix, .weight = 1};

		CHECK_FOR_INTERRUPTS();
		if (fix > 0 && (jump_landing(cleaner, fix) > 0 || darts_off(cleaner, fix)) &&
			find_stale_run(cleaner, fix, &link))
			make_room_for_run(cleaner, &link);
		for (int in = link.first; in <= link.last; in++)
			cleaner->faults[cleaner->numbers[in]] =
				link.is_run && is_near(cleaner, in, fix) ? FAULT_STALE : FAULT_UNREACHABLE;
		if (link.weight > 0)
			cleaner->links[cleaner->link_count++] = link;
	}
}

static inline void
try_link(Cleaner *cleaner, int from, ChainLink *link)
{
	const ChainLink *before = &cleaner->links[from];

	if (before->total + link->weight > link->total && can_reach(cleaner, before->last, link->first))
	{
		link->total = before->total + link->weight;
		link->previous = from;
	}
}

/* Returns the link at which the heaviest chain ends. */
static int
join_links(Cleaner *cleaner)
{
	int before_jump[LOOK_BACK] = {0};
	int jumps = 0;
	int heaviest = 0;

	for (int at = 0; at < cleaner->link_count; at++)
	{
		ChainLink *link = &cleaner->links[at];

		CHECK_FOR_INTERRUPTS();
		link->total = link->weight;
		link->previous = -1;
		if (at == 0)
			continue;
		try_link(cleaner, at - 1, link);
		if (link->previous < 0)
			before_jump[jumps++ % LOOK_BACK] = at - 1;
		if (link->previous != heaviest)
			for (int back = 0; back < LOOK_BACK; back++)
			{
				try_link(cleaner, Max(at - 2 - back, 0), link);
				try_link(cleaner, before_jump[back], link);
			}
		try_link(cleaner, heaviest, link);
		if (link->total > cleaner->links[heaviest].total)
			heaviest = at;
	}
	return heaviest;
}

/* Clears the faults of a link's fixes, but for strays within a run. */
static void
keep_link(Cleaner *cleaner, const ChainLink *link)
{
	int kept = link->first;

	cleaner->faults[cleaner->numbers[kept]] = FAULT_NONE;
	for (int fix = kept + 1; fix <= link->last; fix++)
		if (can_reach(cleaner, kept, fix) && can_reach(cleaner, fix, link->last))
			cleaner->faults[cleaner->numbers[kept = fix]] = FAULT_NONE;
		else
			cleaner->faults[cleaner->numbers[fix]] = FAULT_UNREACHABLE;
}

uint8 *
fixes_find_faults(const Fix *fixes, int count, bool lonlat, double max_speed)
{
	Cleaner cleaner = {.fixes = fixes,
					   .faults = palloc0(count),
					   .numbers = palloc(count * sizeof(int)),
					   .lonlat = lonlat,
					   .max_speed = max_speed,
					   .links = palloc(count * sizeof(ChainLink))};

	fixes_find_misdated(fixes, count, cleaner.faults);
	for (int i = 0; i < count; i++)
		if (cleaner.faults[i] == FAULT_NONE)
			cleaner.numbers[cleaner.count++] = i;
	if (lonlat)
		drop_runs_at_origin(&cleaner);
	make_links(&cleaner);
	for (int at = join_links(&cleaner); at >= 0; at = cleaner.links[at].previous)
		keep_link(&cleaner, &cleaner.links[at]);
	pfree(cleaner.numbers);
	pfree(cleaner.links);
	return cleaner.faults;
}
