/*
 * What OpenStreetMap's tags mean for a car, a bicycle or a pedestrian.
 */
#ifndef TRAJ_LOAD_OSM_PROFILE_H
#define TRAJ_LOAD_OSM_PROFILE_H

#include "load/osm/reader.h"

typedef enum OsmMode
{
	OSM_CAR,
	OSM_BICYCLE,
	OSM_FOOT,
	OSM_MODES
} OsmMode;

typedef struct OsmProfile
{
	OsmMode mode;
	bool private_roads; /* access=private lets it in */
} OsmProfile;

/* How a way can be travelled. If neither direction is open, the other fields mean nothing. */
typedef struct OsmRoad
{
	bool open[2];		 /* as it is drawn, and the other way */
	bool signed_speed;	 /* the speed comes from a limit, and not from the class */
	float speed;		 /* metres a second */
	const char *highway; /* static */
} OsmRoad;

typedef enum OsmTurnRule
{
	OSM_TURN_FREE, /* no restriction for this profile */
	OSM_TURN_PART_TIME,
	OSM_TURN_UNKNOWN,
	OSM_TURN_NO,
	OSM_TURN_ONLY
} OsmTurnRule;

/* Ends with NULL. */
extern const char *const osm_mode_names[OSM_MODES + 1];

/* NULL if there is no such key. */
extern const char *osm_tag(OsmTags tags, const char *key);

/* In km/h; 0 if the value gives no limit. */
extern double osm_speed_limit(const char *value);

extern OsmRoad osm_road(OsmProfile profile, OsmTags tags);
extern bool osm_node_blocks(OsmProfile profile, OsmTags tags);

/* For OSM_TURN_NO and OSM_TURN_ONLY, "kind" is set to a static string such as "no_left_turn". */
extern OsmTurnRule osm_turn_rule(OsmProfile profile, OsmTags tags, const char **kind);

#endif
