/*
 * Making a roadnet from edges. The same edges in any order give the same bytes.
 */
#include "postgres.h"

#include "common/cryptohash.h"
#include "miscadmin.h"

#include "compat.h"
#include "geo/postgis.h"
#include "roadnet/parts.h"

#define HILBERT_BITS 24

/* In degrees, this is several kilometres. In metres or feet, no road is so short. */
#define MEAN_EDGE_IN_DEGREES 0.05

#define DIGEST_CHUNK ((size_t) 1 << 24)

#define ST_SORT sort_rows
#define ST_ELEMENT_TYPE EdgeRow
#define ST_COMPARE(a, b) (((a)->id > (b)->id) - ((a)->id < (b)->id))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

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
		if (fabs(point.x) > ROADNET_MAX_COORDINATE || fabs(point.y) > ROADNET_MAX_COORDINATE)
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
	roadnet_check_size(builder->point_count * (ROADNET_MAX_BYTES / ROADNET_MAX_POINTS) +
					   (builder->count + 1) * sizeof(RoadEdge));
	ROADNET_GROW(builder->rows, builder->count, builder->capacity);
	builder->rows[builder->count++] = row;
	builder->is_sorted = false;
}

double
roadnet_checked_speed(int64 edge, double speed)
{
	if (!(speed > 0) || isinf(speed))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("edge " INT64_FORMAT " has a speed of %g", edge, speed),
				errdetail("A speed must be positive and finite."),
				errhint("Pass NULL where it is not known, as with nullif(speed, 0)."));
	return speed;
}

/* SHA-256, so that nobody can make two networks that the cache takes for one. */
void
roadnet_digest(const struct varlena *value, uint8 *digest)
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

void
roadnet_sort_rows(RoadNetBuilder *builder)
{
	if (builder->is_sorted)
		return;
	sort_rows(builder->rows, builder->count);
	for (int i = 1; i < builder->count; i++)
		if (builder->rows[i].id == builder->rows[i - 1].id)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("edge id " INT64_FORMAT " is given twice", builder->rows[i].id),
					errhint("Use the key of the edge table, not the id of a whole street."));
	builder->is_sorted = true;
}

ArcTail *
roadnet_sorted_tails(RoadNetBuilder *builder)
{
	size_t count = 2 * (size_t) builder->count;
	ArcTail *tails = palloc(count * sizeof(ArcTail));

	roadnet_sort_rows(builder);
	for (uint32 arc = 0; arc < count; arc++)
		tails[arc] = (ArcTail){builder->rows[arc / 2].nodes[arc % 2], arc};
	sort_tails(tails, count);
	return tails;
}

/* A value that is being written. */
typedef struct NetWriter
{
	RoadNetBuilder *builder;
	RoadNetHeader header;
	uint32 *numbers; /* the edge of each row */
	uint32 *rows;	 /* the row of each edge */
	ArcTail *tails;	 /* with the arcs' final numbers */
	StringInfoData out;
	uint32 parts_start;
	uint32 part_count; /* so far */
} NetWriter;

static GeoBox
row_box(const RoadNetBuilder *builder, const EdgeRow *row)
{
	return line_box(row->points, row->point_count, builder->lonlat);
}

/* Fills in what the header tells of all rows, and returns their box. */
static GeoBox
survey_rows(const RoadNetBuilder *builder, RoadNetHeader *header)
{
	GeoBox all = GEO_BOX_EMPTY;
	double spans = 0;
	double logs = 0;
	int speeds = 0;

	for (const EdgeRow *row = builder->rows; row < builder->rows + builder->count; row++)
	{
		GeoBox box = row_box(builder, row);

		CHECK_FOR_INTERRUPTS();
		all = geo_box_union(all, box);
		spans += Max(box.xmax - box.xmin, box.ymax - box.ymin);
		speeds += row->speed > 0;
		logs += row->speed > 0 ? log(row->speed) : 0;
	}
	header->typical_speed = speeds > 0 ? (float) clamp(exp(logs / speeds), 1e-30, 1e30) : 0;
	header->like_degrees = builder->srid == 0 && spans > 0 &&
						   spans < MEAN_EDGE_IN_DEGREES * builder->count &&
						   geo_point_is_valid((GeoPoint){all.xmin, all.ymin}, true) &&
						   geo_point_is_valid((GeoPoint){all.xmax, all.ymax}, true);
	return all;
}

/* Along a Hilbert curve. The key and the row are sorted as a node and an arc are. */
static void
number_edges(NetWriter *writer, GeoBox all)
{
	const RoadNetBuilder *builder = writer->builder;
	ArcTail *keyed = palloc(builder->count * sizeof(ArcTail));

	for (int row = 0; row < builder->count; row++)
	{
		GeoBox box = row_box(builder, &builder->rows[row]);

		CHECK_FOR_INTERRUPTS();
		keyed[row] = (ArcTail){(int64) box_key(box, all, HILBERT_BITS), row};
	}
	sort_tails(keyed, builder->count);
	writer->numbers = palloc(builder->count * sizeof(uint32));
	writer->rows = palloc(builder->count * sizeof(uint32));
	for (int edge = 0; edge < builder->count; edge++)
		writer->numbers[writer->rows[edge] = keyed[edge].arc] = edge;
	pfree(keyed);
}

/* Sets the tail and the next arc of each arc, and keeps only the first of each node in "tails". */
static void
link_arcs(NetWriter *writer, uint32 *nodes, uint32 *next)
{
	ArcTail *tails = writer->tails;
	uint32 count = 0;
	uint32 before = 0;

	for (uint32 i = 0; i < 2 * writer->header.edge_count; i++)
	{
		uint32 arc = 2 * writer->numbers[tails[i].arc / 2] + tails[i].arc % 2;

		CHECK_FOR_INTERRUPTS();
		if (count == 0 || tails[i].node_id != tails[count - 1].node_id)
			tails[count++] = (ArcTail){tails[i].node_id, arc};
		else
			next[before] = arc;
		nodes[arc] = tails[count - 1].arc;
		next[before = arc] = ROADNET_NONE;
	}
	writer->header.node_count = count;
}

/* Enters what was written since the last part in the directory. */
static PartEntry *
end_part(NetWriter *writer)
{
	PartEntry *entry =
		(PartEntry *) (writer->out.data + sizeof(RoadNetHeader)) + writer->part_count;
	uint32 start = writer->part_count++ == 0 ? 0 : entry[-1].end;

	roadnet_check_size(writer->out.len);
	entry->end = writer->out.len - writer->parts_start;
	entry->check =
		roadnet_checksum(writer->out.data + writer->parts_start + start, entry->end - start);
	return entry;
}

static void
write_tiles(NetWriter *writer, const uint32 *nodes, const uint32 *next)
{
	RoadNetBuilder *builder = writer->builder;
	uint32 rule_count;
	TurnRule *rules = roadnet_turn_rules(builder, writer->numbers, &rule_count);
	uint32 rule = 0;

	for (int first = 0; first < builder->count; first += TILE_EDGES)
	{
		TileSource source = {.first_edge = first,
							 .count = Min(builder->count - first, TILE_EDGES),
							 .nodes = nodes + 2 * (Size) first,
							 .next = next + 2 * (Size) first,
							 .rules = rules + rule};
		GeoBox box = GEO_BOX_EMPTY;

		for (; rule < rule_count && rules[rule].from / 2 < (uint32) first + TILE_EDGES; rule++)
			source.rule_count++;
		for (int i = 0; i < source.count; i++)
		{
			const EdgeRow *row = source.rows[i] = &builder->rows[writer->rows[first + i]];

			if (row->costs[0] >= 0 || row->costs[1] >= 0)
				box = geo_box_union(box, row_box(builder, row));
		}
		tile_write(&writer->out, &source);
		end_part(writer)->box = float_box(box);
	}
	pfree(rules);
}

static void
write_ids(NetWriter *writer, bool of_nodes)
{
	uint32 total = of_nodes ? writer->header.node_count : writer->header.edge_count;

	for (uint32 first = 0; first < total; first += ID_BLOCK)
	{
		uint32 count = Min(total - first, ID_BLOCK);
		int64 values[2 * ID_BLOCK] = {0};

		for (uint32 i = 0, at = first; i < count; i++, at++)
		{
			values[i] = of_nodes ? writer->tails[at].node_id : writer->builder->rows[at].id;
			values[count + i] = of_nodes ? writer->tails[at].arc : writer->numbers[at];
		}
		list_write(&writer->out, values, 2 * count);
		end_part(writer)->first_id = values[0];
	}
}

static void
write_restrictions(NetWriter *writer)
{
	const RoadNetBuilder *builder = writer->builder;
	StringInfoData values;

	initStringInfo(&values);
	for (int i = 0; i < builder->restriction_count; i++)
	{
		int64 count = builder->restrictions[i].count;

		appendBinaryStringInfo(&values, (char *) &count, sizeof(count));
		appendBinaryStringInfo(&values, (const char *) builder->restrictions[i].ids,
							   (int) (count * sizeof(int64)));
	}
	list_write(&writer->out, (int64 *) values.data, values.len / sizeof(int64));
	end_part(writer);
	pfree(values.data);
}

static Datum
seal_value(NetWriter *writer)
{
	RoadNetHeader *value = (RoadNetHeader *) writer->out.data;

	*value = writer->header;
	SET_VARSIZE(value, writer->out.len);
	value->restriction_count = writer->builder->restriction_count;
	value->hash = roadnet_hash_contents(writer->builder);
	value->directory_check = roadnet_checksum(value + 1, writer->parts_start - sizeof(*value));
	roadnet_digest((struct varlena *) value, value->digest);
	value->check = header_checksum(value);
	return PointerGetDatum(value);
}

Datum
roadnet_build(RoadNetBuilder *builder)
{
	NetWriter writer = {.builder = builder,
						.header = {.version = ROADNET_VERSION,
								   .srid = builder->srid,
								   .lonlat = builder->lonlat,
								   .edge_count = builder->count,
								   .point_count = builder->point_count},
						.tails = roadnet_sorted_tails(builder)};
	uint32 *nodes = palloc(sizeof(uint32) * 2 * builder->count);
	uint32 *next = palloc(sizeof(uint32) * 2 * builder->count);

	number_edges(&writer, survey_rows(builder, &writer.header));
	link_arcs(&writer, nodes, next);

	writer.parts_start =
		sizeof(RoadNetHeader) + part_numbers(&writer.header).count * sizeof(PartEntry);
	initStringInfo(&writer.out);
	enlargeStringInfo(&writer.out, (int) writer.parts_start);
	memset(writer.out.data, 0, writer.out.len = (int) writer.parts_start);
	write_tiles(&writer, nodes, next);
	write_ids(&writer, false);
	write_ids(&writer, true);
	write_restrictions(&writer);

	pfree(nodes);
	pfree(next);
	pfree(writer.numbers);
	pfree(writer.rows);
	pfree(writer.tails);
	return seal_value(&writer);
}
