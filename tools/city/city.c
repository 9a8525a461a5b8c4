/*
 * A seeded city and its traffic, for the demo and the benchmarks. city.sql loads both.
 *
 *	   city COLUMNS ROWS			  the roads, as text for COPY
 *	   city COLUMNS ROWS TRIPS DAYS	  the trips, in order of departure, as binary for COPY
 *
 * The city is a bent grid of junctions with gaps, a river, and faster roads at intervals. Each
 * driver has a home and a taste of their own in roads, and takes the quickest way by that taste.
 */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define BLOCK_METRES 150.0
#define TRIPS_PER_DRIVER 50
#define ARTERIAL_SPACING 8 /* in blocks */
#define HIGHWAY_SPACING 32
#define FIRST_DAY 8766 /* Monday, 1 January 2024, in days from PostgreSQL's epoch */
#define SECONDS_PER_DAY 86400

typedef enum
{
	STREET,
	ARTERIAL,
	HIGHWAY
} RoadKind;

static const char *const kind_names[] = {"street", "arterial", "highway"};
static const double metres_per_second[] = {25 / 3.6, 50 / 3.6, 60 / 3.6};

/* Edge 2n leads east from junction n, and edge 2n + 1 north. */
typedef struct
{
	int id; /* 0 where there is no road; negative if it is drawn west or south */
	RoadKind kind;
	float seconds; /* at free flow */
} Edge;

typedef struct
{
	int driver;
	int count;
	int *edges; /* indexes of Edge, complemented when driven west or south */
	double departure;
} Trip;

typedef struct
{
	double x, y;
} Point;

static int columns, rows, junctions;
static Edge *edges;

static void *
allocate(size_t count, size_t size)
{
	void *memory = calloc(count + 1, size);

	if (memory == NULL)
	{
		perror("city");
		exit(1);
	}
	return memory;
}

static double
uniform(double low, double high)
{
	static uint64_t state = 1;

	state = state * 6364136223846793005U + 1442695040888963407U;
	return low + (high - low) * (double) (state >> 11) / 0x1p53;
}

static double
bell(double x, double centre, double width)
{
	return exp(-(x - centre) * (x - centre) / (2 * width * width));
}

/* Roads */

static int
far_end(int edge)
{
	return edge / 2 + (edge % 2 ? columns : 1);
}

/* Where a place on the grid lies, in metres. */
static Point
bend(double column, double row)
{
	return (Point){
		BLOCK_METRES * (column + 1.1 * sin(row / 5.5) + 0.22 * sin(column * 1.3 + row / 3)),
		BLOCK_METRES * (row + 1.3 * sin(column / 6.5) + 0.2 * sin(row * 1.7 + column / 4))};
}

/* An edge's geometry is its two ends and its middle: points 0, 1 and 2. */
static Point
point_of(int edge, int point)
{
	int column = edge / 2 % columns, row = edge / 2 / columns;

	return edge % 2 ? bend(column, row + point / 2.0) : bend(column + point / 2.0, row);
}

static double
length_of(int edge)
{
	Point a = point_of(edge, 0), b = point_of(edge, 1), c = point_of(edge, 2);

	return hypot(b.x - a.x, b.y - a.y) + hypot(c.x - b.x, c.y - b.y);
}

/* Decides whether an edge exists, and of which kind. Streets do not bridge the river. */
static bool
survey(int edge)
{
	int column = edge / 2 % columns, row = edge / 2 / columns;
	int from_centre = edge % 2 ? column - columns / 2 : row - rows / 2;
	bool crosses_river = edge % 2 && row == rows / 2 - ARTERIAL_SPACING / 2;
	RoadKind kind = from_centre % HIGHWAY_SPACING == 0	  ? HIGHWAY
					: from_centre % ARTERIAL_SPACING == 0 ? ARTERIAL
														  : STREET;

	edges[edge].kind = kind;
	edges[edge].seconds = length_of(edge) / metres_per_second[kind];
	if (edge % 2 ? row == rows - 1 : column == columns - 1)
		return false;
	return kind != STREET || (!crosses_river && uniform(0, 1) > 0.14);
}

/* Numbers the edges as an import of OpenStreetMap does: along short ways, which come in no order.
 */
static void
build_roads(void)
{
	int *order = allocate(2 * junctions, sizeof(int));
	bool *unnumbered = allocate(2 * junctions, sizeof(bool));
	int next_id = 1;

	edges = allocate(2 * junctions, sizeof(Edge));
	for (int edge = 0; edge < 2 * junctions; edge++)
	{
		int place = uniform(0, edge + 1);

		order[edge] = order[place];
		order[place] = edge;
		unnumbered[edge] = survey(edge);
	}
	for (int i = 0; i < 2 * junctions; i++)
	{
		int sign = uniform(0, 1) < 0.5 ? 1 : -1;
		int step = sign * 2 * (far_end(order[i]) - order[i] / 2);
		int left = uniform(1, 9);

		for (int edge = order[i];
			 left-- > 0 && edge >= 0 && edge < 2 * junctions && unnumbered[edge]; edge += step)
		{
			unnumbered[edge] = false;
			edges[edge].id = sign * next_id++;
		}
	}
	free(order);
	free(unnumbered);
}

/* Columns: id, source, target, kind, cost in seconds, geometry in UTM zone 31N. */
static void
print_roads(void)
{
	for (int edge = 0; edge < 2 * junctions; edge++)
	{
		int id = edges[edge].id;

		if (id == 0)
			continue;
		printf("%d\t%d\t%d\t%s\t%.2f\tSRID=32631;LINESTRING", abs(id),
			   1 + (id > 0 ? edge / 2 : far_end(edge)), 1 + (id > 0 ? far_end(edge) : edge / 2),
			   kind_names[edges[edge].kind], edges[edge].seconds);
		for (int i = 0; i < 3; i++)
		{
			Point point = point_of(edge, id > 0 ? i : 2 - i);

			printf("%c%.1f %.1f", i ? ',' : '(', 500000 + point.x, 5000000 + point.y);
		}
		puts(")");
	}
}

/* Routes */

/* One driver's quickest ways from home, by Dijkstra's algorithm over a queue of buckets. */
typedef struct
{
	int *cost;	  /* by junction, in quarter seconds; 0 if it is not reached */
	int *arrival; /* by junction: the last edge of the way there, as in Trip */
	struct
	{
		int junction, next;
	} * queue; /* linked lists from buckets[]; entry 0 ends a list */
	int queued;
	int buckets[1024]; /* by cost, in a ring longer than any edge */
} Ways;

#define BUCKET(ways, cost) ((ways)->buckets[(cost) % (sizeof((ways)->buckets) / sizeof(int))])

static void
reach(Ways *ways, int junction, int cost, int arrival)
{
	if (ways->cost[junction] != 0 && ways->cost[junction] <= cost)
		return;
	ways->cost[junction] = cost;
	ways->arrival[junction] = arrival;
	ways->queue[++ways->queued].junction = junction;
	ways->queue[ways->queued].next = BUCKET(ways, cost);
	BUCKET(ways, cost) = ways->queued;
}

static void
reach_neighbours(Ways *ways, int from)
{
	int exits[] = {2 * from, 2 * from + 1, ~(2 * (from - 1)), ~(2 * (from - columns) + 1)};

	for (int i = 0; i < 4; i++)
	{
		int edge = i < 2 ? exits[i] : ~exits[i];

		if (edge >= 0 && edges[edge].id != 0)
			reach(ways, i < 2 ? far_end(edge) : edge / 2,
				  ways->cost[from] + 1 + (int) (4 * edges[edge].seconds * uniform(0.3, 1.7)),
				  exits[i]);
	}
}

static void
explore(Ways *ways, int home)
{
	for (int junction = 0; junction < junctions; junction++)
		ways->cost[junction] = 0;
	ways->queued = 0;
	reach(ways, home, 1, 0);
	for (int cost = 1, done = 0; done < ways->queued; cost++)
	{
		for (int entry = BUCKET(ways, cost); entry != 0; entry = ways->queue[entry].next, done++)
			if (ways->cost[ways->queue[entry].junction] == cost)
				reach_neighbours(ways, ways->queue[entry].junction);
		BUCKET(ways, cost) = 0;
	}
}

static int
start_of(int driven)
{
	return driven >= 0 ? driven / 2 : far_end(~driven);
}

/* Fills in the way from home to a place, or back. */
static void
route(Trip *trip, const Ways *ways, int home, int place, bool homeward)
{
	int step = 0;

	for (int at = place; at != home; at = start_of(ways->arrival[at]))
		trip->count++;
	trip->edges = allocate(trip->count, sizeof(int));
	for (int at = place; at != home; at = start_of(ways->arrival[at]), step++)
		trip->edges[homeward ? step : trip->count - 1 - step] =
			homeward ? ~ways->arrival[at] : ways->arrival[at];
}

/* Trips */

/* The city is denser towards its centre. */
static int
random_junction(void)
{
	for (;;)
	{
		double x = uniform(0, 1), y = uniform(0, 1);

		if (uniform(0, 1) < bell(hypot(x - 0.5, y - 0.5), 0, 0.192))
			return (int) (y * rows) * columns + (int) (x * columns);
	}
}

/* How busy the roads are at a time, from 0 to 1. */
static double
traffic(double seconds)
{
	double hour = fmod(seconds, SECONDS_PER_DAY) / 3600;

	if ((int) (seconds / SECONDS_PER_DAY) % 7 >= 5)
		return 0.06 + 0.4 * bell(hour, 14, 4);
	return 0.06 + 0.3 * bell(hour, 13, 4.5) + 0.75 * bell(hour, 8, 1) + 0.7 * bell(hour, 17.5, 1.3);
}

static double
random_departure(int days)
{
	for (;;)
	{
		double seconds = uniform(0, days * (double) SECONDS_PER_DAY);

		if (uniform(0, 1) < traffic(seconds))
			return seconds;
	}
}

static int
compare_departures(const void *a, const void *b)
{
	double difference = ((const Trip *) a)->departure - ((const Trip *) b)->departure;

	return (difference > 0) - (difference < 0);
}

static Trip *
plan_trips(int count, int days)
{
	Trip *trips = allocate(count, sizeof(Trip));
	Ways ways = {.cost = allocate(junctions, sizeof(int)),
				 .arrival = allocate(junctions, sizeof(int)),
				 .queue = allocate(4 * junctions + 1, sizeof(*ways.queue))};
	int home = 0;

	for (int i = 0; i < count; i++)
	{
		int place;

		/* A home that gaps cut off from the centre is drawn again. */
		if (i % TRIPS_PER_DRIVER == 0)
			do
				explore(&ways, home = random_junction());
			while (ways.cost[rows / 2 * columns + columns / 2] == 0);
		do
			place = random_junction();
		while (ways.cost[place] == 0 ||
			   abs(place % columns - home % columns) + abs(place / columns - home / columns) < 5);
		trips[i].driver = 1 + i / TRIPS_PER_DRIVER;
		trips[i].departure = random_departure(days);
		route(&trips[i], &ways, home, place, i % 2);
	}
	free(ways.cost);
	free(ways.arrival);
	free(ways.queue);
	qsort(trips, count, sizeof(Trip), compare_departures);
	return trips;
}

/* Traffic slows the big roads most, and some junctions cost a wait. */
static double
seconds_on(const Edge *edge, double busy, double pace)
{
	double seconds = edge->seconds * pace * uniform(0.85, 1.15);

	seconds *= 1 + busy * busy * (edge->kind == STREET ? 0.3 : 1.1);
	return uniform(0, 1) < 0.04 + 0.06 * busy ? seconds + uniform(0, 30) : seconds;
}

/* Output */

static void
put_integer(int64_t value, int bytes)
{
	while (bytes-- > 0)
		putchar_unlocked((int) ((uint64_t) value >> (8 * bytes) & 0xFF));
}

static void
put_int8_field(int64_t value)
{
	put_integer(8, 4);
	put_integer(value, 8);
}

/* The header of a one-dimensional array without NULLs, whose elements have eight bytes. */
static void
put_array_header(int type_oid, int count)
{
	int words[] = {20 + 12 * count, 1, 0, type_oid, count, 1};

	for (int i = 0; i < 6; i++)
		put_integer(words[i], 4);
}

/* Columns: id, driver, the signed edges, and one more time than edges, in tenths as from
 * traj_match. */
static void
put_trip(const Trip *trip, int id)
{
	double clock = trip->departure, busy = traffic(clock), pace = uniform(0.9, 1.2);

	put_integer(4, 2);
	put_int8_field(id);
	put_int8_field(trip->driver);
	put_array_header(20, trip->count); /* bigint */
	for (int i = 0; i < trip->count; i++)
		put_int8_field(trip->edges[i] >= 0 ? edges[trip->edges[i]].id : -edges[~trip->edges[i]].id);
	put_array_header(1184, trip->count + 1); /* timestamptz */
	for (int i = 0; i <= trip->count; i++)
	{
		put_int8_field(100000 * llround(10 * ((double) FIRST_DAY * SECONDS_PER_DAY + clock)));
		if (i < trip->count)
			clock += seconds_on(&edges[trip->edges[i] >= 0 ? trip->edges[i] : ~trip->edges[i]],
								busy, pace);
	}
}

static void
print_trips(int count, int days)
{
	Trip *trips = plan_trips(count, days);

	fwrite("PGCOPY\n\377\r\n", 1, 11, stdout);
	put_integer(0, 8);
	for (int i = 0; i < count; i++)
	{
		put_trip(&trips[i], i + 1);
		free(trips[i].edges);
	}
	put_integer(-1, 2);
	free(trips);
}

int
main(int argc, char **argv)
{
	if ((argc != 3 && argc != 5) || (columns = atoi(argv[1])) < 12 || (rows = atoi(argv[2])) < 12)
	{
		fputs("usage: city COLUMNS ROWS [TRIPS DAYS], with at least 12 columns and rows\n", stderr);
		return 2;
	}
	junctions = columns * rows;
	build_roads();
	if (argc == 3)
		print_roads();
	else
		print_trips(atoi(argv[3]), atoi(argv[4]));
	return fflush(stdout) != 0;
}
