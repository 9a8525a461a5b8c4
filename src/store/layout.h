/*
 * The store's bytes on disk.
 *
 * Block 0 is the metapage. It leads to two pending lists and to the directory, which lists the
 * segments. Every other page belongs to one list or blob, whose id is stamped on it. Ids are never
 * used twice.
 */
#ifndef TRAJ_STORE_LAYOUT_H
#define TRAJ_STORE_LAYOUT_H

#include "storage/block.h"
#include "storage/bufpage.h"

#define STORE_MAGIC 0x4A54 /* "TJ" */
#define META_BLOCK 0

/* A page has the lowest version that can express it, so that an older library reads what it can. */
#define PAGE_VERSION_FIRST 1
#define PAGE_VERSION_RECORD_FLAGS 2 /* a pending page with hidden or continued records */
#define PAGE_VERSION_LATEST 2

/*
 * Each segment and pending list has the version of its access method's format. It is stored as a
 * "revision", which is one less: traj 0.1 wrote zeros in those places.
 */
#define version_of(revision) ((revision) + 1)

typedef uint64 OwnerId;

#define NO_OWNER ((OwnerId) 0)

typedef enum PageKind
{
	PAGE_META = 1,
	PAGE_PENDING,	/* the previous page's block, then records (pending.c) */
	PAGE_DIRECTORY, /* an array of SegmentRef, lightest first */
	PAGE_DATA,		/* the access method's bytes */
	PAGE_ROWS,		/* the TID of each row */
	PAGE_DEAD,		/* a bit for each row */
	PAGE_INCLUDED	/* the INCLUDE columns of each row (included.c) */
} PageKind;

/* Says which page this is. A reader knows what it expects, and compares. */
typedef struct PageStamp
{
	OwnerId owner;
	uint32 number; /* among the owner's pages of this kind and level */
	uint16 kind;
	uint16 level; /* 0 for a blob's bytes; above, the block numbers of the level below */
} PageStamp;

/* The start of every page. The payload follows, up to pd_lower. */
typedef struct StorePage
{
	char header[SizeOfPageHeaderData];
	uint16 magic;
	uint16 version;
	uint32 checksum; /* CRC-32C of the block number, the stamp and the payload */
	PageStamp stamp;
	char payload[FLEXIBLE_ARRAY_MEMBER];
} StorePage;

#define PAGE_PAYLOAD (BLCKSZ - offsetof(StorePage, payload))

/* An immutable string of bytes, under a tree of block numbers that is as low as its size allows. */
typedef struct BlobRef
{
	OwnerId owner;
	uint64 size; /* zero for no blob */
	BlockNumber root;
	uint16 kind;
	uint16 revision; /* of a segment's data; zero in other blobs */
} BlobRef;

typedef struct SegmentRef
{
	BlobRef data;
	BlobRef rows;	  /* has the owner of "data", which is the segment's id */
	BlobRef included; /* has that owner too */
	BlobRef dead;
	uint64 dead_count;
	uint64 weight;			 /* the bytes of the entries that it was built from */
	BlockNumber first_block; /* of the table, that a row lies in */
	BlockNumber last_block;
} SegmentRef;

typedef struct PendingRef
{
	OwnerId owner;
	BlockNumber tail;
	uint32 pages;
} PendingRef;

/* The kinds of work that write blobs. Each is done by one process at a time. */
typedef enum StoreJob
{
	JOB_MINOR, /* flushes, and the merges of inserts */
	JOB_MAJOR, /* VACUUM and traj_index_merge */
	JOB_DIRECTORY,
	STORE_JOBS
} StoreJob;

typedef struct Meta
{
	uint32 method_version; /* the latest that has written to the index; no part's is later */
	uint16 open_revision;
	uint16 sealed_revision;
	uint64 generation; /* counts the directories */
	OwnerId next_owner;
	OwnerId writing[STORE_JOBS]; /* owners whose pages are taken but not yet in the directory */
	OwnerId reserved_below;		 /* segments with a smaller id are left to the major job */
	PendingRef open;			 /* takes new entries */
	PendingRef sealed;			 /* is being flushed, or was when an error came */
	BlobRef directory;
} Meta;

StaticAssertDecl(offsetof(StorePage, payload) == 48, "the page header is a stored format");
StaticAssertDecl(sizeof(SegmentRef) == 120, "a directory entry is a stored format");
StaticAssertDecl(sizeof(Meta) == 112, "the metapage is a stored format");

#endif
