/*
 * The coding of a roadnet's parts. Each is a few counts and columns of numbers.
 *
 * integers  blocks of intblock.h
 * doubles   for each block, a number of decimals d, the values times 10^d as integers, and by how
 *           much the bits of each value differ from those of its integer over 10^d. With RAW for d,
 *           only the bits.
 * list      a count, and integers
 * tile      a count of rules; for each edge its number of points and its id; for each arc its
 *           tail and its next arc, both relative to the arc, and its CostKind; the ids of the
 *           nodes whose first arc is here; the costs that are OWN; speeds; all x; all y; the
 *           fields of each rule
 */
#include "postgres.h"

#include "miscadmin.h"

#include "geo/postgis.h"
#include "roadnet/parts.h"
#include "succinct/intblock.h"

#define MAX_DECIMALS 9
#define RAW (MAX_DECIMALS + 1)

/* An arc's heading is that of this much of its start, which evens out a kink at the junction. */
#define HEADING_DISTANCE 10.0

#define RULE_FIELDS 4

typedef enum CostKind
{
	COST_CLOSED,
	COST_OWN,
	COST_AS_FORWARD
} CostKind;

typedef union Bits
{
	double value;
	uint64 bits;
} Bits;

#define RUN_KEY_BITS 8

typedef struct KeyedRun
{
	uint64 key;
	RoadRun run;
} KeyedRun;

#define ST_SORT sort_runs
#define ST_ELEMENT_TYPE KeyedRun
#define ST_COMPARE(a, b) (((a)->key > (b)->key) - ((a)->key < (b)->key))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static const double scales[MAX_DECIMALS + 1] = {1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9};

static void
require(bool holds)
{
	if (unlikely(!holds))
		roadnet_report_corrupt("A part has a number that is out of range.");
}

static void
put_integers(StringInfo out, const int64 *values, uint32 count)
{
	for (uint32 at = 0; at < count; at += INTBLOCK_VALUES)
	{
		uint8 block[INTBLOCK_MAX_BYTES(INTBLOCK_VALUES)];
		uint8 *end = intblock_put(block, values + at, Min(count - at, INTBLOCK_VALUES));

		CHECK_FOR_INTERRUPTS();
		roadnet_check_size(out->len + sizeof(block));
		appendBinaryStringInfo(out, (char *) block, end - block);
	}
}

static void
get_integers(ByteReader *reader, int64 *values, uint32 count)
{
	for (uint32 at = 0; at < count; at += INTBLOCK_VALUES)
		intblock_get(reader, values + at, Min(count - at, INTBLOCK_VALUES));
	require(!reader->failed);
}

static void
put_count(StringInfo out, uint32 count)
{
	uint8 bytes[VARINT_MAX_BYTES];

	appendBinaryStringInfo(out, (char *) bytes, varint_put(bytes, count) - bytes);
}

/* Of things that each take "values" more integers. A block of those has at least two bytes. */
static uint32
get_count(ByteReader *reader, int values)
{
	uint64 count = varint_get(reader);

	require(count <= Min(bytes_left(reader) * INTBLOCK_VALUES / 2, PG_INT32_MAX) / values);
	return count;
}

/* Returns false if more than a few values have more decimals. */
static bool
scale_block(const double *values, int count, int decimals, int64 *integers, int64 *errors)
{
	int strays = 0;

	for (int i = 0; i < count && strays <= count / 8; i++)
	{
		double scaled = values[i] * scales[decimals];

		integers[i] = fabs(scaled) < 0x1p50 ? (int64) rint(scaled) : 0;
		errors[i] =
			(int64) ((Bits){values[i]}.bits - (Bits){(double) integers[i] / scales[decimals]}.bits);
		strays += errors[i] < -4 || errors[i] > 4;
	}
	return strays <= count / 8;
}

/* The values are "stride" doubles apart. */
static void
put_doubles(StringInfo out, const double *values, uint32 count, Size stride)
{
	for (uint32 at = 0; at < count; at += INTBLOCK_VALUES)
	{
		int size = Min(count - at, INTBLOCK_VALUES);
		double block[INTBLOCK_VALUES];
		int64 integers[INTBLOCK_VALUES];
		int64 errors[INTBLOCK_VALUES];
		int decimals = 0;

		for (int i = 0; i < size; i++)
			block[i] = values[(at + i) * stride];
		while (decimals < RAW && !scale_block(block, size, decimals, integers, errors))
			decimals++;
		if (decimals == RAW)
			memcpy(errors, block, size * sizeof(double));
		put_count(out, decimals);
		put_integers(out, integers, decimals == RAW ? 0 : size);
		put_integers(out, errors, size);
	}
}

static void
get_doubles(ByteReader *reader, double *values, uint32 count, Size stride)
{
	for (uint32 at = 0; at < count; at += INTBLOCK_VALUES)
	{
		int size = Min(count - at, INTBLOCK_VALUES);
		uint64 decimals = varint_get(reader);
		int64 integers[INTBLOCK_VALUES];
		int64 errors[INTBLOCK_VALUES];

		CHECK_FOR_INTERRUPTS();
		require(decimals <= RAW);
		get_integers(reader, integers, decimals == RAW ? 0 : size);
		get_integers(reader, errors, size);
		for (int i = 0; i < size; i++)
		{
			Bits near = {decimals == RAW ? 0 : (double) integers[i] / scales[decimals]};

			near.bits += (uint64) errors[i];
			values[(at + i) * stride] = near.value;
		}
	}
}

void
list_write(StringInfo out, const int64 *values, uint32 count)
{
	put_count(out, count);
	put_integers(out, values, count);
}

static void
put_links(StringInfo out, const TileSource *source, const uint32 *links)
{
	int64 column[2 * TILE_EDGES];

	for (int i = 0; i < 2 * source->count; i++)
		column[i] = links[i] == ROADNET_NONE
						? 0
						: (int64) zigzag((int64) links[i] - (2 * source->first_edge + i));
	put_integers(out, column, 2 * source->count);
}

static void
put_facts(StringInfo out, const TileSource *source)
{
	int64 kinds[2 * TILE_EDGES];
	int64 node_ids[2 * TILE_EDGES];
	double costs[2 * TILE_EDGES];
	double speeds[TILE_EDGES];
	int node_count = 0;
	int cost_count = 0;

	for (int i = 0; i < 2 * source->count; i++)
	{
		const EdgeRow *row = source->rows[i / 2];
		double cost = row->costs[i % 2];
		bool repeats = i % 2 == 1 && (Bits){cost}.bits == (Bits){row->costs[0]}.bits;

		kinds[i] = cost < 0 ? COST_CLOSED : repeats ? COST_AS_FORWARD : COST_OWN;
		if (kinds[i] == COST_OWN)
			costs[cost_count++] = cost;
		if (source->nodes[i] == 2 * source->first_edge + i)
			node_ids[node_count++] = row->nodes[i % 2];
		speeds[i / 2] = row->speed;
	}
	put_integers(out, kinds, 2 * source->count);
	put_integers(out, node_ids, node_count);
	put_doubles(out, costs, cost_count, 1);
	put_doubles(out, speeds, source->count, 1);
}

static void
put_points(StringInfo out, const TileSource *source, uint32 count)
{
	GeoPoint *points = palloc(count * sizeof(GeoPoint));
	GeoPoint *at = points;

	for (int i = 0; i < source->count; at += source->rows[i++]->point_count)
		memcpy(at, source->rows[i]->points, source->rows[i]->point_count * sizeof(GeoPoint));
	put_doubles(out, &points->x, count, 2);
	put_doubles(out, &points->y, count, 2);
	pfree(points);
}

void
tile_write(StringInfo out, const TileSource *source)
{
	int64 ids[TILE_EDGES];
	int64 sizes[TILE_EDGES];
	uint32 point_count = 0;

	for (int i = 0; i < source->count; i++)
	{
		ids[i] = source->rows[i]->id;
		point_count += sizes[i] = source->rows[i]->point_count;
	}
	put_count(out, source->rule_count);
	put_integers(out, sizes, source->count);
	put_integers(out, ids, source->count);
	put_links(out, source, source->nodes);
	put_links(out, source, source->next);
	put_facts(out, source);
	put_points(out, source, point_count);
	for (const TurnRule *rule = source->rules; rule < source->rules + source->rule_count; rule++)
		put_integers(out, (int64[]){rule->from, rule->state, rule->to, rule->result}, RULE_FIELDS);
}

/* A tile that is being read. */
typedef struct TileReader
{
	const RoadNetHeader *header;
	ByteReader bytes;
	uint32 first_edge;
	int count;
	RoadTile *tile;
} TileReader;

static Size
reserve(Size *size, Size count, Size width)
{
	Size start = *size;

	*size += MAXALIGN(count * width);
	return start;
}

/* Reads the counts, which decide the size. There is room for the runs of closed edges too. */
static void
allocate_tile(TileReader *reader)
{
	uint32 rule_count = get_count(&reader->bytes, RULE_FIELDS);
	Size size = offsetof(RoadTile, edges) + (reader->count + 1) * sizeof(RoadEdge);
	int64 sizes[TILE_EDGES];
	uint64 point_count = 0;
	uint32 run_count = 0;
	Size facts, points, offsets, runs, boxes, rules;
	BoxTree tree;
	char *bytes;

	get_integers(&reader->bytes, sizes, reader->count);
	for (int i = 0; i < reader->count; i++)
	{
		require(sizes[i] >= 2 && sizes[i] <= ROADNET_MAX_POINTS);
		point_count += sizes[i];
		run_count += (sizes[i] - 2) / RUN_SEGMENTS + 1;
	}
	require(point_count <= Min(bytes_left(&reader->bytes) * INTBLOCK_VALUES, ROADNET_MAX_POINTS));
	points = reserve(&size, point_count, sizeof(GeoPoint));
	offsets = reserve(&size, point_count, sizeof(float));
	runs = reserve(&size, run_count, sizeof(RoadRun));
	boxes = reserve(&size, box_tree_plan(&tree, run_count), sizeof(RoadBoxes));
	facts = reserve(&size, reader->count, sizeof(EdgeFacts));
	rules = reserve(&size, rule_count, sizeof(TurnRule));

	bytes = palloc_extended(size, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	reader->tile = (RoadTile *) bytes;
	*reader->tile = (RoadTile){.facts = (EdgeFacts *) (bytes + facts),
							   .points = (GeoPoint *) (bytes + points),
							   .offsets = (float *) (bytes + offsets),
							   .runs = (RoadRun *) (bytes + runs),
							   .tree.boxes = (RoadBoxes *) (bytes + boxes),
							   .rule_count = rule_count,
							   .rules = (TurnRule *) (bytes + rules)};
	for (int i = 0; i < reader->count; i++)
		reader->tile->edges[i + 1].first_point = reader->tile->edges[i].first_point + sizes[i];
}

static uint32
checked_arc(const TileReader *reader, uint64 arc)
{
	require(arc < 2 * (uint64) reader->header->edge_count);
	return arc;
}

static void
get_graph(TileReader *reader)
{
	int64 ids[TILE_EDGES];
	int64 nodes[2 * TILE_EDGES];
	int64 next[2 * TILE_EDGES];

	get_integers(&reader->bytes, ids, reader->count);
	get_integers(&reader->bytes, nodes, 2 * reader->count);
	get_integers(&reader->bytes, next, 2 * reader->count);
	for (int i = 0; i < 2 * reader->count; i++)
	{
		RoadEdge *edge = &reader->tile->edges[i / 2];
		uint64 arc = 2 * reader->first_edge + i;

		require(ids[i / 2] >= 0);
		reader->tile->facts[i / 2].id = ids[i / 2];
		edge->nodes[i % 2] = checked_arc(reader, arc + unzigzag(nodes[i]));
		edge->next[i % 2] =
			next[i] == 0 ? ROADNET_NONE : checked_arc(reader, arc + unzigzag(next[i]));
	}
}

static void
get_facts(TileReader *reader)
{
	RoadTile *tile = reader->tile;
	int64 kinds[2 * TILE_EDGES];
	int64 node_ids[2 * TILE_EDGES] = {0};
	double costs[2 * TILE_EDGES] = {0};
	double speeds[TILE_EDGES];
	int node_count = 0;
	int cost_count = 0;

	get_integers(&reader->bytes, kinds, 2 * reader->count);
	for (int i = 0; i < 2 * reader->count; i++)
	{
		cost_count += kinds[i] == COST_OWN;
		node_count += tile->edges[i / 2].nodes[i % 2] == 2 * reader->first_edge + i;
	}
	get_integers(&reader->bytes, node_ids, node_count);
	get_doubles(&reader->bytes, costs, cost_count, 1);
	get_doubles(&reader->bytes, speeds, reader->count, 1);
	for (int i = node_count = cost_count = 0; i < 2 * reader->count; i++)
	{
		RoadEdge *edge = &tile->edges[i / 2];
		EdgeFacts *facts = &tile->facts[i / 2];

		facts->costs[i % 2] = kinds[i] == COST_OWN		? costs[cost_count++]
							  : kinds[i] == COST_CLOSED ? ROADNET_CLOSED
														: facts->costs[0];
		edge->open |= (facts->costs[i % 2] >= 0) << i % 2;
		if (edge->nodes[i % 2] == 2 * reader->first_edge + i)
			facts->node_ids[i % 2] = node_ids[node_count++];
		facts->speed = speeds[i / 2];
		edge->speed = facts->speed > 0 ? (float) clamp(facts->speed, 1e-30, 1e30)
									   : reader->header->typical_speed;
	}
}

static void
get_points(TileReader *reader)
{
	GeoPoint *points = reader->tile->points;
	uint32 count = reader->tile->edges[reader->count].first_point;

	get_doubles(&reader->bytes, &points->x, count, 2);
	get_doubles(&reader->bytes, &points->y, count, 2);
	for (uint32 i = 0; i < count; i++)
		require(geo_point_is_valid(points[i], reader->header->lonlat) &&
				Max(fabs(points[i].x), fabs(points[i].y)) <= ROADNET_MAX_COORDINATE);
}

static void
get_rules(TileReader *reader)
{
	RoadTile *tile = reader->tile;

	for (TurnRule *rule = tile->rules; rule < tile->rules + tile->rule_count; rule++)
	{
		int64 fields[RULE_FIELDS];

		get_integers(&reader->bytes, fields, RULE_FIELDS);
		*rule = (TurnRule){checked_arc(reader, fields[0]), fields[1], fields[2], fields[3]};
		require(rule->from / 2 / TILE_EDGES == reader->first_edge / TILE_EDGES &&
				rule->state < tile->rule_count &&
				(rule->to != ROADNET_NONE || rule->result < rule->state));
		tile->edges[rule->from / 2 % TILE_EDGES].restricted |= 1 << rule->from % 2;
	}
}

/* From one end of a line towards its other end. */
static uint16
heading_from(const RoadTile *tile, uint32 end, uint32 other, bool lonlat)
{
	Ruler ruler = ruler_at(tile->points[end], lonlat);
	uint32 at = end;
	GeoPoint way;

	while (at != other && fabsf(tile->offsets[at] - tile->offsets[end]) < HEADING_DISTANCE)
		at += end < other ? 1 : -1;
	way = ruler_to(&ruler, tile->points[at]);
	return (uint16) lrintf(atan2f((float) way.x, (float) way.y) *
						   (float) (HEADING_STEPS / (2 * M_PI)));
}

static void
measure_edge(RoadTile *tile, RoadEdge *edge, bool lonlat)
{
	uint32 first = edge->first_point;
	uint32 last = edge[1].first_point - 1;
	double length = 0;

	for (uint32 i = first + 1; i <= last; i++)
	{
		CHECK_FOR_INTERRUPTS();
		length += geo_distance(tile->points[i - 1], tile->points[i], lonlat);
		tile->offsets[i] = (float) length;
	}
	edge->length = (float) length;
	edge->headings[0] = heading_from(tile, first, last, lonlat);
	edge->headings[1] = heading_from(tile, last, first, lonlat);
}

static GeoBox
run_box(const RoadTile *tile, RoadRun run, bool lonlat)
{
	return line_box(&tile->points[run.first_point], run.segments + 1, lonlat);
}

static void
index_runs(RoadTile *tile, int edge_count, bool lonlat)
{
	GeoBox all = line_box(tile->points, tile->edges[edge_count].first_point, lonlat);
	KeyedRun *runs = NULL;
	uint32 capacity = 0;
	uint32 count = 0;

	for (int edge = 0; edge < edge_count; edge++)
	{
		uint32 first = tile->edges[edge].first_point;
		uint32 last = tile->edges[edge + 1].first_point - 1;

		for (uint32 at = first; tile->edges[edge].open != 0 && at < last; at += RUN_SEGMENTS)
		{
			RoadRun run = {at, edge, Min(last - at, RUN_SEGMENTS), at == first,
						   last - at <= RUN_SEGMENTS};

			ROADNET_GROW(runs, count, capacity);
			runs[count++] =
				(KeyedRun){box_key(run_box(tile, run, lonlat), all, RUN_KEY_BITS) << 32 | at, run};
		}
	}
	if (count == 0)
		return;
	sort_runs(runs, count);
	for (uint32 i = 0; i < count; i++)
		box_tree_set(&tile->tree, i, float_box(run_box(tile, tile->runs[i] = runs[i].run, lonlat)));
	box_tree_plan(&tile->tree, count);
	box_tree_finish(&tile->tree, count);
	pfree(runs);
}

static RoadTile *
read_tile(const RoadNetHeader *header, uint32 number, ByteReader bytes)
{
	uint32 first = number * TILE_EDGES;
	TileReader reader = {header, bytes, first, Min(header->edge_count - first, TILE_EDGES), NULL};

	allocate_tile(&reader);
	get_graph(&reader);
	get_facts(&reader);
	get_points(&reader);
	get_rules(&reader);
	for (int i = 0; i < reader.count; i++)
		measure_edge(reader.tile, &reader.tile->edges[i], header->lonlat);
	index_runs(reader.tile, reader.count, header->lonlat);
	return reader.tile;
}

static void
check_ids(const RoadList *list, uint32 block, uint32 total, uint64 limit)
{
	require(list->count == 2 * Min(total - block * ID_BLOCK, ID_BLOCK));
	for (uint32 i = list->count / 2; i < list->count; i++)
		require((uint64) list->values[i] < limit);
}

RoadPart *
part_read(const RoadNet *net, uint32 number, const char *bytes, Size size)
{
	const RoadNetHeader *header = &net->header;
	ByteReader reader = byte_reader(bytes, size);
	RoadList *list;
	uint32 count;

	if (number < net->numbers.edge_ids)
		return &read_tile(header, number, reader)->part;
	count = get_count(&reader, 1);
	list = palloc_extended(offsetof(RoadList, values) + count * sizeof(int64), MCXT_ALLOC_HUGE);
	list->count = count;
	get_integers(&reader, list->values, count);
	if (number < net->numbers.node_ids)
		check_ids(list, number - net->numbers.edge_ids, header->edge_count, header->edge_count);
	else if (number < net->numbers.restrictions)
		check_ids(list, number - net->numbers.node_ids, header->node_count,
				  2 * (uint64) header->edge_count);
	else
		for (uint32 at = 0; at < count; at += 1 + list->values[at])
			require(list->values[at] >= 2 && list->values[at] < count - at);
	return &list->part;
}
