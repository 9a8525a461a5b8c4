/*
 * What ANALYZE keeps of a column of timelines or lifesteps, in two slots of pg_statistic.
 */
#ifndef TRAJ_TIMELINE_PATTERN_STATISTICS_H
#define TRAJ_TIMELINE_PATTERN_STATISTICS_H

#include "base/carrier.h"
#include "timeline/timeline.h"

/*
 * The values are the tag_key() of the most common tags, as bigints. The numbers are, for
 * each, how many steps of a mean row have it, and then a StepAverages.
 */
#define STATISTIC_KIND_TAGS 14401

/* The values are some rows of the sample, with long ones cut short and their courses thinned. */
#define STATISTIC_KIND_TIMELINES 14402

extern const CarrierCodec timeline_carrier;

/* Counts for a mean row that is not NULL. */
typedef struct StepAverages
{
	float4 rare_tag; /* of the steps with a tag that is not listed */
	float4 kinds[STEP_KINDS];
	float4 pairs[STEP_KINDS][STEP_KINDS]; /* of a kind, and the kind of the next step */
} StepAverages;

#define STEP_AVERAGES ((int) (sizeof(StepAverages) / sizeof(float4)))

#endif
