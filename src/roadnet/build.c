/*
 * Making a roadnet from edges. The same edges in any order give the same bytes.
 */
#include "postgres.h"

#include "common/cryptohash.h"
#include "miscadmin.h"

#include "compat.h"
#include "geo/postgis.h"
#include "roadnet/roadnet.h"

/* Keeps every length within the range of a float. */
#define MAX_COORDINATE 1e15

#define DIGEST_CHUNK ((size_t) 1 << 24)

#define ST_SORT sort_rows
#define ST_ELEMENT_TYPE EdgeRow
#define ST_COMPARE(a, b) (((a)->id > (b)->id) - ((a)->id < (b)->id))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/* Where an arc starts. */
typedef struct ArcTail
{
	int64 node_id;
	uint32 arc;
} ArcTail;

#define ST_SORT sort_tails
#define ST_ELEMENT_TYPE ArcTail
#define ST_COMPARE(a, b)                                                                           \
	((a)->node_id != (b)->node_id ? ((a)->node_id < (b)->node_id ? -1 : 1)                         \
								  : (int) (a)->arc - (int) (b)->arc)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

void
roadnet_check_size(uint64 size)
{
	if (size > ROADNET_MAX_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("road network is larger than 1 GB"),
				errhint("Make a network for each region, or simplify the edges' geometry."));
}

static void
check_points(const RoadNetBuilder *builder, const EdgeRow *row)
{
	if (row->point_count < 2)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("edge " INT64_FORMAT " has fewer than two points", row->id));
	for (int i = 0; i < row->point_count; i++)
	{
		GeoPoint point = row->points[i];

		if (!geo_point_is_valid(point, builder->lonlat))
			geo_refuse_point(point, psprintf("vertex %d of edge " INT64_FORMAT, i + 1, row->id));
		if (fabs(point.x) > MAX_COORDINATE || fabs(point.y) > MAX_COORDINATE)
			ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
					errmsg("edge " INT64_FORMAT " has a coordinate that is out of range", row->id),
					errdetail("Its point %d is POINT(%.15g %.15g).", i + 1, point.x, point.y));
	}
}

void
roadnet_add(RoadNetBuilder *builder, EdgeRow row)
{
	for (int back = 0; back < 2; back++)
	{
		if (isnan(row.costs[back]))
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("edge " INT64_FORMAT " has a cost of NaN", row.id));
		if (row.costs[back] < 0 || isinf(row.costs[back]))
			row.costs[back] = ROADNET_CLOSED;
	}
	if (row.id < 0 || (row.id == 0 && row.costs[1] >= 0))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				row.id < 0 ? errmsg("edge id " INT64_FORMAT " is negative", row.id)
						   : errmsg("edge 0 is open from target to source"),
				errdetail("A path names that direction of an edge by the negative of its id."),
				errhint("Number the edges from 1."));
	check_points(builder, &row);

	builder->point_count += row.point_count;
	roadnet_check_size((builder->count + 1) * sizeof(RoadEdge) +
					   builder->point_count * (sizeof(GeoPoint) + sizeof(float)));
	if (builder->count == builder->capacity)
	{
		builder->capacity = Max(64, 2 * builder->capacity);
		builder->rows = builder->rows == NULL
							? palloc(builder->capacity * sizeof(EdgeRow))
							: repalloc_huge(builder->rows, builder->capacity * sizeof(EdgeRow));
	}
	builder->rows[builder->count++] = row;
}

static void *
place_array(char *value, uint64 *size, uint64 count, size_t width)
{
	uint64 start = *size;

	*size += TYPEALIGN64(8, count * width);
	return value == NULL ? NULL : value + start;
}

uint64
roadnet_lay_out(RoadNet *net, char *value)
{
	const RoadNetHeader *header = &net->header;
	uint64 size = sizeof(RoadNetHeader);
	uint64 box_count = 0;

	StaticAssertStmt(sizeof(RoadNetHeader) == 72 && sizeof(RoadEdge) == 40, "the stored layout");

	net->value = value;
	net->level_count = 0;
	for (uint64 below = header->run_count; below > (net->level_count == 0 ? 0 : 1);)
	{
		net->level_starts[net->level_count++] = box_count;
		below = (below + ROADNET_FANOUT - 1) / ROADNET_FANOUT;
		box_count += below;
	}
	net->edges = place_array(value, &size, (uint64) header->edge_count + 1, sizeof(RoadEdge));
	net->node_ids = place_array(value, &size, header->node_count, sizeof(int64));
	net->node_points = place_array(value, &size, header->node_count, sizeof(GeoPoint));
	net->first_links = place_array(value, &size, (uint64) header->node_count + 1, sizeof(uint32));
	net->links = place_array(value, &size, header->link_count, sizeof(RoadLink));
	net->points = place_array(value, &size, header->point_count, sizeof(GeoPoint));
	net->offsets = place_array(value, &size, header->point_count, sizeof(float));
	net->runs = place_array(value, &size, header->run_count, sizeof(RoadRun));
	net->boxes = place_array(value, &size, box_count, sizeof(RoadBoxes));
	return size;
}

/* SHA-256, so that nobody can make two networks that the cache takes for one. */
void
roadnet_digest(const RoadNetHeader *value, uint8 *digest)
{
	pg_cryptohash_ctx *hash = pg_cryptohash_create(PG_SHA256);
	size_t size = VARSIZE(value);
	bool failed = pg_cryptohash_init(hash) < 0;

	for (size_t at = offsetof(RoadNetHeader, srid); at < size && !failed; at += DIGEST_CHUNK)
	{
		CHECK_FOR_INTERRUPTS();
		failed = pg_cryptohash_update(hash, (uint8 *) value + at, Min(DIGEST_CHUNK, size - at)) < 0;
	}
	if (failed || pg_cryptohash_final(hash, digest, PG_SHA256_DIGEST_LENGTH) < 0)
		elog(ERROR, "could not compute a digest: %s", pg_cryptohash_error(hash));
	pg_cryptohash_free(hash);
}

/* The start of every arc, open or not, sorted by node. The rows must be sorted by id. */
static ArcTail *
sorted_tails(const RoadNetBuilder *builder)
{
	size_t count = 2 * (size_t) builder->count;
	ArcTail *tails = palloc_extended(count * sizeof(ArcTail), MCXT_ALLOC_HUGE);

	for (uint32 arc = 0; arc < count; arc++)
		tails[arc] = (ArcTail){builder->rows[arc / 2].nodes[arc % 2], arc};
	sort_tails(tails, count);
	return tails;
}

static RoadNetHeader
count_parts(const RoadNetBuilder *builder, const ArcTail *tails)
{
	RoadNetHeader header = {.version = ROADNET_VERSION,
							.srid = builder->srid,
							.lonlat = builder->lonlat,
							.edge_count = builder->count,
							.point_count = builder->point_count};

	for (int i = 0; i < builder->count; i++)
	{
		const EdgeRow *row = &builder->rows[i];

		if (i > 0 && row->id == row[-1].id)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("edge id " INT64_FORMAT " is given twice", row->id),
					errhint("Use the key of the edge table, not the id of a whole street."));
		header.link_count += (row->costs[0] >= 0) + (row->costs[1] >= 0);
		header.run_count += roadnet_count_runs(row->costs, row->point_count);
	}
	for (int i = 0; i < 2 * builder->count; i++)
		header.node_count += i == 0 || tails[i].node_id != tails[i - 1].node_id;
	return header;
}

static void
fill_edges(RoadNet *net, const EdgeRow *rows)
{
	uint32 at = 0;

	for (uint32 edge = 0; edge < net->header.edge_count; edge++)
	{
		const EdgeRow *row = &rows[edge];
		double length = 0;

		CHECK_FOR_INTERRUPTS();
		net->edges[edge] = (RoadEdge){row->id, {row->costs[0], row->costs[1]}, .first_point = at};
		for (int i = 0; i < row->point_count; i++, at++)
		{
			if (i > 0)
				length += geo_distance(row->points[i - 1], row->points[i], net->header.lonlat);
			net->points[at] = row->points[i];
			net->offsets[at] = length;
		}
		net->edges[edge].length = length;
	}
	net->edges[net->header.edge_count].first_point = at;
}

/* Edges may disagree on where a node is. The one with the lowest id decides. */
static void
fill_graph(RoadNet *net, const ArcTail *tails)
{
	uint32 nodes = 0;
	uint32 links = 0;

	for (uint32 i = 0; i < 2 * net->header.edge_count; i++)
	{
		uint32 arc = tails[i].arc;
		RoadEdge *edge = &net->edges[arc / 2];

		CHECK_FOR_INTERRUPTS();
		if (i == 0 || tails[i].node_id != tails[i - 1].node_id)
		{
			net->node_ids[nodes] = tails[i].node_id;
			net->node_points[nodes] =
				net->points[arc % 2 == 0 ? edge->first_point : edge[1].first_point - 1];
			net->first_links[nodes++] = links;
		}
		edge->nodes[arc % 2] = nodes - 1;
		if (arc_is_open(net, arc))
			net->links[links++] = (RoadLink){.arc = arc, .length = edge->length};
	}
	net->first_links[nodes] = links;
	for (uint32 i = 0; i < links; i++)
		net->links[i].head = arc_head(net, net->links[i].arc);
}

Datum
roadnet_build(RoadNetBuilder *builder)
{
	RoadNet net = {0};
	RoadNetHeader *value;
	ArcTail *tails;
	uint64 size;

	sort_rows(builder->rows, builder->count);
	tails = sorted_tails(builder);
	net.header = count_parts(builder, tails);
	size = roadnet_lay_out(&net, NULL);
	roadnet_check_size(size);

	value = palloc0(size);
	*value = net.header;
	SET_VARSIZE(value, size);
	roadnet_lay_out(&net, (char *) value);
	fill_edges(&net, builder->rows);
	fill_graph(&net, tails);
	pfree(tails);
	roadnet_build_index(&net);
	roadnet_digest(value, value->digest);
	return PointerGetDatum(value);
}
