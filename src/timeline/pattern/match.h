/*
 * Testing steps against terms, and whole timelines against patterns.
 */
#ifndef TRAJ_TIMELINE_PATTERN_MATCH_H
#define TRAJ_TIMELINE_PATTERN_MATCH_H

#include "timeline/pattern/join.h"

/* Whether a box meets all areas of a term, and a period all its periods and times of day. */
extern bool term_admits_box(const PatternTerm *term, GeoBox box);
extern bool term_admits_period(const PatternTerm *term, Period period);

/* A join over one timeline, whose step i has position i + 1. Its tests are of kinds and tags. */
extern StepJoin timeline_join(const StepPattern *pattern, Timeline *timeline);

/* It needs the fully opened timeline, and does not compare SRIDs. */
extern bool timeline_matches(const StepPattern *pattern, Timeline *timeline);

#endif
