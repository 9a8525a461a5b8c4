/*
 * Writing private slots of pg_statistic into a carrier, and reading them back.
 *
 * A carrier's bytes are CARRIER_MARK and then, for each slot, a SlotHeader, its values and its
 * numbers. A value of fixed length is its own bytes, and any other has a uint32 size before them.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_statistic.h"
#include "lib/stringinfo.h"
#include "utils/sortsupport.h"

#include "base/carrier.h"
#include "succinct/varint.h"

/* "trj1". A new layout takes a new mark. */
#define CARRIER_MARK 0x316a7274

/* Lower kinds are PostgreSQL's, or are given out by it. */
#define FIRST_PRIVATE_KIND 10000

typedef struct SlotHeader
{
	uint32 kind;
	uint32 value_count;
	uint32 value_bytes;
	uint32 number_count;
} SlotHeader;

static void
append_value(StringInfo out, Datum value, int length)
{
	if (length < 0)
	{
		const struct varlena *bytes = PG_DETOAST_DATUM_PACKED(value);
		uint32 size = VARSIZE_ANY_EXHDR(bytes);

		appendBinaryStringInfo(out, (const char *) &size, sizeof(size));
		appendBinaryStringInfo(out, VARDATA_ANY(bytes), (int) size);
	}
	else
		appendBinaryStringInfo(out, (const char *) &value, length);
}

static void
append_slot(StringInfo out, const VacAttrStats *column, int slot, int value_count)
{
	SlotHeader header = {column->stakind[slot], value_count, 0, column->numnumbers[slot]};
	int start = out->len;

	Assert(column->statypbyval[slot] || column->statyplen[slot] == -1);
	appendBinaryStringInfo(out, (const char *) &header, sizeof(header));
	for (int i = 0; i < value_count; i++)
		append_value(out, column->stavalues[slot][i], column->statyplen[slot]);
	header.value_bytes = out->len - start - sizeof(header);
	memcpy(out->data + start, &header, sizeof(header));
	appendBinaryStringInfo(out, (const char *) column->stanumbers[slot],
						   (int) (header.number_count * sizeof(float4)));
}

static int
compare_values(const void *a, const void *b, void *order)
{
	return ApplySortComparator(*(const Datum *) a, false, *(const Datum *) b, false, order);
}

Datum *
carrier_histogram(const VacAttrStats *column, const CarrierCodec *codec, Oid less, int *count)
{
	SortSupportData order = {.ssup_cxt = CurrentMemoryContext,
							 .ssup_collation = column->attrcollid};
	Datum *values = palloc(sizeof(Datum));
	StringInfoData bytes;

	*count = 0;
	initStringInfo(&bytes);
	appendBinaryStringInfo(&bytes, (const char *) &(uint32){CARRIER_MARK}, sizeof(uint32));
	for (int slot = 0; slot < STATISTIC_NUM_SLOTS; slot++)
	{
		int rows = column->statypid[slot] == column->attrtypid ? column->numvalues[slot] : 0;

		if (column->stakind[slot] < FIRST_PRIVATE_KIND)
			continue;
		append_slot(&bytes, column, slot, column->numvalues[slot] - rows);
		values = repalloc(values, (*count + rows + 1) * sizeof(Datum));
		for (int i = 0; i < rows; i++)
			values[(*count)++] = column->stavalues[slot][i];
	}
	if (bytes.len == sizeof(uint32))
		return NULL;
	while (bytes.len % sizeof(uint32) != 0)
		appendStringInfoChar(&bytes, 0);
	values[(*count)++] =
		codec->encode((const uint32 *) bytes.data, bytes.len / (int) sizeof(uint32));
	PrepareSortSupportFromOrderingOp(less, &order);
	qsort_arg(values, *count, sizeof(Datum), compare_values, &order);
	return values;
}

/* Takes the carrier out of the histogram, and gives its bytes after the mark. */
static bool
take_carrier(AttStatsSlot *histogram, const CarrierCodec *codec, ByteReader *bytes)
{
	for (int i = 0; i < histogram->nvalues; i++)
	{
		int count;
		uint32 *words = codec->decode(histogram->values[i], &count);

		if (count > 0 && words[0] == CARRIER_MARK)
		{
			histogram->values[i] = histogram->values[--histogram->nvalues];
			*bytes = byte_reader(words + 1, (count - 1) * sizeof(uint32));
			return true;
		}
		pfree(words);
	}
	return false;
}

static void
read_bytes(ByteReader *reader, void *out, Size size)
{
	const uint8 *bytes = bytes_take(reader, size);

	if (bytes != NULL)
		memcpy(out, bytes, size);
}

static Datum
read_value(ByteReader *reader, int length)
{
	uint64 number = 0;
	struct varlena *value;

	read_bytes(reader, &number, length < 0 ? (int) sizeof(uint32) : length);
	if (length >= 0)
		return length == sizeof(int64) ? Int64GetDatum((int64) number)
									   : Int32GetDatum((int32) number);
	value = palloc(VARHDRSZ + Min(number, bytes_left(reader)));
	SET_VARSIZE(value, VARHDRSZ + Min(number, bytes_left(reader)));
	read_bytes(reader, VARDATA(value), number);
	return PointerGetDatum(value);
}

static bool
read_values(AttStatsSlot *slot, Oid type, ByteReader bytes, uint32 count)
{
	int length = get_typlen(type);

	if (count > bytes_left(&bytes) / sizeof(uint32))
		return false;
	slot->valuetype = type;
	slot->values = palloc_extended(count * sizeof(Datum), MCXT_ALLOC_HUGE);
	for (slot->nvalues = 0; slot->nvalues < (int) count && !bytes.failed; slot->nvalues++)
		slot->values[slot->nvalues] = read_value(&bytes, length);
	return !bytes.failed;
}

static bool
read_numbers(AttStatsSlot *slot, const uint8 *bytes, uint32 count)
{
	slot->numbers_arr = slot->numbers = palloc(count * sizeof(float4));
	slot->nnumbers = (int) count;
	memcpy(slot->numbers, bytes, count * sizeof(float4));
	for (int i = 0; i < slot->nnumbers; i++)
		if (!isfinite(slot->numbers[i]))
			return false;
	return true;
}

bool
carrier_get_slot(AttStatsSlot *slot, HeapTuple statistics, int kind, Oid type, int flags,
				 const CarrierCodec *codec)
{
	AttStatsSlot histogram;
	ByteReader bytes;

	if (get_attstatsslot(slot, statistics, kind, InvalidOid, flags))
		return true;
	if (!get_attstatsslot(&histogram, statistics, STATISTIC_KIND_HISTOGRAM, InvalidOid,
						  ATTSTATSSLOT_VALUES) ||
		!take_carrier(&histogram, codec, &bytes))
		return false;
	for (;;)
	{
		SlotHeader header = {0};
		const uint8 *values;
		const uint8 *numbers;

		read_bytes(&bytes, &header, sizeof(header));
		values = bytes_take(&bytes, header.value_bytes);
		numbers = bytes_take(&bytes, (uint64) header.number_count * sizeof(float4));
		if (bytes.failed)
			return false;
		if (header.kind != (uint32) kind)
			continue;
		if (!OidIsValid(type))
		{
			*slot = histogram;
			return slot->nvalues > 0;
		}
		free_attstatsslot(&histogram);
		return read_numbers(slot, numbers, header.number_count) &&
			   (!(flags & ATTSTATSSLOT_VALUES) ||
				read_values(slot, type, byte_reader(values, header.value_bytes),
							header.value_count));
	}
}
