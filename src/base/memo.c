/*
 * The cache of prepared arguments.
 *
 * The inner side of a nested loop brings the same arguments in the same order for each outer row.
 * So a lookup tries the last entry and the one after it before it hashes anything. And a full cache
 * keeps its old entries and drops most new ones: evicting the least recently used would remove each
 * entry of a long cycle just before it is needed.
 */
#include "postgres.h"

#include "lib/ilist.h"
#include "miscadmin.h"
#include "nodes/primnodes.h"
#include "port/pg_crc32c.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "base/memo.h"

/* A full cache keeps one new entry in so many, so that it follows a change of the arguments. */
#define ADMIT_ONE_IN 16

/* What the bytes of a key's part are. */
typedef enum PartKind
{
	PART_NULL,
	PART_PLAIN,	  /* a value, without any varlena header */
	PART_TOASTED, /* a compressed value or a TOAST pointer, with its header */
	PART_ADDRESS  /* the address of a value that cannot change */
} PartKind;

typedef struct KeyPart
{
	PartKind kind;
	Size size;
	const void *bytes;
} KeyPart;

typedef struct MemoKey
{
	int count;
	const KeyPart *parts;
} MemoKey;

typedef struct MemoEntry
{
	ArgumentMemo memo;
	dlist_node place;
	MemoKey key;
	uint32 hash;
	Size bytes; /* as counted in the cache's total */
} MemoEntry;

typedef struct MemoSlot
{
	const MemoKey *key;
	MemoEntry *entry;
	uint32 hash;
	char status;
} MemoSlot;

static inline bool
keys_equal(const MemoKey *a, const MemoKey *b)
{
	for (int i = 0; i < a->count; i++)
		if (a->parts[i].kind != b->parts[i].kind || a->parts[i].size != b->parts[i].size ||
			memcmp(a->parts[i].bytes, b->parts[i].bytes, a->parts[i].size) != 0)
			return false;
	return true;
}

static uint32
key_hash(const MemoKey *key)
{
	pg_crc32c crc;

	INIT_CRC32C(crc);
	for (int i = 0; i < key->count; i++)
		COMP_CRC32C(crc, key->parts[i].bytes, key->parts[i].size);
	return crc;
}

#define SH_PREFIX slots
#define SH_ELEMENT_TYPE MemoSlot
#define SH_KEY_TYPE const MemoKey *
#define SH_KEY key
#define SH_HASH_KEY(table, key) key_hash(key)
#define SH_EQUAL(table, a, b) ((a) == (b) || keys_equal(b, a))
#define SH_STORE_HASH
#define SH_GET_HASH(table, slot) (slot)->hash
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

typedef struct MemoCache
{
	MemoEntry *last;   /* of the last lookup */
	MemoEntry *newest; /* the next miss decides whether it stays */
	bool is_constant;
	const struct varlena *array; /* the constant of "op ANY (array)", or NULL */

	MemoryContext context;
	dlist_head entries; /* the oldest first */
	slots_hash *slots;
	Size bytes;
	uint64 misses;
	bool recurs; /* an argument has come back after another */

	int16 *lengths; /* for memo_of_call(): of each argument's type, or 0 if passed by value */
} MemoCache;

/* A parameter is no constant: PL/pgSQL changes it between calls. */
static const Const *
constant_at(List *arguments, int number)
{
	const Const *argument = list_nth(arguments, number);

	return IsA(argument, Const) && !argument->constisnull ? argument : NULL;
}

static MemoCache *
create_cache(FmgrInfo *function, int number)
{
	MemoCache *cache = MemoryContextAllocZero(function->fn_mcxt, sizeof(MemoCache));
	Node *call = number < 0 ? NULL : function->fn_expr;

	cache->context = function->fn_mcxt;
	dlist_init(&cache->entries);
	cache->slots = slots_create(cache->context, 2, NULL);
	if (call != NULL && IsA(call, OpExpr))
		cache->is_constant = constant_at(((OpExpr *) call)->args, number) != NULL;
	else if (call != NULL && IsA(call, FuncExpr))
		cache->is_constant = constant_at(((FuncExpr *) call)->args, number) != NULL;
	else if (call != NULL && IsA(call, ScalarArrayOpExpr) && number == 1)
	{
		const Const *array = constant_at(((ScalarArrayOpExpr *) call)->args, number);

		cache->array = array ? (struct varlena *) DatumGetPointer(array->constvalue) : NULL;
	}
	return cache;
}

static void
drop_entry(MemoCache *cache, MemoEntry *entry)
{
	slots_delete_item(cache->slots, slots_lookup_hash(cache->slots, &entry->key, entry->hash));
	dlist_delete(&entry->place);
	cache->bytes -= entry->bytes;
	if (cache->last == entry)
		cache->last = NULL;
	if (cache->newest == entry)
		cache->newest = NULL;
	MemoryContextDelete(entry->memo.context);
}

/* The caller may add to an entry whenever it uses it. One that it failed to fill is dropped. */
static void
recount_last(MemoCache *cache)
{
	MemoEntry *last = cache->last;

	if (last == NULL)
		return;
	cache->bytes -= last->bytes;
	last->bytes = MemoryContextMemAllocated(last->memo.context, true) + 2 * sizeof(MemoSlot);
	cache->bytes += last->bytes;
	if (last->memo.made == NULL)
		drop_entry(cache, last);
}

static Size
budget(void)
{
	return (Size) work_mem * 1024;
}

/* Drops the oldest entries until those but the newest fit work_mem. "spared" may be NULL. */
static void
trim(MemoCache *cache, const MemoEntry *spared)
{
	Size limit = budget() + (cache->newest ? cache->newest->bytes : 0);
	dlist_mutable_iter iterator;

	dlist_foreach_modify (iterator, &cache->entries)
	{
		MemoEntry *entry = dlist_container(MemoEntry, place, iterator.cur);

		if (cache->bytes <= limit)
			return;
		if (entry != spared && entry != cache->newest)
			drop_entry(cache, entry);
	}
}

/*
 * Until an argument comes back, only the entries of the 1st, 2nd, 4th, 8th... miss stay. They are
 * enough to notice a cycle, and a scan in which every row has its own argument wastes no memory.
 */
static bool
keeps_newest(const MemoCache *cache)
{
	if (cache->newest->bytes > budget())
		return false;
	if (!cache->recurs)
		return (cache->misses & (cache->misses - 1)) == 0;
	return cache->bytes <= budget() || cache->misses % ADMIT_ONE_IN == 0;
}

static MemoKey
copy_key(MemoryContext context, const MemoKey *key)
{
	KeyPart *parts = MemoryContextAlloc(context, key->count * sizeof(KeyPart));

	for (int i = 0; i < key->count; i++)
	{
		parts[i] = key->parts[i];
		parts[i].bytes =
			memcpy(MemoryContextAlloc(context, parts[i].size), parts[i].bytes, parts[i].size);
	}
	return (MemoKey){key->count, parts};
}

/* With small blocks, a large allocation gets a block of its own and is not rounded up. */
static MemoEntry *
add_entry(MemoCache *cache, const MemoKey *key, uint32 hash)
{
	MemoryContext context;
	MemoEntry *entry;
	bool found;

	if (cache->newest != NULL && !keeps_newest(cache))
		drop_entry(cache, cache->newest);
	cache->newest = NULL;
	trim(cache, NULL);

	context = AllocSetContextCreate(cache->context, "traj argument", ALLOCSET_SMALL_SIZES);
	entry = MemoryContextAlloc(context, sizeof(MemoEntry));
	*entry = (MemoEntry){.memo.context = context, .key = copy_key(context, key), .hash = hash};
	if (entry->key.parts[0].kind == PART_TOASTED)
		entry->memo.argument = (struct varlena *) entry->key.parts[0].bytes;
	slots_insert_hash(cache->slots, &entry->key, hash, &found)->entry = entry;
	dlist_push_tail(&cache->entries, &entry->place);
	cache->misses++;
	return cache->newest = entry;
}

/* The entry after the last one used, in a circle. NULL if the last one was dropped. */
static MemoEntry *
expected_entry(MemoCache *cache)
{
	if (cache->last == NULL)
		return NULL;
	if (!dlist_has_next(&cache->entries, &cache->last->place))
		return dlist_head_element(MemoEntry, place, &cache->entries);
	return dlist_container(MemoEntry, place, cache->last->place.next);
}

static MemoEntry *
find_other_entry(MemoCache *cache, const MemoKey *key)
{
	MemoEntry *entry;

	recount_last(cache);
	entry = expected_entry(cache);
	if (entry == NULL || !keys_equal(key, &entry->key))
	{
		uint32 hash = key_hash(key);
		const MemoSlot *slot = slots_lookup_hash(cache->slots, key, hash);

		if (slot == NULL)
			return add_entry(cache, key, hash);
		entry = slot->entry;
	}
	cache->recurs = true;
	if (cache->bytes > budget())
		trim(cache, entry);
	return entry;
}

static inline ArgumentMemo *
look_up(MemoCache *cache, const MemoKey *key)
{
	if (cache->last == NULL || cache->last->memo.made == NULL ||
		!keys_equal(key, &cache->last->key))
		cache->last = find_other_entry(cache, key);
	return &cache->last->memo;
}

/* A TOAST pointer stands for its value, as TOAST rows never change. One into memory does not. */
static inline KeyPart
varlena_part(struct varlena *value, Size head)
{
	if (VARATT_IS_EXTERNAL_ONDISK(value) || VARATT_IS_COMPRESSED(value))
		return (KeyPart){PART_TOASTED, VARSIZE_ANY(value), value};
	if (VARATT_IS_EXTERNAL(value))
		value = pg_detoast_datum_packed(value);
	head = Min(head, VARSIZE_ANY_EXHDR(value));
	return (KeyPart){PART_PLAIN, VARSIZE_ANY_EXHDR(value) - head, VARDATA_ANY(value) + head};
}

ArgumentMemo *
memo_of_argument_tail(FunctionCallInfo fcinfo, int number, Size head)
{
	MemoCache *cache = fcinfo->flinfo->fn_extra;
	struct varlena *value = PG_GETARG_RAW_VARLENA_P(number);
	ArgumentMemo *memo;
	KeyPart part;

	if (cache == NULL)
		cache = fcinfo->flinfo->fn_extra = create_cache(fcinfo->flinfo, number);
	if (cache->is_constant && cache->last != NULL && cache->last->memo.made != NULL)
		return &cache->last->memo;

	if (cache->array != NULL &&
		(uintptr_t) value - (uintptr_t) cache->array < VARSIZE_ANY(cache->array))
		part = (KeyPart){PART_ADDRESS, sizeof(Datum), &PG_GETARG_DATUM(number)};
	else
		part = varlena_part(value, head);
	memo = look_up(cache, &(MemoKey){1, &part});
	memo->ignores_head = head > 0 && part.kind == PART_PLAIN && !cache->is_constant;
	return memo;
}

ArgumentMemo *
memo_of_argument(FunctionCallInfo fcinfo, int number)
{
	return memo_of_argument_tail(fcinfo, number, 0);
}

static int16 *
argument_lengths(FunctionCallInfo fcinfo)
{
	FmgrInfo *function = fcinfo->flinfo;
	int16 *lengths = MemoryContextAlloc(function->fn_mcxt, PG_NARGS() * sizeof(int16));
	Oid *declared = NULL;
	int count;

	if (function->fn_expr == NULL)
		get_func_signature(function->fn_oid, &declared, &count);
	for (int i = 0; i < PG_NARGS(); i++)
	{
		Oid type = declared ? declared[i] : get_fn_expr_argtype(function, i);

		lengths[i] = (int16) (get_typbyval(type) ? 0 : get_typlen(type));
	}
	return lengths;
}

ArgumentMemo *
memo_of_call(FunctionCallInfo fcinfo, const void *settings, Size size)
{
	MemoCache *cache = fcinfo->flinfo->fn_extra;
	KeyPart parts[FUNC_MAX_ARGS + 1];
	int count = PG_NARGS();

	if (cache == NULL)
	{
		cache = create_cache(fcinfo->flinfo, -1);
		cache->lengths = argument_lengths(fcinfo);
		fcinfo->flinfo->fn_extra = cache;
	}
	for (int i = 0; i < count; i++)
	{
		const Datum *value = &PG_GETARG_DATUM(i);
		int length = cache->lengths[i];

		if (PG_ARGISNULL(i))
			parts[i] = (KeyPart){PART_NULL, 0, value};
		else if (length == 0)
			parts[i] = (KeyPart){PART_PLAIN, sizeof(Datum), value};
		else if (length == -1)
			parts[i] = varlena_part(PG_GETARG_RAW_VARLENA_P(i), 0);
		else
			parts[i] =
				(KeyPart){PART_PLAIN, datumGetSize(*value, false, length), DatumGetPointer(*value)};
	}
	if (size > 0)
		parts[count++] = (KeyPart){PART_PLAIN, size, settings};
	return look_up(cache, &(MemoKey){count, parts});
}

struct varlena *
varlena_copy(MemoryContext context, const struct varlena *value)
{
	return memcpy(MemoryContextAlloc(context, VARSIZE_ANY(value)), value, VARSIZE_ANY(value));
}
