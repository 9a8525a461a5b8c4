/*
 * Any number of bytes, read and written at random within a budget of memory. What does not fit
 * goes to a temporary file.
 */
#ifndef TRAJ_SPILL_SCRATCH_H
#define TRAJ_SPILL_SCRATCH_H

#include "storage/fd.h"

#define SCRATCH_PAGE 8192

typedef struct ScratchSlot
{
	uint64 page;
	bool dirty;
} ScratchSlot;

/* A page can be in one slot only: that of the low bits of its number. */
typedef struct Scratch
{
	uint64 size; /* the owner may lower it, to use the rest again */
	Size slot_count;
	Size most_slots;
	ScratchSlot *slots;
	char *pages;
	File file; /* or -1 */
} Scratch;

extern Scratch *scratch_begin(Size memory);
extern void scratch_end(Scratch *scratch);

/* For the two functions below, where the bytes are not on one page in memory. */
extern void scratch_copy(Scratch *scratch, uint64 offset, char *bytes, Size size, bool writing);

/* Returns the offset of so many more bytes. */
static inline uint64
scratch_extend(Scratch *scratch, uint64 size)
{
	return (scratch->size += size) - size;
}

static inline char *
scratch_find(Scratch *scratch, uint64 offset, Size size, bool writing)
{
	Size slot = (offset / SCRATCH_PAGE) & (scratch->slot_count - 1);

	if (unlikely(scratch->slots[slot].page != offset / SCRATCH_PAGE ||
				 offset % SCRATCH_PAGE + size > SCRATCH_PAGE))
		return NULL;
	if (writing)
		scratch->slots[slot].dirty = true;
	return scratch->pages + slot * SCRATCH_PAGE + offset % SCRATCH_PAGE;
}

/* Returns the bytes, in the buffer or else in place until the next call. */
static inline const void *
scratch_read(Scratch *scratch, uint64 offset, void *buffer, Size size)
{
	const char *place = scratch_find(scratch, offset, size, false);

	if (likely(place != NULL))
		return place;
	scratch_copy(scratch, offset, buffer, size, false);
	return buffer;
}

static inline void
scratch_write(Scratch *scratch, uint64 offset, const void *bytes, Size size)
{
	char *place = scratch_find(scratch, offset, size, true);

	if (likely(place != NULL))
		memcpy(place, bytes, size);
	else
		scratch_copy(scratch, offset, (char *) bytes, size, true);
}

#endif
