/*
 * The evidence of a matched path: what the matcher knew of each visit.
 */
#ifndef TRAJ_NETPATH_EVIDENCE_H
#define TRAJ_NETPATH_EVIDENCE_H

#include "netpath/netpath.h"

/* Confidence is kept as one of so many levels, and a wait in whole seconds. */
#define CONFIDENCE_LEVELS 16

typedef struct VisitEvidence
{
	uint8 confidence; /* its level */
	bool observed;	  /* a fix lay on it */
	uint32 waited;
} VisitEvidence;

/* The highest level that does not overstate a probability by more than rounding would. */
extern uint8 confidence_level(double probability);
extern double confidence_of_level(uint8 level);

extern PathBytes evidence_pack(const VisitEvidence *visits, int count);

/* A new array, or NULL if the path has no evidence. Damaged evidence is an error. */
extern VisitEvidence *evidence_unpack(const NetPath *path);

/*
 * Gives a path the evidence of another, of which it is a part or a new form. Each visit has what
 * the visits of that time had: their least confidence, and its share of their waits.
 */
extern void evidence_carry(const NetPath *from, NetPath *to);

/* Whether these bytes are the evidence of so many visits. */
extern bool evidence_is_valid(PathBytes evidence, int count);

#endif
