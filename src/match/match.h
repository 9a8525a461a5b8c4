/*
 * Map matching: the pieces of a track that fit a roadnet, each as a route with times.
 */
#ifndef TRAJ_MATCH_MATCH_H
#define TRAJ_MATCH_MATCH_H

#include "netpath/netpath.h"
#include "roadnet/router.h"
#include "trajectory/trajectory.h"

StaticAssertDecl(ROUTE_MAX_EDGES == NETPATH_MAX_VISITS, "a route becomes a path");

typedef struct MatchOptions
{
	double noise;			   /* the standard deviation of a fix's error */
	double radius;			   /* the greatest distance from a fix to its edge */
	double max_speed;		   /* per second */
	int64 max_gap;			   /* in microseconds */
	const Trajectory *gaps_of; /* the track of the fixes, whose gaps end a piece too; or NULL */
	bool no_outliers;		   /* trust every fix: never skip one as an outlier */
} MatchOptions;

#define MATCH_RADIUS_SIGMAS 5.0

/* Returns a distance or a speed that the user gave, if it is one that the matcher can work with. */
extern double match_check_option(const char *name, double value);

typedef enum PieceEnd
{
	PIECE_END_OF_TRACK,
	PIECE_GAP,
	PIECE_OFF_NETWORK,
	PIECE_NO_ROUTE,
} PieceEnd;

/* A fix that has a state on the Viterbi path. It stands for the nearby ones up to "last_fix". */
typedef struct Anchor
{
	int fix;
	int last_fix;
	int visit; /* an index into the route */
	float offset;
} Anchor;

/* The most likely route for a run of consecutive fixes. */
typedef struct ViterbiPath
{
	ArcList route;
	int anchor_count; /* at least 1 */
	Anchor *anchors;
	PieceEnd ended_by;
} ViterbiPath;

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
	const uint32 *arcs;	 /* of its visits, within the Viterbi path */
	int placement_count; /* at least 1; the fixes between these were skipped */
	Placement *placements;
	double score;
	PieceEnd ended_by;
} MatchPiece;

typedef struct Matcher Matcher;

/* The fixes must outlive the matcher. Its memory is the current context's. */
extern Matcher *match_begin(RoadNet *net, const Fix *fixes, int count, const MatchOptions *options);

/* Finds the next Viterbi path, which lasts until the next call; or returns NULL. */
extern const ViterbiPath *match_next_path(Matcher *matcher);

/* Why a matcher has found no path at all. */
extern PieceEnd match_failure(const Matcher *matcher);

/* Places the fixes of a Viterbi path on its route, and times the visits. */
extern MatchPiece match_time_path(const RoadNet *net, const Fix *fixes, const MatchOptions *options,
								  const ViterbiPath *viterbi);

#endif
