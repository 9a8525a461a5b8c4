/*
 * What the files that build a segment of ctr share.
 */
#ifndef TRAJ_NETWORK_CTR_BUILD_H
#define TRAJ_NETWORK_CTR_BUILD_H

#include "access/parallel.h"
#include "storage/buffile.h"
#include "storage/sharedfileset.h"

#include "network/ctr/ctr.h"

/* spool.c: bytes that are written and then read, in memory up to a limit and else in a file. */
typedef struct Spool
{
	MemoryContext context;
	SharedFileSet *files; /* or NULL, if no other process reads it */
	char name[24];
	BufFile *file;
	uint64 size; /* of all that was flushed */
	char *buffer;
	Size filled;
	Size capacity;
	Size limit;
} Spool;

extern Spool *ctr_spool_create(SharedFileSet *files, const char *name, Size limit);
extern Spool *ctr_spool_open(SharedFileSet *files, const char *name, uint64 size);
extern void ctr_spool_make_room(Spool *spool, Size size);
extern void ctr_spool_finish(Spool *spool);
extern void ctr_spool_read(Spool *spool, uint64 at, void *bytes, Size size);
extern void ctr_spool_close(Spool *spool, bool delete);

static inline void
ctr_spool_write(Spool *spool, const void *bytes, Size size)
{
	if (unlikely(spool->filled + size > spool->capacity))
		ctr_spool_make_room(spool, size);
	memcpy(spool->buffer + spool->filled, bytes, size);
	spool->filled += size;
}

/* table.c */
typedef struct TableWriter TableWriter;

extern TableWriter *ctr_table_begin(int columns);
extern void ctr_table_add(TableWriter *writer, const uint64 *values);
extern Table ctr_table_finish(TableWriter *writer, SegmentWriter *out);

/* alphabet.c */
#define LISTED_SUCCESSORS 7

typedef struct Tally
{
	uint32 total;
	uint32 peak;  /* in one slice */
	uint32 count; /* in this one */
	uint32 slice;
} Tally;

typedef struct Symbol
{
	uint32 successors[LISTED_SUCCESSORS]; /* without END_SYMBOL */
	uint8 degree;						  /* more than can be listed, if they are not */
	uint8 code_bits;
	uint32 group;
	uint32 last_row; /* that used it, plus one */
	int64 id;
	uint64 visits;
	Tally uses;
	Tally starts;
} Symbol;

typedef struct Alphabet
{
	uint32 count; /* with END_SYMBOL */
	uint32 capacity;
	Symbol *symbols;
	struct numbers_hash *numbers;
} Alphabet;

extern Alphabet ctr_alphabet_learn(Entries *entries);
extern uint32 ctr_alphabet_find(const Alphabet *alphabet, int64 id);
extern void ctr_alphabet_free(Alphabet *alphabet);

/* What stands in the text for the symbol after this one. Codes have the order of their symbols. */
static inline uint32
successor_code(const Symbol *symbol, uint32 next)
{
	uint32 code = 0;

	if (symbol->degree > LISTED_SUCCESSORS)
		return next;
	for (int i = 0; i < symbol->degree; i++)
		code += symbol->successors[i] <= next;
	return code;
}

/* suffixes.c */
#define MAX_TEXT_BITS (UINT64CONST(1) << 40)
#define MAX_GROUP_SUFFIXES (1 << 24)

typedef struct Suffix
{
	uint64 bit : 40;	/* where in the text the codes after its first symbol begin */
	uint64 symbol : 24; /* its first, less the group's */
	uint32 row;
	uint32 previous; /* symbol; END_SYMBOL before a trip's first */
} Suffix;

/* The memory that sorting takes for each suffix. */
#define SORT_BYTES 52

/* Sorted suffixes are a series of these, each followed by its wavelet matrix and its runs. */
typedef struct SortedHeader
{
	uint32 count;
	uint32 run_count;
} SortedHeader;

/* Suffixes in a row that have one symbol before them. */
typedef struct SortedRun
{
	uint32 previous;
	uint32 length;
} SortedRun;

typedef struct SuffixSorter SuffixSorter;

extern SuffixSorter *ctr_sorter_begin(Spool *text, uint32 capacity, int row_bits, Size text_memory);
extern void ctr_sort_suffixes(SuffixSorter *sorter, Spool *suffixes, Spool *out);
extern void ctr_sorter_end(SuffixSorter *sorter);

/* groups.c */
typedef struct Groups
{
	ParallelContext *parallel; /* or NULL */
	struct SharedWork *work;
	SharedFileSet *files;
	Spool *text;
	Spool **suffixes; /* of each group */
	uint32 *first_symbols;
} Groups;

typedef void (*SortedTaker)(Spool *sorted, void *arg);

extern Groups ctr_groups_begin(Alphabet *alphabet, int workers, Size memory);
extern void ctr_groups_sort(Groups *groups, SortedTaker take, void *arg);

#endif
