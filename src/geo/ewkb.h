/*
 * Points and lines in extended well-known binary, read in place. Plain C.
 */
#ifndef TRAJ_GEO_EWKB_H
#define TRAJ_GEO_EWKB_H

#include <stddef.h>
#include <stdint.h>

#include "geo/space.h"

/* A type word is one of these, with flags. */
#define EWKB_POINT 1
#define EWKB_LINE 2
#define EWKB_POLYGON 3
#define EWKB_MULTIPOINT 4
#define EWKB_MULTILINE 5
#define EWKB_COLLECTION 7

#define EWKB_HAS_Z 0x80000000
#define EWKB_HAS_M 0x40000000
#define EWKB_HAS_SRID 0x20000000

/*
 * A MULTIPOINT or MULTILINESTRING of one part, or of none, reads as a point or a line. Of other
 * shapes, only the type, the SRID and the count of parts or rings are read.
 */
typedef struct Ewkb
{
	uint32_t type;
	int32_t srid;	/* 0 if it has none */
	uint32_t count; /* of vertices; 0 if it is empty */
	bool has_z;
	bool has_m;
	bool big_endian;
	const uint8_t *vertices; /* or the parts of a MULTILINESTRING of several */
	const uint8_t *end;
} Ewkb;

/* False if the bytes are malformed. */
extern bool ewkb_parse(const void *bytes, size_t size, Ewkb *shape);

/*
 * Takes the first of the lines that a MULTILINESTRING of several has left. False if it is
 * malformed.
 */
extern bool ewkb_take_line(Ewkb *multiline, Ewkb *line);

extern GeoPoint ewkb_vertex(const Ewkb *shape, uint32_t index);
extern double ewkb_measure(const Ewkb *shape, uint32_t index);
extern const char *ewkb_type_name(const Ewkb *shape);

#endif
