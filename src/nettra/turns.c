/*
 * Turns: the step from one edge onto the next, as a short code.
 *
 * Trips enter an edge from few others, and mostly from one. A turn's code is its rank among those
 * approaches, in unary: a zero for each commoner one, then a one, which the last leaves out. So
 * going straight on takes one bit, and an edge with one approach takes none.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "nettra/nettra.h"

typedef struct TurnSlot
{
	int64 edge;
	Approaches approaches;
	uint32 trips[MAX_APPROACHES];
} TurnSlot;

StaticAssertDecl(sizeof(TurnSlot) == 64, "slots are aligned by their size");

/* Open addressing. A slot is free while it has no approach. */
struct TurnTable
{
	void *allocation;
	TurnSlot *slots; /* each in one cache line */
	uint64 size;
	uint64 room; /* for more edges */
};

static Turn
turn_of_rank(const Approaches *approaches, int rank)
{
	bool is_last = rank >= approaches->count - approaches->complete;

	return (Turn){.code = is_last ? 0 : 1 << rank, .length = rank + !is_last, .rank = rank};
}

static int
rank_of(const Approaches *approaches, int64 from)
{
	int rank = 0;

	while (rank < approaches->count && approaches->from[rank] != from)
		rank++;
	return rank;
}

Turn
nettra_turn_from(const Approaches *approaches, int64 from)
{
	return turn_of_rank(approaches, rank_of(approaches, from));
}

/* The latest turn in a signature. */
Turn
nettra_last_turn(const Approaches *approaches, uint32 signature)
{
	int last = approaches->count - approaches->complete;

	return turn_of_rank(approaches, pg_rightmost_one_pos32(signature | 1U << last));
}

static uint64
home_of(const TurnTable *table, int64 edge)
{
	return (hash_mix(hash_mix((uint64) edge)) >> 32) * table->size >> 32;
}

/* The table is larger than the CPU cache, so the misses for a trip's slots are overlapped. */
void
nettra_prefetch_turns(const TurnTable *table, const Trip *trip)
{
	for (int i = 1; i < trip->count; i++)
		__builtin_prefetch(&table->slots[home_of(table, trip->visits[i].edge)]);
}

/* The edge's slot, or the free one where it would go. */
static TurnSlot *
find_slot(const TurnTable *table, int64 edge)
{
	uint64 at = home_of(table, edge);

	while (table->slots[at].approaches.count > 0 && table->slots[at].edge != edge)
		at = at + 1 == table->size ? 0 : at + 1;
	return &table->slots[at];
}

/* An edge that found no room has no approaches, and they are not complete. */
const Approaches *
nettra_approaches(TurnTable *table, int64 edge)
{
	return &find_slot(table, edge)->approaches;
}

static void
allocate_slots(TurnTable *table, uint64 size)
{
	table->allocation =
		palloc_extended((size + 1) * sizeof(TurnSlot), MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	table->slots = (TurnSlot *) TYPEALIGN(sizeof(TurnSlot), table->allocation);
	table->size = size;
	table->room = size * 3 / 4;
}

/*
 * Both arrays must fit the memory while the edges move. A table that cannot grow never can, so an
 * edge that finds no room never gets in later, with some of its approaches missing.
 */
static void
grow(TurnTable *table, Size memory)
{
	TurnTable old = *table;
	uint64 most = Min(memory / sizeof(TurnSlot), PG_UINT32_MAX);
	uint64 size = 16 * old.size <= most ? 4 * old.size : most - old.size;

	if (most < 3 * old.size)
		return;
	allocate_slots(table, size);
	for (uint64 i = 0; i < old.size; i++)
		if (old.slots[i].approaches.count > 0)
		{
			*find_slot(table, old.slots[i].edge) = old.slots[i];
			table->room--;
		}
	pfree(old.allocation);
}

static void
count_turn(TurnSlot *slot, int64 from)
{
	Approaches *approaches = &slot->approaches;
	int rank = rank_of(approaches, from);

	/*
	 * As in the Space-Saving algorithm, a new approach replaces the rarest and inherits its count,
	 * so a common one gets in however late it first appears.
	 */
	if (rank == MAX_APPROACHES)
	{
		approaches->complete = false;
		rank--;
	}
	if (rank == approaches->count)
		approaches->count++;
	slot->trips[rank]++;

	/* Keep the approaches sorted by count. */
	for (; rank > 0 && slot->trips[rank] > slot->trips[rank - 1]; rank--)
	{
		approaches->from[rank] = approaches->from[rank - 1];
		slot->trips[rank]--;
		slot->trips[rank - 1]++;
	}
	approaches->from[rank] = from;
}

/* Busy edges tend to come early, so they are the ones that get in if the memory is short. */
TurnTable *
nettra_count_turns(Entries *entries, Size memory)
{
	TurnTable *table = palloc(sizeof(TurnTable));
	Trip trip = {0};
	StoreEntry entry;

	allocate_slots(table, 512);
	entries_keep(entries);
	while (entries_next(entries, &entry))
	{
		nettra_decode_edges(&entry, &trip);
		nettra_prefetch_turns(table, &trip);
		for (int i = 1; i < trip.count; i++)
		{
			TurnSlot *slot = find_slot(table, trip.visits[i].edge);

			CHECK_FOR_INTERRUPTS();
			if (slot->approaches.count == 0 && table->room == 0)
				continue;
			if (slot->approaches.count == 0)
			{
				*slot = (TurnSlot){.edge = trip.visits[i].edge, .approaches.complete = true};
				table->room--;
			}
			count_turn(slot, trip.visits[i - 1].edge);
			if (table->room == 0)
				grow(table, memory);
		}
	}
	entries_rewind(entries);
	return table;
}
