/*
 * Stand-ins that the linker puts between traj and the server, so that the sanitizers see more.
 *
 * The server cuts small chunks out of large blocks, where ASan sees no overrun. A chunk above
 * ALLOCSET_SEPARATE_THRESHOLD has a malloc block of its own, which goes when the chunk does. So
 * each request is padded to that size, and the padding is poisoned. The result is still a chunk
 * that the server can free or resize.
 */
#include "postgres.h"

#include <sanitizer/common_interface_defs.h>
#include <sanitizer/asan_interface.h>

#include "fmgr.h"
#include "utils/memutils.h"

#define PADDING (ALLOCSET_SEPARATE_THRESHOLD + 1)

extern void *__real_MemoryContextAllocExtended(MemoryContext context, Size size, int flags);
extern void *__real_repalloc(void *chunk, Size size);
extern void *__real_repalloc_huge(void *chunk, Size size);
extern struct varlena *__real_pg_detoast_datum(struct varlena *value);
extern struct varlena *__real_pg_detoast_datum_copy(struct varlena *value);
extern struct varlena *__real_pg_detoast_datum_slice(struct varlena *value, int32 at, int32 size);
extern struct varlena *__real_detoast_attr_slice(struct varlena *value, int32 at, int32 size);
extern int __real_pg_strncasecmp(const char *a, const char *b, size_t size);

/* An absurd size stays as it is, for the server to refuse. */
static Size
padding_for(MemoryContext context, Size size)
{
	return IsA(context, AllocSetContext) && AllocSizeIsValid(size) ? PADDING : 0;
}

static void *
poison_after(char *chunk, Size size, Size padding)
{
	if (chunk != NULL && padding > 0)
		__asan_poison_memory_region(chunk + size, padding);
	return chunk;
}

void *
__wrap_MemoryContextAllocExtended(MemoryContext context, Size size, int flags)
{
	Size padding = padding_for(context, size);

	return poison_after(__real_MemoryContextAllocExtended(context, size + padding, flags), size,
						padding);
}

void *
__wrap_MemoryContextAlloc(MemoryContext context, Size size)
{
	return __wrap_MemoryContextAllocExtended(context, size, 0);
}

void *
__wrap_MemoryContextAllocZero(MemoryContext context, Size size)
{
	return __wrap_MemoryContextAllocExtended(context, size, MCXT_ALLOC_ZERO);
}

void *
__wrap_MemoryContextAllocHuge(MemoryContext context, Size size)
{
	return __wrap_MemoryContextAllocExtended(context, size, MCXT_ALLOC_HUGE);
}

void *
__wrap_palloc_extended(Size size, int flags)
{
	return __wrap_MemoryContextAllocExtended(CurrentMemoryContext, size, flags);
}

void *
__wrap_palloc(Size size)
{
	return __wrap_palloc_extended(size, 0);
}

void *
__wrap_palloc0(Size size)
{
	return __wrap_palloc_extended(size, MCXT_ALLOC_ZERO);
}

void *
__wrap_repalloc(void *chunk, Size size)
{
	Size padding = padding_for(GetMemoryChunkContext(chunk), size);

	return poison_after(__real_repalloc(chunk, size + padding), size, padding);
}

void *
__wrap_repalloc_huge(void *chunk, Size size)
{
	Size padding = padding_for(GetMemoryChunkContext(chunk), size);

	return poison_after(__real_repalloc_huge(chunk, size + padding), size, padding);
}

/* Gives a copy that the server has made an exact end too. */
static struct varlena *
guard_copy(struct varlena *copy, const struct varlena *original)
{
	return copy == original ? copy : __wrap_repalloc(copy, VARSIZE_ANY(copy));
}

struct varlena *
__wrap_pg_detoast_datum(struct varlena *value)
{
	return guard_copy(__real_pg_detoast_datum(value), value);
}

struct varlena *
__wrap_pg_detoast_datum_copy(struct varlena *value)
{
	return guard_copy(__real_pg_detoast_datum_copy(value), value);
}

struct varlena *
__wrap_pg_detoast_datum_slice(struct varlena *value, int32 at, int32 size)
{
	return guard_copy(__real_pg_detoast_datum_slice(value, at, size), value);
}

struct varlena *
__wrap_detoast_attr_slice(struct varlena *value, int32 at, int32 size)
{
	return guard_copy(__real_detoast_attr_slice(value, at, size), value);
}

/* Tells libFuzzer the keywords that a parser looks for. */
int
__wrap_pg_strncasecmp(const char *a, const char *b, size_t size)
{
	int order = __real_pg_strncasecmp(a, b, size);

	__sanitizer_weak_hook_strncasecmp(__builtin_return_address(0), a, b, size, order);
	return order;
}
