/*
 * A stable sort of very many small records by an integer key, within a budget of memory. It is for
 * turning entries into posting lists and back, where tuplesort's cost for each tuple would
 * dominate.
 */
#ifndef TRAJ_SPILL_SORTER_H
#define TRAJ_SPILL_SORTER_H

typedef struct SortRecord
{
	uint64 key;
	uint64 payload[2];
} SortRecord;

typedef struct Sorter Sorter;

extern Sorter *sorter_begin(Size memory);
extern void sorter_add(Sorter *sorter, SortRecord record);
extern void sorter_finish(Sorter *sorter);

/* The next records, which have one key, or NULL at the end. A key may span several calls. */
extern const SortRecord *sorter_next(Sorter *sorter, Size *count);
extern void sorter_end(Sorter *sorter);

#endif
