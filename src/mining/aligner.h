/*
 * What the searches of an alignment share. Each makes guesses and grows them a little; the aligner
 * grows the survivors over the whole network, and keeps the best and its rival.
 */
#ifndef TRAJ_MINING_ALIGNER_H
#define TRAJ_MINING_ALIGNER_H

#include "mining/align.h"

#define ALIGN_MAX_SEEDS 256
#define ALIGN_SEEDS_TO_AGREE 4

/* A guess is first grown over so many junctions around its seed. */
#define ALIGN_TRIAL_JUNCTIONS 40

/* Degrees of longitude and latitude differ so much at 70 degrees north. */
#define ALIGN_MAX_STRETCH 3.0

typedef struct Growth
{
	AffineFit fit;
	int tried;
	int hits;
	double quality;
} Growth;

typedef struct Aligner
{
	const JunctionSet *a;
	const JunctionSet *b;
	double tolerance;	   /* on the plane of b */
	double tolerance_on_a; /* if above 0, "tolerance" follows from it and the current guess */
	double min_score;
	double guesses;	  /* how many there could be */
	bool along_roads; /* whether guesses lay roads on roads, so that chance has one dimension */

	int64 tries; /* of a junction, by the abstract search */

	Alignment best;
	double rival;  /* the quality of the best other place */
	int alike;	   /* how often another place was like the best */
	bool met_best; /* from the current seed */

	Alignment trial;
	struct Pairing *pairings;
	bool *taken; /* of b */
} Aligner;

static inline void
aligner_scale_tolerance(Aligner *aligner, const Affine *map)
{
	if (aligner->tolerance_on_a > 0)
		aligner->tolerance = aligner->tolerance_on_a * sqrt(fabs(affine_determinant(map)));
}

/* How near to a junction of b a guess must come to count as evidence. */
extern double aligner_evidence_radius(const Aligner *aligner, const Junction *junction);

/* Adds a point of a to the fit if the map brings it near a junction of b. Returns that, or -1. */
extern int aligner_try_point(const Aligner *aligner, const Affine *map, GeoPoint point,
							 Growth *growth);

/* Takes a guess that holds within a squared distance of a centre on the plane of a. */
extern void aligner_try_map(Aligner *aligner, GeoPoint centre, double squared, Affine map);

extern bool aligner_is_hopeless(const Aligner *aligner);

/* The search for an a that lacks most junctions of b. */
extern void align_abstract(Aligner *aligner);

#endif
