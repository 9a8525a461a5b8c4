/*
 * Parsing EWKB. The bytes may come from a user, so every length is checked.
 */
#include <string.h>

#include "geo/ewkb.h"
#include "succinct/varint.h"

static uint32_t
read_word(ByteReader *reader, const Ewkb *shape)
{
	const uint8_t *bytes = bytes_take(reader, sizeof(uint32_t));
	uint32_t word = 0;

	if (bytes != NULL)
		memcpy(&word, bytes, sizeof(word));
	return shape->big_endian ? __builtin_bswap32(word) : word;
}

static void
read_header(ByteReader *reader, Ewkb *shape)
{
	const uint8_t *order = bytes_take(reader, 1);
	uint32_t word;

	if (order == NULL || *order > 1)
	{
		reader->failed = true;
		return;
	}
	shape->big_endian = *order == 0;
	word = read_word(reader, shape);
	shape->type = word & ~(EWKB_HAS_Z | EWKB_HAS_M | EWKB_HAS_SRID);
	shape->has_z = (word & EWKB_HAS_Z) != 0;
	shape->has_m = (word & EWKB_HAS_M) != 0;
	if (word & EWKB_HAS_SRID)
		shape->srid = (int32_t) read_word(reader, shape);
}

static uint32_t
read_count(ByteReader *reader, const Ewkb *shape)
{
	return shape->type == EWKB_POINT ? 1 : read_word(reader, shape);
}

static size_t
vertex_size(const Ewkb *shape)
{
	return sizeof(double) * (2 + shape->has_z + shape->has_m);
}

static double
ordinate(const Ewkb *shape, uint32_t vertex, int axis)
{
	uint64_t bits;
	double value;

	memcpy(&bits, shape->vertices + vertex * vertex_size(shape) + axis * sizeof(bits),
		   sizeof(bits));
	if (shape->big_endian)
		bits = __builtin_bswap64(bits);
	memcpy(&value, &bits, sizeof(value));
	return value;
}

bool
ewkb_parse(const void *bytes, size_t size, Ewkb *shape)
{
	ByteReader reader = byte_reader(bytes, size);

	*shape = (Ewkb){.end = reader.end};
	read_header(&reader, shape);
	shape->count = read_count(&reader, shape);
	if (shape->type == EWKB_MULTIPOINT || shape->type == EWKB_MULTILINE)
	{
		if (shape->count == 0)
		{
			shape->type = shape->type == EWKB_MULTIPOINT ? EWKB_POINT : EWKB_LINE;
			return !reader.failed;
		}
		if (shape->count == 1)
		{
			read_header(&reader, shape);
			shape->count = read_count(&reader, shape);
		}
	}
	shape->vertices = reader.at;
	if (shape->type != EWKB_POINT && shape->type != EWKB_LINE)
		return !reader.failed;

	bytes_take(&reader, (uint64_t) shape->count * vertex_size(shape));
	if (reader.failed || bytes_left(&reader) > 0)
		return false;
	/* EWKB has no other way to write an empty point. */
	if (shape->type == EWKB_POINT && isnan(ordinate(shape, 0, 0)) && isnan(ordinate(shape, 0, 1)))
		shape->count = 0;
	return true;
}

bool
ewkb_take_line(Ewkb *multiline, Ewkb *line)
{
	ByteReader reader = {multiline->vertices, multiline->end, false};

	*line = (Ewkb){.srid = multiline->srid};
	read_header(&reader, line);
	line->count = read_count(&reader, line);
	line->vertices = bytes_take(&reader, (uint64_t) line->count * vertex_size(line));
	multiline->vertices = reader.at;
	multiline->count--;
	return !reader.failed && line->type == EWKB_LINE;
}

GeoPoint
ewkb_vertex(const Ewkb *shape, uint32_t index)
{
	return (GeoPoint){ordinate(shape, index, 0), ordinate(shape, index, 1)};
}

double
ewkb_measure(const Ewkb *shape, uint32_t index)
{
	return ordinate(shape, index, 2 + shape->has_z);
}

const char *
ewkb_type_name(const Ewkb *shape)
{
	static const char *const names[] = {
		"POINT",		   "LINESTRING",   "POLYGON",			"MULTIPOINT",
		"MULTILINESTRING", "MULTIPOLYGON", "GEOMETRYCOLLECTION"};

	if (shape->type < 1 || shape->type > sizeof(names) / sizeof(names[0]))
		return "curve or surface";
	return names[shape->type - 1];
}
