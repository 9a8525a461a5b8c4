/*
 * What the files that build a segment of ctr share. README.md lists the passes.
 */
#ifndef TRAJ_CTR_BUILD_H
#define TRAJ_CTR_BUILD_H

#include "common/pg_prng.h"
#include "port/atomics.h"

#include "ctr/bitstream.h"
#include "store/parallel_build.h"

/* table.c */
typedef struct TableWriter TableWriter;

extern TableWriter *ctr_table_begin(int columns);
extern void ctr_table_add(TableWriter *writer, const uint64 *values);
extern Table ctr_table_finish(TableWriter *writer, SegmentWriter *out);

/* work.c */

/* Fewer suffixes than this, in a batch or a group, cost more in files than they save in memory. */
#define MIN_SUFFIXES 8192

/* A size that fits the CPU cache, and gives enough pieces to balance the workers. */
#define TARGET_SUFFIXES (1 << 18)

/* Trips of neighbouring rows, which one process takes at a time. */
typedef struct TripBatch
{
	uint64 trips_at; /* each is a uint32 size and an entry */
	uint32 first_row;
	uint32 rows;
	uint32 suffixes;

	/* The process that took the batch, and where its output has the text and the groups' places. */
	int member;
	Range text; /* bytes */
	uint64 places_at;

	uint64 first_bit; /* in the whole text */
} TripBatch;

/* Where the sort of a group finds what follows its suffixes. */
typedef enum TextSource
{
	TEXT_IN_MEMORY, /* each process holds the whole text */
	TEXT_TAILS,		/* each group has a text of its own: its trips from their first suffix in it */
	TEXT_ON_DISK	/* trips are so long that seeking each in the whole text is cheaper */
} TextSource;

/* What all processes of a build know. After the batches comes a flag for each group. */
typedef struct BuildPlan
{
	FileSet files;
	Size memory; /* for each process */
	uint64 rows;
	uint64 suffixes;
	double tail_visits; /* the sum, over all suffixes, of the visits after them */
	uint32 batch_count;
	uint32 largest_batch;
	uint32 group_count;
	uint32 sort_capacity; /* suffixes */
	TextSource text_source;
	pg_atomic_uint32 next; /* the next batch or group to take */
	TripBatch batches[FLEXIBLE_ARRAY_MEMBER];
} BuildPlan;

/* One process's part in a build. A worker opens the spools that it needs. */
typedef struct BuildWork
{
	ParallelBuild *parallel;
	BuildPlan *plan;
	int workers;
	dsm_segment *files_segment; /* the leader's; the files go with it */
	FileSet *files;				/* NULL if the leader is alone */
	Spool *trips;
	Spool *symbols;	 /* all of the alphabet's */
	Spool *text;	 /* NULL if the groups have tails */
	Spool **outputs; /* by process: its batches' text and suffixes */

	/* The leader's, until the last trip is added. */
	Size memory;
	uint64 rows;
	List *batches;
	double tail_visits;
} BuildWork;

extern BuildWork ctr_work_begin(uint64 rows, int workers, Size memory);
extern void ctr_work_add_trip(BuildWork *work, const StoreEntry *entry, int visits);
extern void ctr_work_share(BuildWork *work);
extern BuildWork ctr_work_join(ParallelBuild *parallel);
extern int ctr_work_start(BuildWork *work, const char *job);
extern TripBatch *ctr_work_take_batch(BuildWork *work);
extern uint64 ctr_work_read_trip(BuildWork *work, uint64 at, StringInfo room, CtrTrip *trip);
extern Spool *ctr_work_output(BuildWork *work, int member);
extern void ctr_work_end(BuildWork *work);

static inline pg_atomic_uint32 *
group_is_done(BuildPlan *plan, uint32 group)
{
	return (pg_atomic_uint32 *) (plan->batches + plan->batch_count) + group;
}

/* alphabet.c */
#define LISTED_SUCCESSORS 7

typedef struct Symbol
{
	uint32 successors[LISTED_SUCCESSORS]; /* without END_SYMBOL */
	uint8 degree;						  /* above LISTED_SUCCESSORS if they do not all fit */
	uint8 code_bits;
	uint32 group;
	uint32 place; /* its index among its group's symbols */
	int64 id;
	uint64 visits;
} Symbol;

typedef struct Alphabet
{
	uint32 count; /* with END_SYMBOL */
	uint32 capacity;
	Symbol *symbols;
	struct numbers_hash *numbers;
} Alphabet;

extern Alphabet ctr_alphabet_collect(BuildWork *work);
extern Spool *ctr_alphabet_save(const Alphabet *alphabet, const BuildWork *work, const char *name);
extern Alphabet ctr_alphabet_load(Spool *symbols);
extern void ctr_alphabet_translate(const Alphabet *alphabet, const CtrTrip *trip, uint32 *symbols);
extern void ctr_alphabet_free(Alphabet *alphabet);

/* text.c */
#define MAX_TEXT_BITS (UINT64CONST(1) << 40)
#define MAX_GROUP_SYMBOLS (1 << 24)

typedef struct Suffix
{
	uint64 bit : 40;	/* where in the text the codes after its first symbol begin */
	uint64 symbol : 24; /* its first symbol's index in the group */
	uint32 row;
	uint32 previous; /* symbol; END_SYMBOL before a trip's first */
} Suffix;

/* The memory that distributing takes for each suffix of a batch. */
#define DISTRIBUTE_BYTES (sizeof(Suffix) + sizeof(uint32))

/* The widths of a suffix's fields in one word, from its lowest bit. "previous" has the rest. */
typedef struct SuffixPacking
{
	bool packed; /* or else the suffixes are stored as they are */
	uint8 bit;
	uint8 symbol;
	uint8 row;
	uint32 first_row;
} SuffixPacking;

/* Suffixes that lie together in a spool, in the order of the text. */
typedef struct Extent
{
	Spool *spool;
	uint64 at;
	uint64 count;
	uint64 tail_bytes; /* just before them */
	uint64 first_bit;  /* the base of their offsets in the text */
	SuffixPacking packing;
} Extent;

extern void ctr_extent_read(const Extent *extent, uint64 first, uint32 count, Suffix *suffixes);
extern uint64 ctr_text_bits(const Alphabet *alphabet, const BuildPlan *plan);
extern void ctr_text_write(BuildWork *work, const Alphabet *alphabet);
extern Extent ctr_text_extent(BuildWork *work, const TripBatch *batch, uint32 group);

/* split.c */

/* Suffixes that wait to be sorted. Their symbols are numbered from zero, and each occurs. */
typedef struct SuffixPart
{
	const Extent *extents;
	uint64 skipped; /* in the first extent */
	uint64 count;
	uint64 depth; /* the bits that they share */
} SuffixPart;

typedef struct SuffixLoader
{
	TextReader text;
	bool has_tails;	  /* the text is the part's own */
	Suffix *suffixes; /* in the order of the text */
	uint32 count;
	uint32 capacity;
	pg_prng_state pivots;
} SuffixLoader;

/* A part that a split has made, in spools of its own. */
typedef struct SuffixPiece
{
	Spool *suffixes;
	TextWriter tails; /* with no spool if the text is shared */
	uint64 depth;
	bool whole_symbols; /* it has all the suffixes of its symbols */

	/* While it is written. */
	uint32 first_symbol;
	uint32 row;		  /* of its last suffix */
	uint64 tail_from; /* the bit at which it first met that trip */
} SuffixPiece;

/* Reads the next suffixes of a part, as many as fit. Returns false at its end. */
extern bool ctr_load_suffixes(SuffixLoader *loader, SuffixPart *rest);

/* Pieces in order. A part of one symbol gets none from the first, and needs the second. */
extern List *ctr_split_by_symbol(SuffixLoader *loader, SuffixPart whole);
extern List *ctr_split_by_text(SuffixLoader *loader, SuffixPart whole);

/* suffixes.c */

/* The memory that sorting takes for each suffix, and that its tail may take before it spills. */
#define SORT_BYTES 56
#define TAIL_BYTES 16

/*
 * A sorted group is SortedHeaders, each followed by its wavelet matrix and its runs. One whose
 * count is zero stands for the next symbol, and is followed by the rows of its repeats as uint32,
 * NO_ROW, and a SymbolCounts.
 */
#define NO_ROW PG_UINT32_MAX

typedef struct VisitCounts
{
	uint32 total;
	uint32 peak;  /* in one slice */
	uint32 count; /* in the latest slice */
	uint32 slice;
} VisitCounts;

typedef struct SymbolCounts
{
	VisitCounts uses;
	VisitCounts starts;
} SymbolCounts;

typedef struct SortedHeader
{
	uint32 count;
	uint32 run_count;
} SortedHeader;

/* Consecutive suffixes that have the same preceding symbol. */
typedef struct SortedRun
{
	uint32 previous;
	uint32 length;
} SortedRun;

typedef struct SuffixSorter SuffixSorter;

extern SuffixSorter *ctr_sorter_begin(Spool *text, const BuildPlan *plan);
extern void ctr_sort_group(SuffixSorter *sorter, Extent *extents, uint32 count, Spool *out);
extern void ctr_sorter_end(SuffixSorter *sorter);

/* groups.c */
typedef void (*SortedGroupCallback)(Spool *sorted, void *arg);

extern void ctr_groups_plan(BuildPlan *plan, Alphabet *alphabet);
extern void ctr_groups_sort(BuildWork *work, SortedGroupCallback take, void *arg);

#endif
