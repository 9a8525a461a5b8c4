/*
 * The store as an access method sees it. README.md explains the design.
 *
 * An access method fills in a StoreMethod. It makes an entry from a value, writes a segment from
 * entries, searches a segment, and gives a segment's entries back. Pages, WAL, locks, merging and
 * VACUUM are the store's business.
 */
#ifndef TRAJ_STORE_STORE_H
#define TRAJ_STORE_STORE_H

#include "access/amapi.h"
#include "access/reloptions.h"
#include "lib/stringinfo.h"
#include "nodes/primnodes.h"
#include "storage/itemptr.h"
#include "utils/relcache.h"

/* What an index knows of one row. It must stand alone: the row may be gone when it is read. */
typedef struct StoreEntry
{
	ItemPointerData tid;
	const uint8 *data; /* not aligned */
	Size size;

	/* The row's INCLUDE columns. They are the store's business. */
	const uint8 *included;
	Size included_size;
} StoreEntry;

typedef enum StoreMatch
{
	STORE_NO,
	STORE_MAYBE, /* the executor rechecks the row */
	STORE_YES
} StoreMatch;

typedef struct Entries Entries;				/* any number of entries, on disk if need be */
typedef struct SegmentWriter SegmentWriter; /* a segment being written */
typedef struct Segment Segment;				/* immutable bytes, and rows numbered from zero */
typedef struct StoreHits StoreHits;			/* where a search puts its rows */
typedef struct StoreView StoreView;			/* the segments and pending entries at one moment */

typedef void (*StoreSearch)(void *question, Segment *segment, StoreHits *hits);

/*
 * An excerpt is a small value of the key's type that an index makes for a row and a question. It
 * stands in for the key where a query passes that only to functions that can read the excerpt.
 */
#define STORE_MAX_EXCERPT 2040 /* bytes, in whole words of 8 */

typedef struct ExcerptDemand
{
	List *unproven; /* arguments of the calls, whose values must suit the question's */
	bool detailed;	/* the calls read parts of an excerpt that take longer to find */
} ExcerptDemand;

typedef struct StoreExcerpts
{
	/* For the planner. The list is of ColumnCall, and has all that the query does with the key. */
	bool (*offered_by)(Relation index);
	bool (*serve)(List *calls, Expr *question, ExcerptDemand *demand);

	/* If an unproven argument does not suit, all rows are fetched. */
	bool (*suit)(Datum question, Oid type, Datum argument);

	/* Like "count". The rows that it does not report by store_hit_excerpt are fetched. */
	void (*search)(void *question, Segment *segment, StoreHits *hits, bool detailed);
} StoreExcerpts;

/* The callbacks run in memory contexts that the store frees. "memory" is a budget in bytes. */
typedef struct StoreMethod
{
	/*
	 * Of the entries and segments that it writes, from 1. An index may also hold segments of any
	 * earlier version: "search", "count" and "entries" tell them by segment_version.
	 */
	uint16 version;

	/*
	 * Optional. Appends the current form of a pending entry of an earlier version. All other
	 * callbacks see only current entries, and "entries" must give such, whatever its segment.
	 */
	void (*upgrade_entry)(int version, const StoreEntry *entry, StringInfo out);

	/* Whether an index may have INCLUDE columns. It takes "count", and segment_put_entry. */
	bool includes;

	/*
	 * Whether a count also gives sums and the like of them (exec/summary.h). It pays if "count"
	 * reports many rows at a time.
	 */
	bool summarizes;

	/* Optional. VACUUM leaves each segment this many times as heavy as all lighter ones. */
	int vacuum_growth;

	/* Optional. It also makes one segment of all that together weigh at most so many bytes. */
	int vacuum_least_weight;

	/* Optional. Refuses an index whose columns make no sense, before it is built. */
	void (*check_definition)(Relation index);

	/* Appends the entry for a row whose first column is not NULL, or returns false for none. */
	bool (*entry)(Relation index, const Datum *values, const bool *isnull, StringInfo out);

	/* Optional. "build" gets the entries sorted by this number, and by TID among equals. */
	int64 (*order)(const StoreEntry *entry);

	/* Writes a segment of one or more entries, calling segment_put_row once for each. */
	void (*build)(Relation index, Entries *entries, SegmentWriter *out, Size memory);

	/* Calls segment_give_entry once for each row, in any order. */
	void (*entries)(Segment *segment, Entries *out, Size memory);

	/*
	 * Optional. Whether an entry that came back from a segment stands for the one just made from
	 * its row. Without it they must be the same bytes.
	 */
	bool (*covers)(const StoreEntry *stored, const StoreEntry *fresh);

	/* The right side of "column @@ question", made ready for "match" and "search". */
	void *(*prepare)(Relation index, Datum question, StrategyNumber strategy);

	/* Judges one pending entry. */
	StoreMatch (*match)(void *question, const StoreEntry *entry);

	/* Calls store_hit for each row that may match. A row may be named more than once. */
	StoreSearch search;

	/*
	 * Optional. With it, count(*) with nothing but questions is answered inside the index. It is
	 * like "search", and may be the same function, but reports no row twice unless it has first
	 * called store_hits_may_repeat. The more rows it reports at a time, the faster the count.
	 */
	StoreSearch count;

	/* Optional. It takes "count". */
	const StoreExcerpts *excerpts;
} StoreMethod;

/* The options of every index. An access method with more puts this first in its own struct. */
typedef struct StoreOptions
{
	int32 vl_len_;
	int pending_limit;		/* kB */
	int merge_limit;		/* kB */
	int vacuum_merge_limit; /* kB */
} StoreOptions;

/* handler.c. A handler returns store_routine(), with any field changed that it needs to. */
extern IndexAmRoutine *store_routine(const StoreMethod *method);
extern void store_options_begin(local_relopts *options, Size size);

/* entries.c. An entry's bytes last until the next call. */
extern uint64 entries_count(const Entries *entries);
extern bool entries_next(Entries *entries, StoreEntry *entry);

/* Entries that are kept before the first is read, and then all read, can be read again. */
extern void entries_keep(Entries *entries);
extern void entries_rewind(Entries *entries);
extern void store_entry_damaged(void) pg_attribute_noreturn();

/* segment.c, writing. Rows are numbered in the order in which they are put. */
extern void segment_write(SegmentWriter *writer, const void *bytes, Size size);
extern uint64 segment_written(const SegmentWriter *writer);
extern void segment_put_row(SegmentWriter *writer, ItemPointerData tid);

/* In place of segment_put_row, for an access method that has "includes". */
extern void segment_put_entry(SegmentWriter *writer, const StoreEntry *entry);

/* The most that "included_size" can be, for one that keeps entries. Zeros may pad them to it. */
extern Size segment_included_width(const SegmentWriter *writer);

/* For an access method whose work goes on after its last row, and is counted in other things. */
extern void segment_report_progress(const SegmentWriter *writer, uint64 done, uint64 total);

/* The parallel workers that the writing may use, within its memory. Only CREATE INDEX has any. */
extern int segment_workers(const SegmentWriter *writer);

/*
 * segment.c, reading. A read outside the segment reports damage. The bytes have passed a checksum,
 * but a reader must still check whatever it uses as a size, a position or a bound of a loop.
 */
extern int segment_version(const Segment *segment);
extern uint64 segment_size(const Segment *segment);
extern uint64 segment_rows(const Segment *segment);
extern void segment_read(Segment *segment, uint64 offset, void *bytes, Size size);
extern void segment_read_footer(Segment *segment, void *bytes, Size size);
extern uint64 segment_count_below(Segment *segment, uint64 offset, uint64 count, Size stride,
								  uint64 key);
extern bool segment_row_is_dead(Segment *segment, uint64 row);
extern ItemPointerData segment_row_tid(Segment *segment, uint64 row);
extern void segment_give_entry(Segment *segment, uint64 row, const void *data, Size size,
							   Entries *out);
extern void segment_unpin(Segment *segment); /* for a reader that goes on to the next */
extern void segment_damaged(const Segment *segment, const char *part) pg_attribute_noreturn();

/* exec/bitmap_scan.c */
extern void store_hit(StoreHits *hits, uint64 row, StoreMatch match);

/*
 * The rows from "first" to before "end" match. A count takes them at once, even if some are dead.
 */
extern void store_hit_range(StoreHits *hits, uint64 first, uint64 end);

/* The same for some of the 64 rows from "first" on: those whose bits are set. */
extern void store_hit_bits(StoreHits *hits, uint64 first, uint64 bits);

/*
 * exec/index_only.c. Offers "count" different rows that match, and lie from "first" to before
 * "end". If it returns false they are not taken, and must be offered in narrower ranges or named.
 */
extern bool store_hit_unnamed(StoreHits *hits, uint64 first, uint64 end, uint64 count);

/* The row matches, and this varlena is its excerpt. */
extern void store_hit_excerpt(StoreHits *hits, uint64 row, const void *excerpt);

/* For this segment, a count keeps a bit for each row, and goes by the first report of it. */
extern void store_hits_may_repeat(StoreHits *hits);

/* exec/conjunction.c. Reports the rows that a search finds for each of the questions. */
extern void store_hit_all(StoreHits *hits, StoreSearch search, List *questions, StoreMatch at_best);

/* The first row before "end" that no earlier of those questions has ruled out, or else "end". */
extern uint64 store_next_wanted(const StoreHits *hits, uint64 first, uint64 end);

/* exec/planner.c and shrink.c. For the library's entry point. */
extern void store_install_plans(void);
extern void store_install_truncation(void);

/*
 * view.c. store_read calls "reader" with a view of the index. If a merge takes a page from under
 * it, any read of the view jumps out, and "reader" restarts on a new view. So it must reset
 * its results when it starts. The memory, pins and temporary files that it takes go when it ends,
 * and it must not read the view under a buffer lock, in PG_TRY, under an error context callback or
 * with SPI connected: every read checks that, in every build. A reader may call store_read for
 * another index; a jump out of the outer view ends the inner one too.
 */
typedef void (*StoreReader)(StoreView *view, void *arg);
typedef void (*EntryVisitor)(const StoreEntry *entry, void *arg);

extern void store_read(Relation index, StoreReader reader, void *arg);
extern int view_segment_count(const StoreView *view);
extern Segment *view_segment(StoreView *view, int number);
extern void view_pending(StoreView *view, EntryVisitor visit, void *arg);

#endif
