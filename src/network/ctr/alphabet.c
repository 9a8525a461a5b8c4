/*
 * The ids of a segment's trips, numbered in order, with the few that follow each.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "network/ctr/build.h"

#define MAX_SYMBOLS (1 << 30)

typedef struct Number
{
	int64 id;
	uint32 symbol;
	char status;
} Number;

#define SH_PREFIX numbers
#define SH_ELEMENT_TYPE Number
#define SH_KEY_TYPE int64
#define SH_KEY id
#define SH_HASH_KEY(table, id) ctr_hash_id(id)
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

#define ST_SORT sort_symbols
#define ST_ELEMENT_TYPE Symbol
#define ST_COMPARE(a, b) (((a)->id > (b)->id) - ((a)->id < (b)->id))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static uint32
add_id(Alphabet *alphabet, int64 id)
{
	Number *number = numbers_lookup(alphabet->numbers, id);
	bool found;

	if (likely(number != NULL))
		return number->symbol;
	if (alphabet->count == MAX_SYMBOLS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a ctr index cannot have more than %d different ids", MAX_SYMBOLS));
	if (alphabet->count == alphabet->capacity)
	{
		alphabet->capacity *= 2;
		alphabet->symbols = repalloc_huge(alphabet->symbols, alphabet->capacity * sizeof(Symbol));
	}
	alphabet->symbols[alphabet->count] = (Symbol){.id = id};
	numbers_insert(alphabet->numbers, id, &found)->symbol = alphabet->count;
	return alphabet->count++;
}

/* The places that are not in use hold END_SYMBOL, which is never added. */
static inline void
add_successor(Symbol *symbol, uint32 next)
{
	bool known = symbol->degree > LISTED_SUCCESSORS;

	for (int i = 0; i < LISTED_SUCCESSORS; i++)
		known |= symbol->successors[i] == next;
	if (!known && symbol->degree++ < LISTED_SUCCESSORS)
		symbol->successors[symbol->degree - 1] = next;
}

/* Symbols are numbered as they come, and then again by their ids. */
static void
renumber(Alphabet *alphabet)
{
	uint32 *numbers = palloc_extended(alphabet->count * sizeof(uint32), MCXT_ALLOC_HUGE);

	sort_symbols(alphabet->symbols + 1, alphabet->count - 1);
	for (uint32 i = 1; i < alphabet->count; i++)
	{
		Number *number = numbers_lookup(alphabet->numbers, alphabet->symbols[i].id);

		numbers[number->symbol] = i;
		number->symbol = i;
	}
	for (Symbol *symbol = alphabet->symbols; symbol < alphabet->symbols + alphabet->count; symbol++)
	{
		bool listed = symbol->degree <= LISTED_SUCCESSORS;

		for (int i = 0; i < symbol->degree && listed; i++)
			symbol->successors[i] = numbers[symbol->successors[i]];
		symbol->code_bits = bit_width(listed ? symbol->degree : alphabet->count - 1);
	}
	pfree(numbers);
}

Alphabet
ctr_alphabet_learn(Entries *entries)
{
	Alphabet alphabet = {1, 64, palloc0(64 * sizeof(Symbol)),
						 numbers_create(CurrentMemoryContext, 64, NULL)};
	CtrTrip trip = {0};
	StoreEntry entry;

	while (entries_next(entries, &entry))
	{
		uint32 previous = END_SYMBOL;

		ctr_trip_decode(&entry, &trip);
		for (int i = 0; i < trip.count; i++)
		{
			uint32 symbol = add_id(&alphabet, trip.edges[i]);

			alphabet.symbols[symbol].visits++;
			if (i > 0)
				add_successor(&alphabet.symbols[previous], symbol);
			previous = symbol;
		}
		alphabet.symbols[END_SYMBOL].visits++;
	}
	entries_rewind(entries);
	renumber(&alphabet);
	alphabet.symbols[END_SYMBOL].id = alphabet.symbols[1].id;
	return alphabet;
}

uint32
ctr_alphabet_find(const Alphabet *alphabet, int64 id)
{
	return numbers_lookup(alphabet->numbers, id)->symbol;
}

void
ctr_alphabet_free(Alphabet *alphabet)
{
	numbers_destroy(alphabet->numbers);
	pfree(alphabet->symbols);
}
