/*
 * What the fixes of a track say without a map: how much they jitter, which of them stand for
 * others, which are spikes, and whether what the device reports can be believed.
 */
#ifndef TRAJ_MATCH_SURVEY_H
#define TRAJ_MATCH_SURVEY_H

#include <math.h>

#include "geo/ruler.h"
#include "match/vector.h"
#include "trajectory/trajectory.h"

/* Below this, in metres a second, a vehicle stands. */
#define STANDING_SPEED 0.5

/* The values at each fix. An array is NULL if the track lacks it, or its fixes contradict it. */
typedef struct DeviceReports
{
	const AttributeValue *headings;
	const AttributeValue *speeds;
	const AttributeValue *accuracies;
	bool zero_is_unknown; /* of headings */
} DeviceReports;

typedef struct Survey
{
	const Fix *fixes;
	int count;
	bool lonlat;
	double metre; /* in the unit of distances */
	DeviceReports reports;

	double jitter;	 /* the standard deviation of the error that is new at each fix; 0 if unknown */
	double stride;	 /* the median distance from a fix to the next */
	double interval; /* and the median seconds; 0 if the track has under three fixes */

	Ruler ruler; /* the last one, whose scale serves the fixes near it */
	double ruler_latitude;
} Survey;

/* The speeds of a track around a step. */
typedef struct UsualSpeed
{
	double fastest;
	double spread; /* as a share of that; infinite if the track says too little */
} UsualSpeed;

static inline double
survey_seconds(const Survey *survey, int from, int to)
{
	return elapsed_seconds(survey->fixes[from].t, survey->fixes[to].t);
}

/* A cosine is taken only once in about 500 m of latitude, except near a pole. */
static inline const Ruler *
survey_ruler(Survey *survey, int fix)
{
	GeoPoint point = survey->fixes[fix].point;

	if (survey->lonlat && fabs(point.y - survey->ruler_latitude) > (fabs(point.y) < 80 ? 0.005 : 0))
	{
		survey->ruler = ruler_at(point, true);
		survey->ruler_latitude = point.y;
	}
	survey->ruler.origin = point;
	return &survey->ruler;
}

/* The vector from one fix to another. */
static inline GeoPoint
survey_move(Survey *survey, int from, int to)
{
	return ruler_to(survey_ruler(survey, from), survey->fixes[to].point);
}

/* The speed and the accuracy that the device reports at a fix, or NaN. */
static inline double
reported_number(const AttributeValue *values, int fix)
{
	return values != NULL && values[fix].number >= 0 ? values[fix].number : NAN;
}

/* "track" has the same fixes, and may be NULL. */
extern Survey survey_begin(const Fix *fixes, int count, bool lonlat, double metre,
						   const Trajectory *track);

/* The reported heading as a unit vector, or false if it is unknown. */
extern bool survey_heading(Survey *survey, int fix, GeoPoint *heading);

/* Does the track keep within a distance of a fix for half a minute before it, or after it? */
extern bool survey_lingers(Survey *survey, int fix, double distance);

/*
 * The last fix before "end" that this one stands for: those within "near" of it, and a few
 * outliers between them that are within "far".
 */
extern int survey_last_nearby(Survey *survey, int fix, int end, double near, double far);

/*
 * The farthest fix before "end" to which the track runs straight from "from", to within the
 * tolerance, and which is no farther than "longest". At least the fix after "from".
 */
extern int survey_end_of_straight(Survey *survey, int from, int end, double tolerance,
								  double longest);

/* Does the track jump over "least" out to the fixes between these two, and back, far too fast? */
extern bool survey_is_spike(Survey *survey, int before, int after, double least, double fast);

/* Of the steps before "from" and after "to", and the one between them. */
extern UsualSpeed survey_usual_speed(Survey *survey, int from, int to);

/* The median of a few numbers, which are reordered. */
extern double median_of(double *values, int count);

#endif
