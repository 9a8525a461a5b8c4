/*
 * The properties of a moving feature that change with time, as attributes of its track.
 */
#ifndef TRAJ_TRAJECTORY_FORMATS_TEMPORAL_PROPERTIES_H
#define TRAJ_TRAJECTORY_FORMATS_TEMPORAL_PROPERTIES_H

#include "trajectory/flat.h"
#include "trajectory/formats/json.h"

/* What attributes could not keep. */
typedef struct PropertyLosses
{
	int64 unfit;	/* properties that can be no attribute */
	int64 between;	/* values at the time of no fix */
	int64 stepwise; /* properties whose numbers hold until the next, as those of a track do not */
} PropertyLosses;

/* From the "properties" of a Trajectory. The track's fixes are still in the document's order. */
extern void read_property_arrays(FlatTrack *track, const JsonbValue *properties,
								 PropertyLosses *losses);

/* From "temporalProperties", which have times of their own. The track's times rise. */
extern void read_temporal_properties(FlatTrack *track, const JsonbValue *groups,
									 PropertyLosses *losses);

/* Says nothing if nothing was lost. */
extern void report_property_losses(PropertyLosses losses);

#endif
