/*
 * What the store's own files share, from the bottom up.
 */
#ifndef TRAJ_STORE_INTERNAL_H
#define TRAJ_STORE_INTERNAL_H

#include <setjmp.h>

#include "access/genam.h"
#include "access/generic_xlog.h"
#include "access/htup_details.h"
#include "access/relscan.h"
#include "datatype/timestamp.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"
#include "utils/resowner.h"
#include "utils/tuplesort.h"

#include "compat.h"
#include "store/layout.h"
#include "store/store.h"

/* injection_point.c */
#define STORE_POINT_HOOK "traj_store_point"

typedef void (*StorePointHook)(const char *name);

extern void store_point(const char *name);

/* page.c */
extern int store_hint_reindex(Relation index);
extern void store_damaged(Relation index, BlockNumber block, const char *detail)
	pg_attribute_noreturn();
extern Buffer page_pin_with(Relation index, BlockNumber block, BufferAccessStrategy strategy);
extern void page_verify(Relation index, Buffer buffer);
extern void page_forget_verified(void);
extern void page_init(Page page, PageStamp stamp);
extern void page_append(Page page, const void *bytes, Size size);
extern void page_seal(Page page, BlockNumber block);

static inline Buffer
page_pin(Relation index, BlockNumber block)
{
	return page_pin_with(index, block, NULL);
}

static inline StorePage *
store_page(Buffer buffer)
{
	return (StorePage *) BufferGetPage(buffer);
}

static inline Size
page_payload_size(const StorePage *page)
{
	return ((const PageHeaderData *) page)->pd_lower - offsetof(StorePage, payload);
}

static inline bool
page_has_stamp(const StorePage *page, PageStamp stamp)
{
	return memcmp(&page->stamp, &stamp, sizeof(stamp)) == 0;
}

/* Whether a table could have a row there. */
static inline bool
tid_is_sane(ItemPointerData tid)
{
	return ItemPointerGetBlockNumberNoCheck(&tid) != InvalidBlockNumber && tid.ip_posid >= 1 &&
		   tid.ip_posid <= MaxHeapTuplesPerPage;
}

/* attempt.c */
typedef void (*StoreTask)(Relation index, void *arg);

/* A memory context and a resource owner, which are current from scope_begin to scope_end. */
typedef struct StoreScope
{
	MemoryContext context;
	ResourceOwner owner;
	MemoryContext caller_context;
	ResourceOwner caller_owner;
} StoreScope;

extern StoreScope scope_begin(void);
extern void scope_end(const StoreScope *scope, bool keep_locks);
extern bool store_attempt(Relation index, StoreTask task, void *arg, int level, const char *what);

/* meta.c. The locks are listed in the order in which they are taken. */
typedef enum StoreLock
{
	LOCK_MAJOR = 2,		/* the major job */
	LOCK_MINOR = 1,		/* the minor job, and any change of the directory */
	LOCK_OPEN_LIST = 5, /* shared by writers of entries larger than a page, against sealing */
	LOCK_FREE_PAGES = 4 /* shared by readers that have restarted, against reuse; only ever tried */
} StoreLock;

extern void store_refuse_version(Relation index, const char *part, uint32 version)
	pg_attribute_noreturn();
extern void meta_check_version(Relation index, const Meta *meta);
extern void meta_create(Relation index, ForkNumber fork);
extern Buffer meta_lock(Relation index, int mode, Meta *meta);
extern Meta meta_read(Relation index);
extern void meta_register(Relation index, GenericXLogState *record, Buffer buffer,
						  const Meta *meta);
extern void meta_write_and_unlock(Relation index, Buffer buffer, const Meta *meta);
extern OwnerId meta_new_owner(Relation index, StoreJob job);
extern void store_lock(Relation index, StoreLock lock, LOCKMODE mode);
extern bool store_try_lock(Relation index, StoreLock lock, LOCKMODE mode);
extern void store_unlock(Relation index, StoreLock lock, LOCKMODE mode);

/* space.c */
typedef struct BlockList
{
	BlockNumber *blocks;
	Size count;
	Size capacity;
} BlockList;

extern BlockList block_list_new(void);
extern void block_list_add(BlockList *list, BlockNumber block);
extern Buffer space_take(Relation index);
extern void space_release(Relation index, const BlockList *list);
extern bool space_is_held(Relation index);
extern void space_sweep(Relation index, BufferAccessStrategy strategy,
						IndexBulkDeleteResult *stats);

/* shrink.c */
extern void shrink_if_sparse(Relation index);

/* blob.c */
#define BLOB_MAX_LEVELS 4 /* above the bytes; enough for any index at any block size */
#define BLOB_DATA_SLOTS 16
#define BLOB_LINK_SLOTS 8

typedef struct BlobSlot
{
	Buffer buffer;
	uint32 number;
} BlobSlot;

typedef struct Blob
{
	StoreView *view;
	BlobRef ref;
	BlockNumber last_block; /* the last one that was read, for errors */
	bool has_pins;
	bool is_copied;
	uint64 copied_at; /* in the view's copy */
	/* Pinned pages: a few of the bytes, a few of the links to them, and one of each level above. */
	BlobSlot slots[BLOB_DATA_SLOTS + BLOB_LINK_SLOTS + BLOB_MAX_LEVELS - 1];
} Blob;

typedef struct BlobWriter
{
	Relation index;
	BlobRef ref;
	BlockList written;
	char page[PAGE_PAYLOAD];
} BlobWriter;

extern void blob_open(Blob *blob, StoreView *view, BlobRef ref);
extern void blob_read(Blob *blob, uint64 offset, void *bytes, Size size);
extern void blob_gather(Blob *blob, uint64 offset, Size size, const uint64 *numbers, int count,
						uint8 *out);
extern uint64 blob_count_below(Blob *blob, uint64 offset, uint64 count, Size stride, uint64 key);
extern void blob_list_blocks(Blob *blob, BlockList *list);
extern void blob_verify(Blob *blob);
extern void blob_unpin(Blob *blob);
extern uint64 blob_page_count(BlobRef ref);
extern BlobWriter *blob_begin(Relation index, OwnerId owner, PageKind kind);
extern void blob_write(BlobWriter *writer, const void *bytes, Size size);
extern BlobRef blob_finish(BlobWriter *writer);

/* included.c. A record is a row's INCLUDE columns, and is zero past the bytes that it needs. */
#define INCLUDED_BYTES 64

typedef union IncludedRecord
{
	uint32 missing; /* a bit for each column that is NULL, or INCLUDED_TOO_WIDE */
	uint8 bytes[INCLUDED_BYTES];
	double alignment;
} IncludedRecord;

#define INCLUDED_TOO_WIDE PG_UINT32_MAX

typedef struct IncludedWriter IncludedWriter;

/* A segment's records keep only the bytes in which they differ. */
typedef struct IncludedReader
{
	Blob *blob;
	IncludedRecord common;
	int count;
	uint8 places[INCLUDED_BYTES];
} IncludedReader;

extern int included_count(Relation index);
extern Size included_width(Relation index);
extern int included_offset(Relation index, int number);
extern void included_of_row(Relation index, const Datum *values, const bool *isnull,
							StoreEntry *entry);
extern void included_columns(Relation index, const IncludedRecord *record, Datum *values,
							 bool *isnull);
extern void included_set(StoreEntry *entry, const IncludedRecord *record);
extern IncludedWriter *included_begin(Relation index);
extern void included_add(IncludedWriter *writer, const StoreEntry *entry);
extern BlobRef included_finish(IncludedWriter *writer, OwnerId owner);
extern void included_open(IncludedReader *reader, Segment *segment);
extern void included_read(const IncludedReader *reader, const uint64 *rows, int count,
						  IncludedRecord *out);
extern int included_read_bits(const IncludedReader *reader, uint64 first, uint64 bits,
							  IncludedRecord *out);

/* entries.c */
#define entry_weight(entry) ((entry)->size + (entry)->included_size + sizeof(ItemPointerData))

extern Entries *entries_begin(int64 (*order)(const StoreEntry *), Size memory);
extern Entries *entries_begin_part(int64 (*order)(const StoreEntry *), Size memory,
								   SortCoordinate part);
extern void entries_take_part(Entries *entries, uint64 count, uint64 weight);
extern void entries_add(const StoreEntry *entry, void *arg);
extern void entries_sort(Entries *entries);
extern uint64 entries_weight(const Entries *entries);
extern void entries_end(Entries *entries);
extern Size store_entries_memory(void);
extern Size store_method_memory(void);

/* segment.c */
struct Segment
{
	SegmentRef ref;
	Blob data;
	Blob rows;
	Blob included;
	Blob dead;
	IncludedReader *collecting; /* while segment_collect runs, if it has such columns */
};

#define segment_id(ref) ((ref)->data.owner)
#define segment_row_count(ref) ((ref)->rows.size / sizeof(ItemPointerData))

static inline double
segment_dead_share(const Segment *segment)
{
	return (double) segment->ref.dead_count / (double) segment_rows(segment);
}

extern SegmentRef segment_create(Relation index, StoreJob job, Entries *entries,
								 bool report_progress);
extern void segment_open(Segment *segment, StoreView *view, const SegmentRef *ref);
extern void segment_list_blocks(Segment *segment, BlockList *list);
extern void segment_collect(Segment *segment, Entries *out);

/* view.c. What one reader's earlier views have lost to the reuse of pages. */
typedef struct ViewLosses
{
	int count;
	uint64 largest; /* the size of a blob */
} ViewLosses;

struct StoreView
{
	Relation index;
	const StoreMethod *method;
	Meta meta;
	Blob directory;
	int segment_count;
	Segment *segments;

	/* NULL unless view_copy has run. The pending entries come first. */
	struct Scratch *copy;
	uint64 copied_pending; /* their bytes */

	/* Where a restart jumps to, and the state of the process there. */
	sigjmp_buf restart;
	ViewLosses *losses;
	uint32 holdoff;
	sigjmp_buf *exception;
	ErrorContextCallback *error_context;
};

extern void view_restart(StoreView *view) pg_attribute_noreturn();
extern void view_lock_page(StoreView *view, Buffer buffer, PageStamp stamp, uint64 blob_size);
extern uint64 view_pending_count(StoreView *view);

/* view_copy.c. It copies the blobs of at most "limit" bytes. */
extern void view_copy(StoreView *view, uint64 limit);
extern void view_read_copy(StoreView *view, uint64 offset, void *bytes, Size size);
extern void view_visit_copy(StoreView *view, EntryVisitor visit, void *arg);

/* pending.c */
#define PENDING_RECORD_HEADER (sizeof(ItemPointerData) + sizeof(uint16) + sizeof(uint8))
#define PENDING_MAX_RECORD (PAGE_PAYLOAD - sizeof(BlockNumber) - PENDING_RECORD_HEADER)

extern bool pending_append(Relation index, const StoreEntry *entry, uint32 *pages);
extern void pending_seal(Relation index);
extern void pending_visit_sealed(StoreView *view, EntryVisitor visit, void *arg);
extern void pending_visit_all(StoreView *view, EntryVisitor visit, void *arg);
extern void pending_list_blocks(StoreView *view, PendingRef list, BlockList *blocks);
extern uint64 pending_delete(StoreView *view, PendingRef list, IndexBulkDeleteCallback is_dead,
							 void *arg);

/* directory.c */
typedef struct DirectoryChange
{
	StoreJob job;
	const SegmentRef *added; /* or NULL; it replaces a segment with its id */
	const OwnerId *removed;
	int removed_count;
	bool flushed; /* the sealed list goes */
} DirectoryChange;

extern void directory_publish(Relation index, const DirectoryChange *change);

/* merge.c */
extern bool attempt_job(Relation index, StoreJob job, StoreTask task, void *arg, int level,
						const char *what);
extern void flush_pending(Relation index);
extern void attempt_flush(Relation index, int level);
extern void add_first_segment(Relation index, Entries *entries);
extern void merge_minor(Relation index);
extern void merge_major(Relation index);
extern void merge_all(Relation index);
extern Segment **job_segments(StoreView *view, StoreJob job, int *count);
extern void reserve_segments(Relation index, StoreTask first, void *arg);
extern void release_segments(Relation index);

/* exec/bitmap_scan.c */
typedef struct IndexOnlySearch IndexOnlySearch;
typedef struct Conjunction Conjunction;

struct StoreHits
{
	IndexScanDesc scan;
	List *questions; /* prepared; a row must answer all */
	const StoreMethod *method;
	Segment *segment;		  /* the one being searched */
	Conjunction *conjunction; /* takes the rows of one question among several, unless NULL */
	IndexOnlySearch *search;  /* takes the rows instead of the bitmap, unless NULL */
	TIDBitmap *bitmap;
	ResourceOwner bitmap_owner;
	int64 count; /* of the bitmap's */
};

/* exec/conjunction.c */
extern void conjunction_hit(StoreHits *hits, uint64 row, StoreMatch match);
extern void hits_search(StoreHits *hits, StoreSearch search);
extern StoreMatch hits_match(const StoreHits *hits, const StoreEntry *entry);

/* build.c, insert.c, exec/bitmap_scan.c, vacuum.c: the callbacks of IndexAmRoutine */
extern bool entry_of_row(Relation index, ItemPointer tid, const Datum *values, const bool *isnull,
						 StoreEntry *entry);
extern double collect_table(Relation table, Relation index, struct IndexInfo *info,
							TableScanDesc scan, Entries *out);
extern IndexBuildResult *store_build(Relation table, Relation index, struct IndexInfo *info);
extern void store_build_empty(Relation index);
extern char *store_phase_name(int64 phase);
extern bool store_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid,
						 Relation table, IndexUniqueCheck unique, bool unchanged,
						 struct IndexInfo *info);
extern IndexScanDesc store_begin_scan(Relation index, int key_count, int order_count);
extern void store_rescan(IndexScanDesc scan, ScanKey keys, int key_count, ScanKey orders,
						 int order_count);
extern int64 store_get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap);
extern void store_end_scan(IndexScanDesc scan);
extern IndexBulkDeleteResult *store_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
												IndexBulkDeleteCallback is_dead, void *arg);
extern IndexBulkDeleteResult *store_vacuum_cleanup(IndexVacuumInfo *info,
												   IndexBulkDeleteResult *stats);

/* handler.c. This process's last minor merge of the index that failed, if "weight" is not zero. */
typedef struct MergeFailure
{
	double weight;
	TimestampTz at;
} MergeFailure;

#define store_revision(index) ((uint16) (store_method(index)->version - 1))

extern bool is_store_index(Relation index);
extern const StoreMethod *store_method(Relation index);
extern bool store_has_block(Relation index, BlockNumber block);
extern void store_forget_size(Relation index);
extern MergeFailure *store_merge_failure(Relation index);
extern StoreOptions store_options(Relation index);

/* check.c */
extern void store_check(Relation table, Relation index);

#endif
