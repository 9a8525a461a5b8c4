/*
 * The cheapest route by road through one site of each kind. README.md, one folder up, explains it.
 */
#ifndef TRAJ_OSR_DRIVE_SEARCH_H
#define TRAJ_OSR_DRIVE_SEARCH_H

#include "osr/drive/labels.h"
#include "roadnet/router.h"

#define NO_SITE (-1)

typedef struct DriveQuestion
{
	SiteMap *map;
	Stages stages;
	bool is_distinct;
	AccessList finish; /* empty if the route ends at its last site */
} DriveQuestion;

typedef struct DriveLeg
{
	int site; /* at its end, or NO_SITE for the finish */
	double cost;
	int end; /* of its arcs, which start at the end of the leg before */
} DriveLeg;

typedef struct DriveRoute
{
	int count;
	DriveLeg legs[OSR_MAX_KINDS + 1];
	ArcList arcs;
} DriveRoute;

/*
 * Searches from a start, and adds the labels that this took to "work". Returns false if there is no
 * route. Only with "u_turns" may a route turn round between its stops.
 */
extern bool drive_search(const DriveQuestion *question, const AccessList *start, bool u_turns,
						 DriveRoute *route, double *work);

/* The best way on from every vertex, in the current memory context. NULL if it has more labels. */
extern Labels *drive_search_backwards(const DriveQuestion *question, bool u_turns,
									  int32 most_labels);

/* As drive_search, from the result of that. */
extern bool drive_look_up(const DriveQuestion *question, Labels *labels, const AccessList *start,
						  bool u_turns, DriveRoute *route);

#endif
