/*
 * Statistics of our own, on top of the NULLs, widths and distinct values that ANALYZE finds itself.
 */
#ifndef TRAJ_BASE_ANALYZE_H
#define TRAJ_BASE_ANALYZE_H

#include "base/carrier.h"

/* It keeps what it learns with analyze_keep. "target" is the column's statistics target. */
typedef void (*AnalyzeMore)(VacAttrStats *column, AnalyzeAttrFetchFunc fetch, int rows, int target);

/* The body of a type's ANALYZE function. */
extern bool analyze_with(VacAttrStats *column, AnalyzeMore more, const CarrierCodec *codec);

/* The sample's values that are not NULL and, out of their TOAST, have at most "max_bytes". */
extern Datum *analyze_sample(VacAttrStats *column, AnalyzeAttrFetchFunc fetch, int rows,
							 Size max_bytes, int *count);

/* Copies values of a type, and numbers, into the column's next free slot. Either may be none. */
extern void analyze_keep(VacAttrStats *column, int kind, Oid type, const Datum *values,
						 int value_count, const float4 *numbers, int number_count);

#endif
