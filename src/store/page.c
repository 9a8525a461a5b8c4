/*
 * One page: its stamp and checksum, and the error for a damaged one.
 */
#include "postgres.h"

#include "port/pg_crc32c.h"
#include "utils/builtins.h"

#include "store/internal.h"

/*
 * For each buffer, the checksum that this process last verified in it, so that a page costs one
 * pass and not one for each read. Buffers share slots, which only costs another pass.
 */
#define VERIFIED_SLOTS 65536
static uint32 verified[VERIFIED_SLOTS];

int
store_hint_reindex(Relation index)
{
	return errhint("Rebuild it with REINDEX INDEX %s.",
				   quote_identifier(RelationGetRelationName(index)));
}

void
store_damaged(Relation index, BlockNumber block, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			errmsg("index \"%s\" is damaged at block %u", RelationGetRelationName(index), block),
			errdetail("%s", detail), store_hint_reindex(index));
}

/* Adds the cure to the server's own error for a bad page header. */
static void
hint_on_bad_read(void *index)
{
	if (geterrcode() == ERRCODE_DATA_CORRUPTED)
		store_hint_reindex(index);
}

Buffer
page_pin_with(Relation index, BlockNumber block, BufferAccessStrategy strategy)
{
	ErrorContextCallback context = {error_context_stack, hint_on_bad_read, index};
	Buffer buffer;

	if (!store_has_block(index, block))
		store_damaged(index, block, "The block lies past the end of the index.");
	error_context_stack = &context;
	buffer = ReadBufferExtended(index, MAIN_FORKNUM, block, RBM_NORMAL, strategy);
	error_context_stack = context.previous;
	return buffer;
}

static uint32
page_checksum(const StorePage *page, BlockNumber block)
{
	pg_crc32c crc;

	INIT_CRC32C(crc);
	COMP_CRC32C(crc, &block, sizeof(block));
	COMP_CRC32C(crc, &page->stamp, sizeof(PageStamp) + page_payload_size(page));
	FIN_CRC32C(crc);
	return crc;
}

/* Raises an error unless the locked buffer holds a whole page of a format that we can read. */
void
page_verify(Relation index, Buffer buffer)
{
	const StorePage *page = store_page(buffer);
	const PageHeaderData *header = (const PageHeaderData *) page;
	BlockNumber block = BufferGetBlockNumber(buffer);
	uint32 *known = &verified[(uint32) buffer % VERIFIED_SLOTS];

	if (page->magic != STORE_MAGIC || page->version == 0 ||
		header->pd_lower < offsetof(StorePage, payload) || header->pd_lower > BLCKSZ ||
		header->pd_upper != BLCKSZ)
		store_damaged(index, block, "The page header is not one of traj's.");
	if (page->version > PAGE_VERSION_LATEST)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("index \"%s\" has page format version %d at block %u, but this build of "
					   "traj reads up to version %d",
					   RelationGetRelationName(index), page->version, block, PAGE_VERSION_LATEST),
				errhint("Install a newer traj, or REINDEX the index."));
	if (*known == page->checksum && *known != 0)
		return;
	if (page_checksum(page, block) != page->checksum)
		store_damaged(index, block, "The page does not match its checksum.");
	*known = page->checksum;
}

PGDLLEXPORT void
page_forget_verified(void)
{
	memset(verified, 0, sizeof(verified));
}

void
page_init(Page page, PageStamp stamp)
{
	StorePage *ours = (StorePage *) page;

	PageInit(page, BLCKSZ, 0);
	ours->magic = STORE_MAGIC;
	ours->version = PAGE_VERSION_FIRST;
	ours->stamp = stamp;
	((PageHeader) page)->pd_lower = offsetof(StorePage, payload);
}

/* Keeps pd_lower past the payload, since WAL leaves out what lies behind it. */
void
page_append(Page page, const void *bytes, Size size)
{
	PageHeader header = (PageHeader) page;

	Assert(header->pd_lower + size <= BLCKSZ);
	memcpy(page + header->pd_lower, bytes, size);
	header->pd_lower += size;
}

/* The last step of any change to a page. */
PGDLLEXPORT void
page_seal(Page page, BlockNumber block)
{
	((StorePage *) page)->checksum = page_checksum((StorePage *) page, block);
}
