/*
 * An index from bytes, and bytes from an index. What is put there gets right checksums, so that it
 * reaches the code behind them. Nothing here touches the table, which would grow with each input.
 */
#include "postgres.h"

#include "access/visibilitymap.h"
#include "utils/builtins.h"
#include "catalog/index.h"
#include "catalog/storage.h"
#include "executor/executor.h"

#include "fuzz.h"
#include "store/internal.h"
#include "succinct/varint.h"

#define ROWS_PER_BLOCK 100

/* Defines fuzz.NAME(index, ...), whose body gets the index open. */
#define INDEX_FUNCTION(name)                                                                       \
	static Datum name##_body(Relation index, FunctionCallInfo fcinfo);                             \
	PG_FUNCTION_INFO_V1(name);                                                                     \
	Datum name(PG_FUNCTION_ARGS)                                                                   \
	{                                                                                              \
		Relation index = index_open(PG_GETARG_OID(0), AccessExclusiveLock);                        \
		Datum result = name##_body(index, fcinfo);                                                 \
                                                                                                   \
		index_close(index, NoLock);                                                                \
		return result;                                                                             \
	}                                                                                              \
	static Datum name##_body(Relation index, FunctionCallInfo fcinfo)

static ByteReader
input_argument(FunctionCallInfo fcinfo)
{
	bytea *input = PG_GETARG_BYTEA_PP(1);

	return byte_reader(VARDATA_ANY(input), VARSIZE_ANY_EXHDR(input));
}

/* Zero at the end of the input. */
static uint16
take_count(ByteReader *input)
{
	const uint8 *bytes = bytes_take(input, 2);

	return bytes == NULL ? 0 : bytes[0] | bytes[1] << 8;
}

static void
append_count(StringInfo out, uint16 count)
{
	appendStringInfoChar(out, (char) count);
	appendStringInfoChar(out, (char) (count >> 8));
}

static ItemPointerData
tid_of_row(int row)
{
	ItemPointerData tid;

	ItemPointerSet(&tid, row / ROWS_PER_BLOCK, row % ROWS_PER_BLOCK + 1);
	return tid;
}

typedef struct IndexRow
{
	Datum values[INDEX_MAX_KEYS];
	bool isnull[INDEX_MAX_KEYS];
} IndexRow;

/* For an index of several keys, the value is a record of them. It may include a bigint and a text.
 */
static IndexRow
row_of_value(Relation index, ItemPointer tid, Datum value)
{
	IndexRow row = {{value}};
	int count = IndexRelationGetNumberOfKeyAttributes(index);

	for (int i = 0; count > 1 && i < count; i++)
		row.values[i] = GetAttributeByNum(DatumGetHeapTupleHeader(value), i + 1, &row.isnull[i]);
	row.values[count] = Int64GetDatum(tid->ip_posid);
	row.values[count + 1] = CStringGetTextDatum(psprintf("%*s", tid->ip_posid * 13 % 60, ""));
	row.isnull[count] = tid->ip_posid % 4 == 0;
	return row;
}

static StoreEntry
entry_of_value(Relation index, ItemPointer tid, Datum value)
{
	IndexRow row = row_of_value(index, tid, value);
	StoreEntry entry;

	if (!entry_of_row(index, tid, row.values, row.isnull, &entry))
		elog(ERROR, "a seed has no entry");
	return entry;
}

INDEX_FUNCTION(fuzz_clear)
{
	RelationTruncate(index, 0);
	meta_create(index, MAIN_FORKNUM);
	return PG_GETARG_DATUM(0);
}

INDEX_FUNCTION(fuzz_insert)
{
	IndexRow row = row_of_value(index, (ItemPointer) PG_GETARG_POINTER(1), PG_GETARG_DATUM(2));

	store_insert(index, row.values, row.isnull, (ItemPointer) PG_GETARG_POINTER(1), NULL,
				 UNIQUE_CHECK_NO, false, NULL);
	PG_RETURN_VOID();
}

/* Lets counts and listings take the first page's rows with no heap fetch, as after a VACUUM. */
INDEX_FUNCTION(fuzz_mark_visible)
{
	Relation table = RelationIdGetRelation(index->rd_index->indrelid);
	Buffer buffer = ReadBuffer(table, 0);
	Buffer map = InvalidBuffer;

	visibilitymap_pin(table, 0, &map);
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	PageSetAllVisible(BufferGetPage(buffer));
	MarkBufferDirty(buffer);
	visibilitymap_set(table, 0, buffer, InvalidXLogRecPtr, map, InvalidTransactionId,
					  VISIBILITYMAP_ALL_VISIBLE);
	UnlockReleaseBuffer(buffer);
	ReleaseBuffer(map);
	RelationClose(table);
	PG_RETURN_VOID();
}

static bool
is_every_third(ItemPointer tid, void *arg)
{
	return tid->ip_posid % 3 == 0;
}

/* What VACUUM does to the index when a third of the rows are dead. */
INDEX_FUNCTION(fuzz_vacuum)
{
	IndexVacuumInfo info = {.index = index, .message_level = DEBUG2};

	index_vacuum_cleanup(&info, index_bulk_delete(&info, NULL, is_every_third, NULL));
	PG_RETURN_VOID();
}

/* An entry is the access method's bytes. */

INDEX_FUNCTION(fuzz_get_entry)
{
	ItemPointerData tid = tid_of_row(0);
	StoreEntry entry = entry_of_value(index, &tid, PG_GETARG_DATUM(1));

	PG_RETURN_BYTEA_P(fuzz_bytea(entry.data, entry.size));
}

INDEX_FUNCTION(fuzz_put_entry)
{
	ByteReader input = input_argument(fcinfo);
	Size size = bytes_left(&input);
	uint32 pages;

	pending_append(
		index, &(StoreEntry){.tid = tid_of_row(0), .data = bytes_take(&input, size), .size = size},
		&pages);
	PG_RETURN_VOID();
}

/* A segment is its count of rows less one, then the access method's bytes. */

static void
copy_segment(StoreView *view, void *out)
{
	Segment *segment = view_segment(view, 0);
	Size size = segment_size(segment);
	char *bytes = palloc(size);

	segment_read(segment, 0, bytes, size);
	append_count(out, segment_rows(segment) - 1);
	appendBinaryStringInfo(out, bytes, (int) size);
}

INDEX_FUNCTION(fuzz_get_segment)
{
	StringInfo out = makeStringInfo();

	store_read(index, copy_segment, out);
	PG_RETURN_BYTEA_P(fuzz_bytea(out->data, out->len));
}

INDEX_FUNCTION(fuzz_put_segment)
{
	ByteReader input = input_argument(fcinfo);
	int count = take_count(&input) % 1024 + 1;
	Size size = bytes_left(&input);
	OwnerId id = meta_new_owner(index, JOB_MINOR);
	BlobWriter *data = blob_begin(index, id, PAGE_DATA);
	BlobWriter *rows = blob_begin(index, id, PAGE_ROWS);
	SegmentRef ref = {.weight = size};

	blob_write(data, bytes_take(&input, size), size);
	for (int row = 0; row < count; row++)
	{
		ItemPointerData tid = tid_of_row(row);

		blob_write(rows, &tid, sizeof(tid));
	}
	ref.data = blob_finish(data);
	ref.data.revision = store_revision(index);
	ref.rows = blob_finish(rows);
	directory_publish(index, &(DirectoryChange){.job = JOB_MINOR, .added = &ref});
	PG_RETURN_VOID();
}

/* The pages are the whole index: for each block, the payload's size, the stamp and the payload. */

INDEX_FUNCTION(fuzz_get_pages)
{
	StringInfo out = makeStringInfo();

	for (BlockNumber block = 0; block < RelationGetNumberOfBlocks(index); block++)
	{
		Buffer buffer = ReadBuffer(index, block);
		StorePage *page = store_page(buffer);

		append_count(out, page_payload_size(page));
		appendBinaryStringInfo(out, (char *) &page->stamp,
							   sizeof(PageStamp) + page_payload_size(page));
		ReleaseBuffer(buffer);
	}
	PG_RETURN_BYTEA_P(fuzz_bytea(out->data, out->len));
}

INDEX_FUNCTION(fuzz_put_pages)
{
	ByteReader input = input_argument(fcinfo);

	RelationTruncate(index, 0);
	while (bytes_left(&input) >= sizeof(uint16) + sizeof(PageStamp))
	{
		Size size = take_count(&input) % (PAGE_PAYLOAD + 1);
		Buffer buffer = ReadBuffer(index, P_NEW);
		Page page = BufferGetPage(buffer);
		PageStamp stamp;

		memcpy(&stamp, bytes_take(&input, sizeof(stamp)), sizeof(stamp));
		size = Min(size, bytes_left(&input));
		LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
		page_init(page, stamp);
		page_append(page, bytes_take(&input, size), size);
		page_seal(page, BufferGetBlockNumber(buffer));
		MarkBufferDirty(buffer);
		UnlockReleaseBuffer(buffer);
	}
	PG_RETURN_VOID();
}
