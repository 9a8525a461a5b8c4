/*
 * Equality, order and hashing of roadnets.
 *
 * They depend only on the SRID, on the edges as the user gave them, in the order of their ids, and
 * on the restrictions. The stored layout, and all that is computed from the edges, play no part. So
 * neither does the lon/lat flag, which comes from spatial_ref_sys. Numbers compare by their bits,
 * as the text form tells 0 from -0.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"

#include "base/comparison.h"
#include "roadnet/build.h"

#define THREE_WAY(a, b) (((a) > (b)) - ((a) < (b)))

/* An edge without its points. It has no padding, so it is compared and hashed as bytes. */
typedef struct EdgeKey
{
	int64 id;
	int64 nodes[2];
	uint64 cost_bits[2];
	int64 point_count;
} EdgeKey;

static EdgeKey
edge_key(const EdgeRow *row)
{
	EdgeKey key = {row->id, {row->nodes[0], row->nodes[1]}, .point_count = row->point_count};

	memcpy(key.cost_bits, row->costs, sizeof(key.cost_bits));
	return key;
}

static int
compare_edges(EdgeRow a, EdgeRow b)
{
	EdgeKey a_key = edge_key(&a);
	EdgeKey b_key = edge_key(&b);
	int order = memcmp(&a_key, &b_key, sizeof(EdgeKey));

	if (order == 0)
		order = memcmp(a.points, b.points, a.point_count * sizeof(GeoPoint));
	return order != 0 ? order : THREE_WAY(a.speed, b.speed);
}

int
compare_restrictions(const void *a, const void *b)
{
	const Restriction *first = a;
	const Restriction *second = b;

	for (int i = 0; i < first->count && i < second->count; i++)
		if (first->ids[i] != second->ids[i])
			return THREE_WAY(first->ids[i], second->ids[i]);
	return THREE_WAY(first->count, second->count);
}

/* The networks have the same number of edges. */
static int
compare_contents(Datum a_value, Datum b_value)
{
	RoadNet *a = roadnet_open(a_value);
	RoadNet *b = roadnet_open(b_value);
	Restriction of_a = {0};
	Restriction of_b = {0};
	int order = 0;

	for (uint32 n = 0; order == 0 && n < a->header.edge_count; n++)
	{
		CHECK_FOR_INTERRUPTS();
		order = compare_edges(roadnet_edge_row(a, roadnet_nth_edge(a, n)),
							  roadnet_edge_row(b, roadnet_nth_edge(b, n)));
	}
	while (order == 0)
	{
		of_a = roadnet_next_restriction(a, of_a);
		of_b = roadnet_next_restriction(b, of_b);
		order = compare_restrictions(&of_a, &of_b);
		if (of_a.count == 0)
			break;
	}
	roadnet_close(a);
	roadnet_close(b);
	return THREE_WAY(order, 0);
}

/* The headers mostly decide. Equal digests prove equal edges, but different ones prove nothing. */
static int
compare_args(FunctionCallInfo fcinfo)
{
	RoadNetHeader a = roadnet_header(PG_GETARG_DATUM(0));
	RoadNetHeader b = roadnet_header(PG_GETARG_DATUM(1));

	if (a.srid != b.srid)
		return THREE_WAY(a.srid, b.srid);
	if (a.edge_count != b.edge_count)
		return THREE_WAY(a.edge_count, b.edge_count);
	if (memcmp(a.digest, b.digest, sizeof(a.digest)) == 0)
		return 0;
	return compare_contents(PG_GETARG_DATUM(0), PG_GETARG_DATUM(1));
}

COMPARISON_FUNCTIONS(traj_roadnet, compare_args);

/* Hash indexes and partitions depend on this, so it must never change. */
uint64
roadnet_hash_contents(const RoadNetBuilder *builder)
{
	uint64 hash = (uint32) builder->srid;

	for (const EdgeRow *row = builder->rows; row < builder->rows + builder->count; row++)
	{
		EdgeKey key = edge_key(row);

		CHECK_FOR_INTERRUPTS();
		hash = hash_bytes_extended((const uint8 *) &key, sizeof(key), hash);
		hash = hash_bytes_extended((const uint8 *) row->points,
								   row->point_count * (int) sizeof(GeoPoint), hash);
		if (row->speed > 0)
			hash = hash_bytes_extended((const uint8 *) &row->speed, sizeof(double), hash);
	}
	for (int i = 0; i < builder->restriction_count; i++)
		hash = hash_bytes_extended((const uint8 *) builder->restrictions[i].ids,
								   builder->restrictions[i].count * (int) sizeof(int64), hash);
	return hash;
}

static uint64
hash_network(Datum value, uint64 seed)
{
	RoadNetHeader header = roadnet_header(value);

	if (header.version == 1)
	{
		RoadNet *net = roadnet_open(value);

		header = net->header;
		roadnet_close(net);
	}
	return hash_bytes_extended((const uint8 *) &header.hash, sizeof(header.hash), seed);
}

PG_FUNCTION_INFO_V1(traj_roadnet_hash);
Datum
traj_roadnet_hash(PG_FUNCTION_ARGS)
{
	PG_RETURN_UINT32((uint32) hash_network(PG_GETARG_DATUM(0), 0));
}

PG_FUNCTION_INFO_V1(traj_roadnet_hash_extended);
Datum
traj_roadnet_hash_extended(PG_FUNCTION_ARGS)
{
	PG_RETURN_UINT64(hash_network(PG_GETARG_DATUM(0), PG_GETARG_INT64(1)));
}
