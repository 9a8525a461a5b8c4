/*
 * The rules of access, one-way streets, speeds, barriers and turns. They are the defaults that hold
 * in most countries; a tag for a narrower kind of traffic overrides one for a wider kind.
 */
#include "load/osm/profile.h"

#include <math.h>

#include "load/text.h"

/* Speeds in this file are km/h. */
#define WALKING_SPEED 5
#define MAX_SPEED 300

typedef enum Access
{
	ACCESS_UNSAID,
	ACCESS_OPEN,
	ACCESS_CLOSED
} Access;

/* A negative speed: closed, unless a tag names that traffic. 0: never open. */
typedef struct RoadClass
{
	const char *highway;
	short speeds[OSM_MODES];
} RoadClass;

static const RoadClass road_classes[] = {
	{"residential", {30, 16, 5}},	{"service", {15, 14, 5}},
	{"footway", {-5, -10, 5}},		{"track", {15, 12, 5}},
	{"unclassified", {40, 16, 5}},	{"path", {-5, 12, 5}},
	{"motorway", {110, -18, -5}},	{"motorway_link", {60, -18, -5}},
	{"trunk", {90, 18, 5}},			{"trunk_link", {50, 18, 5}},
	{"primary", {65, 18, 5}},		{"primary_link", {40, 18, 5}},
	{"secondary", {55, 18, 5}},		{"secondary_link", {35, 18, 5}},
	{"tertiary", {45, 18, 5}},		{"tertiary_link", {30, 18, 5}},
	{"living_street", {10, 10, 5}}, {"road", {30, 16, 5}},
	{"pedestrian", {-10, -10, 5}},	{"cycleway", {-10, 18, 5}},
	{"bridleway", {-10, -10, -5}},	{"busway", {-40, -18, -5}},
	{"steps", {0, -2, 2}},			{"corridor", {0, -5, 5}},
	{"platform", {0, -5, 5}},		{"elevator", {0, -2, 2}},
};
static const RoadClass ferry_class = {"ferry", {-15, 15, 15}};

const char *const osm_mode_names[OSM_MODES + 1] = {"car", "bicycle", "foot"};

/* The kinds of traffic that a mode belongs to, from the narrowest. */
static const char *const traffic_kinds[OSM_MODES][4] = {
	{"motorcar", "motor_vehicle", "vehicle"}, {"bicycle", "vehicle"}, {"foot"}};

/* The barriers that stop a mode unless their tags let it pass. Others, such as gates, do not. */
#define WALLS "wall;fence;hedge;ditch;retaining_wall;guard_rail;debris"
#define STILES "stile;turnstile;full-height_turnstile;kissing_gate"
static const char *const barriers[OSM_MODES] = {
	WALLS ";" STILES ";bollard;block;chain;jersey_barrier;cycle_barrier;motorcycle_barrier;"
		  "bus_trap;sump_buster;planter;log;rope",
	WALLS ";" STILES, WALLS};

static const char *const turn_kinds[] = {
	"no_left_turn", "no_right_turn",  "no_straight_on",	 "no_u_turn",		 "no_entry",
	"no_exit",		"only_left_turn", "only_right_turn", "only_straight_on", "only_u_turn"};

const char *
osm_tag(OsmTags tags, const char *key)
{
	for (size_t i = 0; i < tags.count; i++)
		if (strcmp(tags.items[i].key, key) == 0)
			return tags.items[i].value;
	return NULL;
}

/* The value of the key "head:tail". */
static const char *
subtag(OsmTags tags, const char *head, const char *tail)
{
	size_t length = strlen(head);

	for (size_t i = 0; i < tags.count; i++)
	{
		const char *key = tags.items[i].key;

		if (strncmp(key, head, length) == 0 && key[length] == ':' &&
			strcmp(key + length + 1, tail) == 0)
			return tags.items[i].value;
	}
	return NULL;
}

/* Whether two lists, with semicolons between their items, share one. "value" may be NULL. */
static bool
has_any(const char *value, const char *list)
{
	while (value != NULL && *(value += strspn(value, "; ")) != '\0')
	{
		size_t length = strcspn(value, "; ");

		for (const char *item = list; *item != '\0'; item += strspn(item, ";"))
		{
			size_t item_length = strcspn(item, ";");

			if (item_length == length && memcmp(item, value, length) == 0)
				return true;
			item += item_length;
		}
		value += length;
	}
	return false;
}

/* The value of "head:KIND" for the narrowest kind of traffic that has one. */
static const char *
mode_tag(OsmMode mode, OsmTags tags, const char *head)
{
	const char *value = NULL;

	for (const char *const *kind = traffic_kinds[mode]; *kind != NULL && value == NULL; kind++)
		value = subtag(tags, head, *kind);
	return value;
}

static Access
read_access(OsmProfile profile, const char *value)
{
	if (value == NULL)
		return ACCESS_UNSAID;
	if (has_any(value, "yes;designated;permissive;official;destination;customers;delivery;"
					   "discouraged;dismount"))
		return ACCESS_OPEN;
	if (has_any(value, "private;permit;residents"))
		return profile.private_roads ? ACCESS_OPEN : ACCESS_CLOSED;
	if (has_any(value, "no;agricultural;forestry;emergency;military;psv;bus;use_sidepath"))
		return ACCESS_CLOSED;
	return ACCESS_UNSAID;
}

/* What one key says of a direction, "forward" or "backward", or with NULL of a node. */
static Access
key_access(OsmProfile profile, OsmTags tags, const char *key, const char *direction)
{
	Access access = read_access(profile, direction ? subtag(tags, key, direction) : NULL);

	return access != ACCESS_UNSAID ? access : read_access(profile, osm_tag(tags, key));
}

/* What the keys that name a kind of traffic say. The key "access" names none. */
static Access
named_access(OsmProfile profile, OsmTags tags, const char *direction)
{
	Access access = ACCESS_UNSAID;

	for (const char *const *kind = traffic_kinds[profile.mode]; *kind && !access; kind++)
		access = key_access(profile, tags, *kind, direction);
	return access;
}

static bool
closed_by_default(OsmMode mode, OsmTags tags, const RoadClass *class)
{
	if (mode == OSM_FOOT && has_any(osm_tag(tags, "sidewalk"), "both;left;right;yes"))
		return false;
	if (class->speeds[mode] < 0)
		return true;
	if (mode != OSM_CAR)
		return has_any(osm_tag(tags, "motorroad"), "yes");
	return has_any(osm_tag(tags, "service"), "emergency_access;bus") ||
		   (has_any(class->highway, "track") &&
			has_any(osm_tag(tags, "tracktype"), "grade4;grade5"));
}

/* access=yes on a footway lets in those who may use footways, and no car. */
static bool
may_enter(OsmProfile profile, OsmTags tags, const RoadClass *class, const char *direction)
{
	Access access = named_access(profile, tags, direction);

	if (access != ACCESS_UNSAID)
		return access == ACCESS_OPEN;
	return key_access(profile, tags, "access", direction) != ACCESS_CLOSED &&
		   !closed_by_default(profile.mode, tags, class);
}

static bool
has_contraflow_lane(OsmTags tags, bool reversed)
{
	static const char *const keys[] = {"cycleway", "cycleway:left", "cycleway:right",
									   "cycleway:both"};

	for (int i = 0; i < lengthof(keys); i++)
		if (has_any(osm_tag(tags, keys[i]),
					"opposite;opposite_lane;opposite_track;opposite_share_busway") ||
			has_any(subtag(tags, keys[i], "oneway"), reversed ? "no;yes" : "no;-1"))
			return true;
	return false;
}

/* 1 if the way can only be travelled as it is drawn, -1 if only against that, and else 0. */
static int
oneway_sign(const char *value)
{
	if (has_any(value, "yes;true;1;forward"))
		return 1;
	return has_any(value, "-1;reverse;backward") ? -1 : 0;
}

static int
oneway_of(OsmMode mode, OsmTags tags, const RoadClass *class)
{
	const char *value =
		mode == OSM_BICYCLE ? subtag(tags, "oneway", "bicycle") : mode_tag(mode, tags, "oneway");
	int sign;

	if (value != NULL)
		return oneway_sign(value);
	if (mode == OSM_FOOT)
	{
		value = osm_tag(tags, "conveying");
		if (has_any(value, "forward;backward"))
			return oneway_sign(value);
		return has_any(class->highway, "steps;corridor") ? oneway_sign(osm_tag(tags, "oneway")) : 0;
	}
	if ((value = subtag(tags, "oneway", "vehicle")) || (value = osm_tag(tags, "oneway")))
		sign = oneway_sign(value);
	else
		sign = has_any(osm_tag(tags, "junction"), "roundabout;circular") ||
			   strcmp(class->highway, "motorway") == 0;
	if (mode == OSM_BICYCLE && sign != 0 &&
		(has_contraflow_lane(tags, sign < 0) ||
		 has_any(subtag(tags, "bicycle", sign > 0 ? "backward" : "forward"), "yes;designated")))
		return 0;
	return sign;
}

/* A limit that a country's law implies, such as "DE:urban" or "DE:zone30". */
static double
implied_limit(const char *value)
{
	const char *zone = strchr(value, ':') + 1;
	double unit = strncmp(value, "GB:", 3) == 0 || strncmp(value, "UK:", 3) == 0 ? 1.609344 : 1;

	if (has_any(zone, "urban;nsl_restricted"))
		return 50;
	if (has_any(zone, "living_street;walk"))
		return 10;
	if (strncmp(zone, "zone", 4) == 0)
		zone += 4 + (zone[4] == ':');
	return *zone >= '1' && *zone <= '9' ? unit * strtod(zone, NULL) : 0;
}

double
osm_speed_limit(const char *value)
{
	double limit = 0;
	char *unit;

	if (value == NULL)
		return 0;
	if (*value >= '0' && *value <= '9')
	{
		limit = strtod(value, &unit);
		unit += strspn(unit, " ");
		if (strncmp(unit, "mph", 3) == 0)
			limit *= 1.609344;
		else if (strncmp(unit, "knots", 5) == 0)
			limit *= 1.852;
	}
	else if (strcmp(value, "walk") == 0)
		limit = WALKING_SPEED;
	else if (strchr(value, ':') != NULL)
		limit = implied_limit(value);
	return limit >= 1 && limit <= MAX_SPEED ? limit : 0;
}

static double
limit_of(OsmMode mode, OsmTags tags, const char *direction)
{
	const char *values[] = {mode_tag(mode, tags, "maxspeed"), subtag(tags, "maxspeed", direction),
							osm_tag(tags, "maxspeed"),		  osm_tag(tags, "maxspeed:type"),
							osm_tag(tags, "zone:maxspeed"),	  osm_tag(tags, "source:maxspeed")};
	double limit = 0;

	for (int i = 0; i < lengthof(values) && limit == 0; i++)
		limit = osm_speed_limit(values[i]);
	return limit;
}

/* A car goes at the limit, and the others no faster than it. Two directions give their mean. */
static void
set_speed(OsmRoad *road, OsmMode mode, OsmTags tags, const RoadClass *class)
{
	double usual = abs(class->speeds[mode]);
	double sum = 0;

	if (mode == OSM_BICYCLE && has_any(osm_tag(tags, "bicycle"), "dismount"))
		usual = fmin(usual, WALKING_SPEED);
	for (int back = 0; back < 2; back++)
		if (road->open[back])
		{
			double limit = limit_of(mode, tags, back ? "backward" : "forward");
			bool applies = limit > 0 && (mode == OSM_CAR || limit < usual);

			sum += applies ? limit : usual;
			road->signed_speed |= applies;
		}
	road->speed = (float) (sum / (road->open[0] + road->open[1]) / 3.6);
}

static const RoadClass *
class_of(OsmTags tags)
{
	const char *highway = osm_tag(tags, "highway");

	if (highway == NULL)
		return has_any(osm_tag(tags, "route"), "ferry") ? &ferry_class : NULL;
	for (int i = 0; i < lengthof(road_classes); i++)
		if (strcmp(highway, road_classes[i].highway) == 0)
			return &road_classes[i];
	return NULL;
}

OsmRoad
osm_road(OsmProfile profile, OsmTags tags)
{
	const RoadClass *class = class_of(tags);
	OsmRoad road = {0};
	int oneway;

	/* The outline of a square is no road to drive on, but it joins the paths that lead there. */
	if (class == NULL || class->speeds[profile.mode] == 0 ||
		(profile.mode == OSM_CAR && has_any(osm_tag(tags, "area"), "yes")))
		return road;
	oneway = oneway_of(profile.mode, tags, class);
	road.highway = class->highway;
	road.open[0] = oneway >= 0 && may_enter(profile, tags, class, "forward");
	road.open[1] = oneway <= 0 && may_enter(profile, tags, class, "backward");
	if (road.open[0] || road.open[1])
		set_speed(&road, profile.mode, tags, class);
	return road;
}

bool
osm_node_blocks(OsmProfile profile, OsmTags tags)
{
	const char *barrier = osm_tag(tags, "barrier");
	Access access;

	if (barrier == NULL || has_any(barrier, "no"))
		return false;
	if ((access = named_access(profile, tags, NULL)) != ACCESS_UNSAID)
		return access == ACCESS_CLOSED;
	if (key_access(profile, tags, "access", NULL) == ACCESS_CLOSED)
		return true;
	if (has_any(osm_tag(tags, "locked"), "yes") && !profile.private_roads)
		return true;
	return has_any(barrier, barriers[profile.mode]) && !has_any(osm_tag(tags, "bollard"), "rising");
}

/* The value of the key "restriction" that binds a mode, or NULL. */
static const char *
restriction_of(OsmMode mode, OsmTags tags, const char *type)
{
	const char *value = mode_tag(mode, tags, "restriction");
	bool binds = strcmp(type, "restriction") == 0 && mode != OSM_FOOT;

	for (const char *const *kind = traffic_kinds[mode]; *kind != NULL; kind++)
	{
		if (has_any(osm_tag(tags, "except"), *kind))
			return NULL;
		binds |= strncmp(type, "restriction:", 12) == 0 && strcmp(type + 12, *kind) == 0;
	}
	if (value != NULL || !binds)
		return value;
	value = osm_tag(tags, "restriction");
	return value == NULL && osm_tag(tags, "restriction:conditional") != NULL ? "" : value;
}

OsmTurnRule
osm_turn_rule(OsmProfile profile, OsmTags tags, const char **kind)
{
	const char *type = osm_tag(tags, "type");
	const char *value;

	if (type == NULL || strncmp(type, "restriction", 11) != 0 ||
		(value = restriction_of(profile.mode, tags, type)) == NULL || strstr(value, "_on_red"))
		return OSM_TURN_FREE;
	if (*value == '\0' || osm_tag(tags, "time") || osm_tag(tags, "hour_on") ||
		osm_tag(tags, "day_on"))
		return OSM_TURN_PART_TIME;
	for (int i = 0; i < lengthof(turn_kinds); i++)
		if (strcmp(value, turn_kinds[i]) == 0)
		{
			*kind = turn_kinds[i];
			return value[0] == 'n' ? OSM_TURN_NO : OSM_TURN_ONLY;
		}
	return OSM_TURN_UNKNOWN;
}
