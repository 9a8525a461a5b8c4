/*
 * A copy of a type's own statistics that pg_dump and pg_upgrade can move.
 *
 * From PostgreSQL 18 on they move what the view pg_stats shows, which is only the standard slots,
 * and the column then counts as analyzed. So ANALYZE also writes a histogram. One of its values,
 * the carrier, has the column's type and holds the bytes of the private slots. The others are the
 * sampled rows that a private slot keeps.
 */
#ifndef TRAJ_BASE_CARRIER_H
#define TRAJ_BASE_CARRIER_H

#include "access/htup.h"
#include "commands/vacuum.h"
#include "utils/lsyscache.h"

/* How a type holds 32-bit words in a value whose text form reads back exactly. */
typedef struct CarrierCodec
{
	Datum (*encode)(const uint32 *words, int count);

	/* It gets any value of the type, and may add zeros at the end. */
	uint32 *(*decode)(Datum value, int *count);
} CarrierCodec;

/* The values of the histogram for a column's private slots, in the order of "less". */
extern Datum *carrier_histogram(const VacAttrStats *column, const CarrierCodec *codec, Oid less,
								int *count);

/*
 * get_attstatsslot() for a private kind, which turns to the histogram if that slot is missing.
 * "type" is that of the slot's values, or InvalidOid if they are rows of the column.
 *
 * A table's owner can restore any histogram, so a caller must bear any counts and finite numbers.
 */
extern bool carrier_get_slot(AttStatsSlot *slot, HeapTuple statistics, int kind, Oid type,
							 int flags, const CarrierCodec *codec);

#endif
