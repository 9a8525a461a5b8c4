/*
 * What both indexes keep of a step in place of its tags and its box.
 */
#ifndef TRAJ_TIMELINE_PATTERN_KEYS_H
#define TRAJ_TIMELINE_PATTERN_KEYS_H

#include <float.h>

#include "common/hashfn.h"

#include "timeline/pattern/steppattern.h"

/* In place of an SRID: no step has a place, or the steps have several SRIDs. */
#define NO_SRID (-1)
#define MIXED_SRIDS (-2)

typedef struct FloatBox
{
	float xmin;
	float ymin;
	float xmax;
	float ymax;
} FloatBox;

static inline int32
srid_union(int32 a, int32 b)
{
	return a == NO_SRID ? b : b == NO_SRID || a == b ? a : MIXED_SRIDS;
}

/*
 * Whether the SRIDs differ. An index must pass such rows to the operator, which raises the error.
 */
static inline bool
pattern_refuses_srid(const StepPattern *pattern, int32 srid)
{
	return pattern->has_areas && srid != NO_SRID && srid != pattern->srid;
}

static inline FloatBox
float_box_around(GeoBox box)
{
	return (FloatBox){float_below(box.xmin), float_below(box.ymin), -float_below(-box.xmax),
					  -float_below(-box.ymax)};
}

static inline GeoBox
float_box_widen(FloatBox box)
{
	return (GeoBox){box.xmin, box.ymin, box.xmax, box.ymax};
}

/* The tag in lower case, written to "room". */
static inline Tag
tag_folded(Tag tag, char *room)
{
	for (int i = 0; i < tag.size; i++)
		room[i] = tag_fold(tag.text[i]);
	return (Tag){room, tag.size};
}

/* A hash of a tag on a kind of step. Its low two bits are the kind. */
static inline uint64
tag_key(StepKind kind, Tag tag)
{
	char room[TAG_MAX_BYTES];

	tag = tag_folded(tag, room);
	return hash_bytes_extended((const uint8 *) tag.text, tag.size, kind) << 2 | kind;
}

#endif
