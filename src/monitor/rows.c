/*
 * Interning texts as symbols, and sets of rows with their natural join.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "monitor/rows.h"

#define FIRST_CAPACITY 16

typedef struct Spelling
{
	const char *text;
	int length;
} Spelling;

typedef struct Word
{
	Spelling spelling;
	uint32 hash;
	Symbol symbol;
	char status;
} Word;

#define SH_PREFIX words
#define SH_ELEMENT_TYPE Word
#define SH_KEY_TYPE Spelling
#define SH_KEY spelling
#define SH_HASH_KEY(table, key) hash_bytes((const unsigned char *) (key).text, (key).length)
#define SH_EQUAL(table, a, b)                                                                      \
	((a).length == (b).length && memcmp((a).text, (b).text, (a).length) == 0)
#define SH_STORE_HASH
#define SH_GET_HASH(table, word) (word)->hash
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

struct Symbols
{
	words_hash *words;
	List *texts;
};

/* All that a step keeps is in the current memory context. */
static void
require_room(Size size)
{
	if (MemoryContextMemAllocated(CurrentMemoryContext, false) + size >= STEP_MAX_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a step of a monitor cannot use more than 1 GB of memory"),
				errhint("Relations that share no variable are joined in every combination."));
}

Symbols *
symbols_new(void)
{
	Symbols *symbols = palloc(sizeof(Symbols));

	*symbols = (Symbols){words_create(CurrentMemoryContext, 256, NULL), NIL};
	return symbols;
}

Symbol
symbol_of(Symbols *symbols, const char *text, int length)
{
	bool found;
	Word *word = words_insert(symbols->words, (Spelling){text, length}, &found);

	if (!found)
	{
		require_room(length);
		symbols->texts = lappend(symbols->texts, pnstrdup(text, length));
		word->spelling.text = llast(symbols->texts);
		word->symbol = list_length(symbols->texts);
	}
	return word->symbol;
}

const char *
symbol_text(const Symbols *symbols, Symbol symbol)
{
	return list_nth(symbols->texts, (int) symbol - 1);
}

static bool
is_same_row(const Rows *rows, const Symbol *a, const Symbol *b)
{
	for (Variables rest = rows->bound; rest != 0; rest &= rest - 1)
		if (a[pg_rightmost_one_pos64(rest)] != b[pg_rightmost_one_pos64(rest)])
			return false;
	return true;
}

/* The slot that holds the row, or the empty one where it belongs. */
static int *
find_slot(const Rows *rows, const Symbol *row)
{
	uint32 mask = 2 * rows->capacity - 1;
	uint32 hash = 0;

	for (Variables rest = rows->bound; rest != 0; rest &= rest - 1)
		hash = murmurhash32(hash + row[pg_rightmost_one_pos64(rest)]);
	while (rows->slots[hash & mask] != 0 &&
		   !is_same_row(rows, row, rows_at(rows, rows->slots[hash & mask] - 1)))
		hash++;
	return &rows->slots[hash & mask];
}

/* The three arrays are one allocation. */
static void
set_capacity(Rows *rows, int capacity)
{
	Rows old = *rows;
	Size size = capacity * (sizeof(int64) + 2 * sizeof(int) + rows->width * sizeof(Symbol));

	require_room(size);
	rows->capacity = capacity;
	rows->counters = palloc0(size);
	rows->slots = (int *) (rows->counters + capacity);
	rows->cells = (Symbol *) (rows->slots + 2 * (Size) capacity);
	if (old.capacity == 0)
		return;
	memcpy(rows->counters, old.counters, old.count * sizeof(int64));
	memcpy(rows->cells, old.cells, old.count * sizeof(Symbol) * old.width);
	pfree(old.counters);
	for (int i = 0; i < rows->count; i++)
		*find_slot(rows, rows_at(rows, i)) = i + 1;
}

Rows *
rows_new(int width, Variables bound)
{
	Rows *rows = palloc(sizeof(Rows));

	*rows = (Rows){.bound = bound, .width = width};
	set_capacity(rows, FIRST_CAPACITY);
	return rows;
}

int
rows_add(Rows *rows, const Symbol *row)
{
	int *slot;

	CHECK_FOR_INTERRUPTS();
	if (rows->count == rows->capacity)
		set_capacity(rows, 2 * rows->capacity);
	slot = find_slot(rows, row);
	if (*slot == 0)
	{
		Symbol *cells = rows->cells + (Size) rows->count * rows->width;

		for (int i = 0; i < rows->width; i++)
			cells[i] = rows->bound & VARIABLE_BIT(i) ? row[i] : 0;
		*slot = ++rows->count;
	}
	return *slot - 1;
}

int
rows_find(const Rows *rows, const Symbol *row)
{
	CHECK_FOR_INTERRUPTS();
	return *find_slot(rows, row) - 1;
}

Rows *
rows_join(const Rows *left, const Rows *right)
{
	Rows *joined = rows_new(left->width, left->bound | right->bound);
	Rows *keys = rows_new(left->width, left->bound & right->bound);
	int *earlier = palloc(right->count * sizeof(int));

	/* A hash join. Each key's counter heads a chain of the right rows with it, numbered from 1. */
	for (int i = 0; i < right->count; i++)
	{
		int key = rows_add(keys, rows_at(right, i));

		earlier[i] = (int) keys->counters[key];
		keys->counters[key] = i + 1;
	}
	for (int i = 0; i < left->count; i++)
		for (int j = (int) rows_counter(keys, rows_at(left, i)); j > 0; j = earlier[j - 1])
		{
			Symbol row[FORMULA_MAX_VARIABLES];

			for (int k = 0; k < left->width; k++)
				row[k] = rows_at(left, i)[k] | rows_at(right, j - 1)[k];
			rows_add(joined, row);
		}
	pfree(earlier);
	return joined;
}
