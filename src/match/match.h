/*
 * Map matching: the pieces of a track that fit a roadnet, each as a route with times.
 */
#ifndef TRAJ_MATCH_MATCH_H
#define TRAJ_MATCH_MATCH_H

#include "match/survey.h"
#include "netpath/netpath.h"
#include "roadnet/router.h"

StaticAssertDecl(ROUTE_MAX_EDGES == NETPATH_MAX_VISITS, "a route becomes a path");

typedef struct MatchOptions
{
	double noise;			 /* the standard deviation of a fix's error, or 0 to follow the track */
	double radius;			 /* the greatest distance from a fix to its edge, or 0 likewise */
	double max_speed;		 /* per second */
	int64 max_gap;			 /* in microseconds, or 0 likewise */
	const Trajectory *track; /* of the fixes, for its gaps and attributes; or NULL */

	/* The fixes are points of a drawn line: none is an outlier, and no turn is unlikely. */
	bool is_drawn;
} MatchOptions;

/* In metres: the noise of a track that says nothing of its own. */
#define MATCH_USUAL_NOISE 10.0
#define MATCH_RADIUS_SIGMAS 5.0

/* Returns a distance or a speed that the user gave, if it is one that the matcher can work with. */
extern double match_check_option(const char *name, double value);

typedef enum PieceEnd
{
	PIECE_END_OF_TRACK,
	PIECE_GAP,
	PIECE_OFF_NETWORK,
	PIECE_NO_ROUTE,
	PIECE_NO_DIRECTION, /* only as the reason for no piece at all */
} PieceEnd;

/* Where a fix lies on the route of its piece. */
typedef struct Placement
{
	int fix;
	int visit;
	double position; /* from the start of the first arc; never decreases from fix to fix */
	float fraction;	 /* of the arc of the visit */
	float distance;	 /* from the fix to the route */
} Placement;

typedef struct MatchPiece
{
	NetPath path;
	const uint32 *arcs;	 /* of its visits */
	int placement_count; /* at least 1; the fixes between these were skipped */
	Placement *placements;
	double score;
	PieceEnd ended_by;
} MatchPiece;

typedef struct Matcher Matcher;

/* The fixes must outlive the matcher. Its memory is the current context's. */
extern Matcher *match_begin(RoadNet *net, const Fix *fixes, int count, const MatchOptions *options);

/* Finds the next piece, in the current memory context; or returns false. */
extern bool match_next_piece(Matcher *matcher, MatchPiece *piece);

/* Why a matcher has found no piece at all. */
extern PieceEnd match_failure(const Matcher *matcher);

#endif
