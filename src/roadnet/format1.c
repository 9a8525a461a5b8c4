/*
 * Reading the edges of a roadnet that version 0.1 stored.
 *
 * After the header come these arrays, each aligned to eight bytes: the edges by id, with a
 * sentinel; the nodes' ids; their points; their first links, with a sentinel; the links; the edges'
 * points; and a spatial index, which is not read.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "compat.h"
#include "roadnet/build.h"

#define LINK_BYTES 12

typedef struct Format1Header
{
	char shared[offsetof(RoadNetHeader, point_count)];
	uint32 link_count;
	uint32 point_count;
	uint32 run_count;
	uint32 reserved;
} Format1Header;

typedef struct Format1Edge
{
	int64 id;
	double costs[2];
	uint32 nodes[2];
	uint32 first_point;
	float length;
} Format1Edge;

RoadNetBuilder
roadnet_contents_of_format1(Datum value, bool lonlat)
{
	RoadNetHeader header = roadnet_header(value);
	char *bytes = (char *) PG_DETOAST_DATUM_COPY(value);
	const Format1Header *counts = (Format1Header *) bytes;
	const Format1Edge *edges = (Format1Edge *) (counts + 1);
	uint64 nodes = header.node_count;
	uint64 ids_at = sizeof(*counts) + (header.edge_count + UINT64CONST(1)) * sizeof(*edges);
	uint64 points_at = ids_at + nodes * (sizeof(int64) + sizeof(GeoPoint)) +
					   TYPEALIGN64(8, (nodes + 1) * sizeof(uint32)) +
					   TYPEALIGN64(8, (uint64) counts->link_count * LINK_BYTES);
	RoadNetBuilder builder = {.srid = header.srid, .lonlat = lonlat};
	uint8 digest[PG_SHA256_DIGEST_LENGTH];

	if (header.edge_count == 0 ||
		points_at + (uint64) counts->point_count * sizeof(GeoPoint) > VARSIZE(bytes))
		roadnet_report_corrupt("Its size does not agree with its header.");
	roadnet_digest((struct varlena *) bytes, digest);
	if (memcmp(digest, header.digest, sizeof(digest)) != 0)
		roadnet_report_corrupt("Its contents do not agree with its digest.");
	for (const Format1Edge *edge = edges; edge < edges + header.edge_count; edge++)
	{
		const int64 *ids = (int64 *) (bytes + ids_at);

		CHECK_FOR_INTERRUPTS();
		if (edge->nodes[0] >= nodes || edge->nodes[1] >= nodes ||
			edge->first_point > edge[1].first_point || edge[1].first_point > counts->point_count)
			roadnet_report_corrupt("An edge has a number that is out of range.");
		roadnet_add(&builder,
					(EdgeRow){.id = edge->id,
							  .nodes = {ids[edge->nodes[0]], ids[edge->nodes[1]]},
							  .costs = {edge->costs[0], edge->costs[1]},
							  .point_count = (int) (edge[1].first_point - edge->first_point),
							  .points = (GeoPoint *) (bytes + points_at) + edge->first_point});
	}
	return builder;
}
