/*
 * The junctions of a road network, on a plane, with a k-d tree over them.
 */
#ifndef TRAJ_MINING_JUNCTIONS_H
#define TRAJ_MINING_JUNCTIONS_H

#include "roadnet/roadnet.h"

#define JUNCTION_MAX_ARMS 6

/* A junction's density_radius is the distance within which this many others lie. */
#define JUNCTION_NEIGHBOURS 7

typedef struct Junction
{
	GeoPoint point; /* on the plane */
	GeoPoint place; /* as the network has it */
	int64 id;
	double density_radius;

	/*
	 * An arm is the vector to where a road next forks or ends. They go round anticlockwise, and are
	 * absent where the degree is above JUNCTION_MAX_ARMS.
	 */
	int degree;
	GeoPoint *arms;
	bool has_dead_end;
	int first_road; /* its "degree" roads in the set, in no order, if it has arms */
} Junction;

/* The way from a junction to where it next forks or ends. */
typedef struct JunctionRoad
{
	GeoPoint end; /* on the plane */
	int onward;	  /* the road that goes straightest on from there, or -1 */
} JunctionRoad;

typedef struct JunctionSet
{
	/* Lays coordinates on the plane: an affine map, if longitudes run on past 180. */
	Ruler ruler;
	int32 srid;
	double spacing; /* the median distance to the nearest other junction, among those above 0 */

	/* In the order of the tree: the middle of a range splits it, on x and y in turn. */
	int count;
	Junction *junctions;
	JunctionRoad *roads;
} JunctionSet;

typedef struct NearJunction
{
	int junction;
	double squared; /* distance */
} NearJunction;

/* The chance that a point near a junction lies within a radius of some junction. */
static inline double
junction_luck(const Junction *junction, double radius)
{
	double ratio = radius / junction->density_radius;

	return -expm1(-JUNCTION_NEIGHBOURS * ratio * ratio);
}

/* A junction is a node that has edges to three others or more, open or not. */
extern JunctionSet junctions_find(const RoadNet *net);

/* The nearest junctions within a radius, in order and as many as fit. Returns their number. */
extern int junctions_near(const JunctionSet *set, GeoPoint point, double radius,
						  NearJunction *found, int room);

#endif
