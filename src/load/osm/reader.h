/*
 * Reads an OpenStreetMap file, and hands its objects to C callbacks. What they are given is valid
 * until they return.
 */
#ifndef TRAJ_LOAD_OSM_READER_H
#define TRAJ_LOAD_OSM_READER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Coordinates are in units of 1e-7 degrees, as OpenStreetMap stores them. */
#define OSM_UNITS_PER_DEGREE 10000000
#define OSM_NOWHERE INT32_MAX

typedef struct OsmTag
{
	const char *key;
	const char *value;
} OsmTag;

typedef struct OsmTags
{
	const OsmTag *items;
	size_t count;
} OsmTags;

/* Both coordinates are OSM_NOWHERE if they are missing or out of range. */
typedef struct OsmNode
{
	int64_t id;
	int32_t lon;
	int32_t lat;
} OsmNode;

typedef struct OsmMember
{
	int64_t id;
	char type; /* 'n', 'w' or 'r' */
	const char *role;
} OsmMember;

/* Objects whose callback is NULL are not decoded. */
typedef struct OsmHandler
{
	void (*node)(void *state, OsmNode node, OsmTags tags);
	void (*way)(void *state, int64_t id, OsmTags tags, const OsmNode *nodes, size_t count);
	void (*relation)(void *state, int64_t id, OsmTags tags, const OsmMember *members, size_t count);
	void (*progress)(void *state, size_t done, size_t total);
	void *state;
} OsmHandler;

/* "format" is as libosmium names it, such as "osm.bz2". Returns NULL, or the reason for failing. */
extern const char *osm_read(const char *path, const char *format, const OsmHandler *handler);

#endif
