/*
 * For store_formats.sql: an index of integers for "=", whose format has two versions, and readers
 * that break the store's rules. It is linked with a store of its own.
 *
 * Version 1 keeps a number as an int32. Version 2 keeps its negation as an int64, so that bytes
 * which are read as the wrong version give a wrong answer.
 *
 * Objects: src/store/% src/spill/% src/base/aggregates.o src/base/column_calls.o
 */
#include "postgres.h"

#include "executor/spi.h"
#include "fmgr.h"
#include "utils/builtins.h"

#include "store/internal.h"

PG_MODULE_MAGIC;

static StoreMethod method;

static Size
width(int version)
{
	return version == 1 ? sizeof(int32) : sizeof(int64);
}

static void
encode(int64 number, StringInfo out)
{
	int64 stored = method.version == 1 ? number : -number;

	appendBinaryStringInfo(out, (const char *) &stored, (int) width(method.version));
}

static int64
decode(int version, const void *bytes, Size size)
{
	int32 narrow;
	int64 wide;

	if (size != width(version))
		store_entry_damaged();
	memcpy(version == 1 ? (void *) &narrow : &wide, bytes, size);
	return version == 1 ? narrow : -wide;
}

static int64
number_at(Segment *segment, uint64 row)
{
	Size size = width(segment_version(segment));
	int64 bytes;

	segment_read(segment, row * size, &bytes, size);
	return decode(segment_version(segment), &bytes, size);
}

static bool
make_entry(Relation index, const Datum *values, const bool *isnull, StringInfo out)
{
	encode(DatumGetInt32(values[0]), out);
	return true;
}

static void
upgrade_entry(int version, const StoreEntry *entry, StringInfo out)
{
	encode(decode(version, entry->data, entry->size), out);
}

static int64
number_of(const StoreEntry *entry)
{
	return decode(method.version, entry->data, entry->size);
}

static void
build(Relation index, Entries *entries, SegmentWriter *out, Size memory)
{
	StoreEntry entry;

	while (entries_next(entries, &entry))
	{
		segment_write(out, entry.data, entry.size);
		segment_put_row(out, entry.tid);
	}
}

static void
give_entries(Segment *segment, Entries *out, Size memory)
{
	StringInfo entry = makeStringInfo();

	for (uint64 row = 0; row < segment_rows(segment); row++)
	{
		resetStringInfo(entry);
		encode(number_at(segment, row), entry);
		segment_give_entry(segment, row, entry->data, entry->len, out);
	}
}

static void *
prepare(Relation index, Datum question, StrategyNumber strategy)
{
	int64 *number = palloc(sizeof(int64));

	*number = DatumGetInt32(question);
	return number;
}

static StoreMatch
match(void *question, const StoreEntry *entry)
{
	return number_of(entry) == *(int64 *) question ? STORE_YES : STORE_NO;
}

static void
search(void *question, Segment *segment, StoreHits *hits)
{
	for (uint64 row = 0; row < segment_rows(segment); row++)
		if (number_at(segment, row) == *(int64 *) question)
			store_hit(hits, row, STORE_YES);
}

static StoreMethod method = {.version = 1,
							 .upgrade_entry = upgrade_entry,
							 .entry = make_entry,
							 .order = number_of,
							 .build = build,
							 .entries = give_entries,
							 .prepare = prepare,
							 .match = match,
							 .search = search};

PG_FUNCTION_INFO_V1(numbers_handler);

Datum
numbers_handler(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(store_routine(&method));
}

PG_FUNCTION_INFO_V1(install_version);

Datum
install_version(PG_FUNCTION_ARGS)
{
	method.version = PG_GETARG_INT32(0);
	PG_RETURN_VOID();
}

static void
add_no_context(void *arg)
{
}

static void
read_within(StoreView *view, void *arg)
{
	const char *what = arg;
	ErrorContextCallback context = {error_context_stack, add_no_context, NULL};
	Meta meta;

	if (strcmp(what, "a buffer lock") == 0)
		meta_lock(view->index, BUFFER_LOCK_SHARE, &meta);
	else if (strcmp(what, "SPI") == 0)
		SPI_connect();
	else if (strcmp(what, "an error callback") == 0)
		error_context_stack = &context;
	else if (strcmp(what, "PG_TRY") == 0)
	{
		PG_TRY();
		{
			number_at(view_segment(view, 0), 0);
		}
		PG_FINALLY();
		{
			error_context_stack = context.previous;
		}
		PG_END_TRY();
	}
	number_at(view_segment(view, 0), 0);
	error_context_stack = context.previous;
}

PG_FUNCTION_INFO_V1(read_under);

Datum
read_under(PG_FUNCTION_ARGS)
{
	Relation index = index_open(PG_GETARG_OID(0), AccessShareLock);

	store_read(index, read_within, text_to_cstring(PG_GETARG_TEXT_PP(1)));
	index_close(index, AccessShareLock);
	PG_RETURN_VOID();
}
