/*
 * The metapage, and the locks of the lanes that it names.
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

/* Locks the metapage and copies it. */
Buffer
meta_lock(Relation index, int mode, Meta *meta)
{
	uint32 known_version = store_method(index)->version;
	Buffer buffer = page_pin(index, META_BLOCK);
	const StorePage *page = store_page(buffer);

	LockBuffer(buffer, mode);
	page_verify(index, buffer);
	if (!page_has_stamp(page, META_STAMP) || page_payload_size(page) != sizeof(Meta))
		store_damaged(index, META_BLOCK, "It is not a metapage.");
	memcpy(meta, page->payload, sizeof(Meta));
	if (meta->method_version > known_version)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("index \"%s\" has segment format version %u, but this build of traj reads "
					   "up to version %u",
					   RelationGetRelationName(index), meta->method_version, known_version),
				errhint("Install a newer traj, or REINDEX the index."));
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
meta_register(GenericXLogState *record, Buffer buffer, const Meta *meta)
{
	fill_metapage(GenericXLogRegisterBuffer(record, buffer, GENERIC_XLOG_FULL_IMAGE), meta);
}

void
meta_write_and_unlock(Relation index, Buffer buffer, const Meta *meta)
{
	GenericXLogState *record = GenericXLogStart(index);

	meta_register(record, buffer, meta);
	GenericXLogFinish(record);
	UnlockReleaseBuffer(buffer);
}

/*
 * A new id for the lane to write under. If the lane's last job failed, this is also what frees its
 * pages.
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
 * A lane's lock is a heavyweight one, so that a wait for it can be cancelled and shows in pg_locks.
 * It is taken on a tuple that does not exist, since no other lock may be taken under a page lock.
 * The large lane is locked before the small one. The small lane's lock covers the directory's too.
 */
#define JOB_TUPLE(job) (&(ItemPointerData){.ip_posid = (job) + 1})

void
job_lock(Relation index, StoreJob job)
{
	LockTuple(index, JOB_TUPLE(job), ExclusiveLock);
}

bool
job_try_lock(Relation index, StoreJob job)
{
	return ConditionalLockTuple(index, JOB_TUPLE(job), ExclusiveLock);
}

void
job_unlock(Relation index, StoreJob job)
{
	UnlockTuple(index, JOB_TUPLE(job), ExclusiveLock);
}
