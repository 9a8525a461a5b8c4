/*
 * The table of totals. Spilled entries are sorted as bytes, which brings equal keys together.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/tuplesort.h"
#include "utils/typcache.h"

#include "compat.h"
#include "traffic/totals.h"

static inline uint32
hash_key(TotalKey key)
{
	uint64 mixed = (uint64) key.edge + (uint64) key.other * UINT64CONST(0xD6E8FEB86659FD93);

	return (uint32) ((mixed ^ mixed >> 32) * UINT64CONST(0x9E3779B97F4A7C15) >> 32);
}

#define SH_PREFIX sums
#define SH_ELEMENT_TYPE Total
#define SH_KEY_TYPE TotalKey
#define SH_KEY key
#define SH_HASH_KEY(table, key) hash_key(key)
#define SH_EQUAL(table, a, b) ((a).edge == (b).edge && (a).other == (b).other)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

struct Totals
{
	sums_hash *table;
	Tuplesortstate *spilled; /* or NULL */
};

typedef struct SpilledTotal
{
	int32 vl_len_;
	int32 zero;
	TotalKey key;
	double sums[TOTAL_SUMS];
} SpilledTotal;

Totals *
totals_begin(void)
{
	Totals *totals = palloc0(sizeof(Totals));

	totals->table = sums_create(CurrentMemoryContext, 64, NULL);
	return totals;
}

Total *
totals_entry(Totals *totals, TotalKey key)
{
	bool found;
	Total *total = sums_insert(totals->table, key, &found);

	if (!found)
		*total = (Total){.key = key, .status = total->status};
	return total;
}

static void
each_entry(Totals *totals, TotalTaker take, void *state)
{
	sums_iterator entries;
	const Total *total;

	sums_start_iterate(totals->table, &entries);
	while ((total = sums_iterate(totals->table, &entries)) != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		take(total, state);
	}
}

static void
spill_entry(const Total *total, void *sort)
{
	SpilledTotal spilled = {.key = total->key};

	SET_VARSIZE(&spilled, sizeof(spilled));
	memcpy(spilled.sums, total->sums, sizeof(spilled.sums));
	tuplesort_putdatum(sort, PointerGetDatum(&spilled), false);
}

/* A table that has just grown is less than half full, and the sort needs memory too. */
void
totals_keep_to_memory(Totals *totals)
{
	MemoryContext caller;

	if (likely(totals->table->members * sizeof(Total) < (Size) work_mem * 1024 / 4))
		return;
	caller = MemoryContextSwitchTo(totals->table->ctx);
	if (totals->spilled == NULL)
		totals->spilled =
			tuplesort_begin_datum(BYTEAOID, lookup_type_cache(BYTEAOID, TYPECACHE_LT_OPR)->lt_opr,
								  InvalidOid, false, work_mem / 2, NULL, TUPLESORT_NONE);
	each_entry(totals, spill_entry, totals->spilled);
	sums_destroy(totals->table);
	totals->table = sums_create(CurrentMemoryContext, 64, NULL);
	MemoryContextSwitchTo(caller);
}

static void
merge_spilled(Tuplesortstate *sort, TotalTaker take, void *state)
{
	Total total = {0};
	bool started = false;
	Datum value;
	bool is_null;

	tuplesort_performsort(sort);
	for (; tuplesort_getdatum(sort, true, &value, &is_null, NULL); started = true)
	{
		SpilledTotal *spilled = (SpilledTotal *) DatumGetPointer(value);

		CHECK_FOR_INTERRUPTS();
		if (started && memcmp(&spilled->key, &total.key, sizeof(TotalKey)) != 0)
		{
			take(&total, state);
			total = (Total){0};
		}
		total.key = spilled->key;
		for (int i = 0; i < TOTAL_SUMS; i++)
			total.sums[i] += spilled->sums[i];
		pfree(spilled);
	}
	if (started)
		take(&total, state);
	tuplesort_end(sort);
}

void
totals_finish(Totals *totals, TotalTaker take, void *state)
{
	if (totals->spilled == NULL)
		each_entry(totals, take, state);
	else
	{
		each_entry(totals, spill_entry, totals->spilled);
		merge_spilled(totals->spilled, take, state);
	}
	sums_destroy(totals->table);
	pfree(totals);
}
