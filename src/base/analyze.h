/*
 * Statistics of our own, on top of the NULLs, widths and distinct values that ANALYZE finds itself.
 */
#ifndef TRAJ_BASE_ANALYZE_H
#define TRAJ_BASE_ANALYZE_H

#include "commands/vacuum.h"

/* It may fill the column's slots from "slot" on. "target" is the column's statistics target. */
typedef void (*AnalyzeMore)(VacAttrStats *column, AnalyzeAttrFetchFunc fetch, int rows, int slot,
							int target);

/* The body of a type's ANALYZE function. */
extern bool analyze_with(VacAttrStats *column, AnalyzeMore more);

#endif
