/*
 * The rows of a table that are nearest to a point at an instant, for any type that has a position.
 *
 * An index offers rows with a least and a greatest distance. The k lowest greatest distances of
 * visible rows limit its search, and then the rows that may be within that limit are fetched and
 * measured, the nearest first. With no index that the caller may use, every row is measured.
 */
#ifndef TRAJ_TRAJECTORY_NEAREST_H
#define TRAJ_TRAJECTORY_NEAREST_H

#include "fmgr.h"

#include "geo/space.h"
#include "store/store.h"

/* Bounds are widened by this share of a distance, which is more than its rounding error. */
#define NEAREST_ROUNDING 1e-7

/* What a type and its index see of a search. */
typedef struct NearestQuery
{
	GeoPoint point;
	TimestampTz time;
	int32 srid;
	bool lonlat;
	double limit; /* no row that is further need be offered; it falls with the offers */
} NearestQuery;

typedef struct NearestKind
{
	const StoreMethod *method;

	/* False if the value has no position at the time. It refuses another SRID. */
	bool (*locate)(const NearestQuery *query, Datum value, GeoPoint *position);

	/* These call nearest_offer. */
	void (*search_entry)(NearestQuery *query, const StoreEntry *entry);
	void (*search_segment)(NearestQuery *query, Segment *segment);
} NearestKind;

/* Does the work of traj_nearest, on a column of the kind. */
extern void nearest_answer(FunctionCallInfo fcinfo, const NearestKind *kind, const char *column);

/* The least and the greatest distance of a position in a box. */
extern void nearest_bound(const NearestQuery *query, GeoBox box, double *least, double *most);

/*
 * Offers a row of the segment at hand, or the pending entry at hand. "most" is finite in at most
 * one offer of a row, and only if the row has a position. A row in another SRID is offered with no
 * bounds, so that measuring it raises the error if it is visible.
 */
extern void nearest_offer(NearestQuery *query, uint64 row, double least, double most);

#endif
