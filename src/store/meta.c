/*
 * The metapage, and the locks on what it names.
 */
#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"
#include "storage/lmgr.h"

#include "store/internal.h"

#define META_STAMP ((PageStamp){.owner = NO_OWNER, .kind = PAGE_META})

static void
fill_metapage(Page page, const Meta *meta)
{
	page_init(page, META_STAMP);
	page_append(page, meta, sizeof(Meta));
	page_seal(page, META_BLOCK);
}

/* Generic WAL would skip the init fork, which must be logged although its index is not. */
void
meta_create(Relation index, ForkNumber fork)
{
	Meta meta = {.method_version = store_method(index)->version, .next_owner = 2, .open.owner = 1};
	Buffer buffer = ReadBufferExtended(index, fork, P_NEW, RBM_ZERO_AND_LOCK, NULL);

	if (BufferGetBlockNumber(buffer) != META_BLOCK)
		elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(index));

	START_CRIT_SECTION();
	fill_metapage(BufferGetPage(buffer), &meta);
	MarkBufferDirty(buffer);
	if (fork == INIT_FORKNUM || RelationNeedsWAL(index))
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

void
store_refuse_version(Relation index, const char *part, uint32 version)
{
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("index \"%s\" has %s of format version %u, but this build of traj reads up to "
				   "version %u",
				   RelationGetRelationName(index), part, version, store_method(index)->version),
			errhint("Install a newer traj, or REINDEX the index."));
}

/* Nothing may be added to an index that a later format has written to. */
void
meta_check_version(Relation index, const Meta *meta)
{
	if (meta->method_version > store_method(index)->version)
		store_refuse_version(index, "parts", meta->method_version);
}

/* Locks the metapage and copies it. A reader checks the versions itself, to name the part. */
Buffer
meta_lock(Relation index, int mode, Meta *meta)
{
	Buffer buffer = page_pin(index, META_BLOCK);
	const StorePage *page = store_page(buffer);

	LockBuffer(buffer, mode);
	page_verify(index, buffer);
	if (!page_has_stamp(page, META_STAMP) || page_payload_size(page) != sizeof(Meta))
		store_damaged(index, META_BLOCK, "It is not a metapage.");
	memcpy(meta, page->payload, sizeof(Meta));
	if (mode == BUFFER_LOCK_EXCLUSIVE)
		meta_check_version(index, meta);
	return buffer;
}

Meta
meta_read(Relation index)
{
	Meta meta;

	UnlockReleaseBuffer(meta_lock(index, BUFFER_LOCK_SHARE, &meta));
	return meta;
}

/* Makes new contents of the metapage part of a WAL record. */
void
meta_register(Relation index, GenericXLogState *record, Buffer buffer, const Meta *meta)
{
	Meta written = *meta;

	written.method_version = store_method(index)->version;
	fill_metapage(GenericXLogRegisterBuffer(record, buffer, GENERIC_XLOG_FULL_IMAGE), &written);
}

void
meta_write_and_unlock(Relation index, Buffer buffer, const Meta *meta)
{
	GenericXLogState *record = GenericXLogStart(index);

	meta_register(index, record, buffer, meta);
	GenericXLogFinish(record);
	UnlockReleaseBuffer(buffer);
}

/*
 * A new id for a job to write under. If the last job of its kind failed, this is also what frees
 * its pages.
 */
OwnerId
meta_new_owner(Relation index, StoreJob job)
{
	Meta meta;
	Buffer buffer = meta_lock(index, BUFFER_LOCK_EXCLUSIVE, &meta);

	meta.writing[job] = meta.next_owner++;
	meta_write_and_unlock(index, buffer, &meta);
	return meta.writing[job];
}

/*
 * These are heavyweight locks, so that a wait can be cancelled and shows in pg_locks. They are
 * taken on tuples that do not exist, since no other lock may be taken under a page lock.
 */
#define LOCK_TUPLE(lock) (&(ItemPointerData){.ip_posid = (lock)})

void
store_lock(Relation index, StoreLock lock, LOCKMODE mode)
{
	LockTuple(index, LOCK_TUPLE(lock), mode);
}

bool
store_try_lock(Relation index, StoreLock lock, LOCKMODE mode)
{
	return ConditionalLockTuple(index, LOCK_TUPLE(lock), mode);
}

void
store_unlock(Relation index, StoreLock lock, LOCKMODE mode)
{
	UnlockTuple(index, LOCK_TUPLE(lock), mode);
}
