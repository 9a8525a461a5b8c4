/*
 * Totals: a few sums for each edge or pair of edges, in a hash table that spills to a sort.
 */
#ifndef TRAJ_TRAFFIC_TOTALS_H
#define TRAJ_TRAFFIC_TOTALS_H

#define TOTAL_SUMS 3

typedef struct TotalKey
{
	int64 edge;
	int64 other;
} TotalKey;

/* Sums of whole numbers are exact up to 2^53. */
typedef struct Total
{
	TotalKey key;
	double sums[TOTAL_SUMS];
	uint32 last_trip[2]; /* for the caller, to count a trip once; 0 in a new entry */
	char status;
} Total;

typedef struct Totals Totals;
typedef void (*TotalTaker)(const Total *total, void *state);

extern Totals *totals_begin(void);

/* Finds or makes an entry, which is valid until the next call. */
extern Total *totals_entry(Totals *totals, TotalKey key);

/* Spills all entries if they take more than work_mem. Call it between trips. */
extern void totals_keep_to_memory(Totals *totals);

/* Gives each key once, in no order, and frees the totals. */
extern void totals_finish(Totals *totals, TotalTaker take, void *state);

#endif
