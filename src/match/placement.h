/*
 * The route of a piece as one line, and the positions of its fixes along it.
 */
#ifndef TRAJ_MATCH_PLACEMENT_H
#define TRAJ_MATCH_PLACEMENT_H

#include "match/model.h"

typedef struct MatchRoute
{
	const RoadNet *net;
	int count;
	const uint32 *arcs;
	const float *odds; /* against each arc */
	double *starts;	   /* the position of each arc, and of the end */
	double *cuts;	   /* at each of those: how far short of the node the route turns round */
	double scatter;	   /* the root mean square of the fixes' distances from it */
} MatchRoute;

/* placement.c. Sets the placements of a piece but for their visits and fractions, and its score. */
extern MatchRoute match_place_fixes(Matcher *matcher, const ViterbiPath *viterbi,
									MatchPiece *piece);

/*
 * waits.c. For each placement, whether the vehicle stands from the one before until this one. The
 * fixes of one wait are given one position.
 */
extern bool *match_find_standing(const Matcher *matcher, const MatchRoute *route,
								 MatchPiece *piece);

/* The same piece without any long wait before setting out or after arriving. It may be empty. */
extern MatchPiece match_without_layovers(const Matcher *matcher, const MatchPiece *piece,
										 const bool *stands);

#endif
