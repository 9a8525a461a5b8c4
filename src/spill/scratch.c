/*
 * The pages of a scratch: more slots while the budget lasts, and a file after that.
 */
#include "postgres.h"

#include "commands/tablespace.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/wait_event.h"

#include "spill/scratch.h"

Scratch *
scratch_begin(Size memory)
{
	Scratch *scratch = palloc(sizeof(Scratch));

	*scratch = (Scratch){
		.slot_count = 1,
		.most_slots = pg_prevpower2_64(Max(memory / (SCRATCH_PAGE + sizeof(ScratchSlot)), 1)),
		.slots = palloc0(sizeof(ScratchSlot)),
		.pages = palloc(SCRATCH_PAGE),
		.file = -1};
	return scratch;
}

/* The memory goes with its context. */
void
scratch_end(Scratch *scratch)
{
	if (scratch->file >= 0)
		FileClose(scratch->file);
}

/* No page has had to share a slot yet, so each stays where it is. */
static void
double_slots(Scratch *scratch)
{
	Size count = 2 * scratch->slot_count;

	scratch->slots = repalloc_huge(scratch->slots, count * sizeof(ScratchSlot));
	scratch->pages = repalloc_huge(scratch->pages, count * SCRATCH_PAGE);
	for (; scratch->slot_count < count; scratch->slot_count++)
		scratch->slots[scratch->slot_count] = (ScratchSlot){scratch->slot_count, false};
}

/* A page that was never written may lie beyond the end of the file. Its bytes mean nothing. */
static void
load_page(Scratch *scratch, uint64 page)
{
	Size number = page & (scratch->slot_count - 1);
	ScratchSlot *slot = &scratch->slots[number];
	char *bytes = scratch->pages + number * SCRATCH_PAGE;

	CHECK_FOR_INTERRUPTS();
	if (scratch->file < 0)
	{
		PrepareTempTablespaces();
		scratch->file = OpenTemporaryFile(false);
	}
	if (slot->dirty &&
		FileWrite(scratch->file, bytes, SCRATCH_PAGE, (off_t) (slot->page * SCRATCH_PAGE),
				  WAIT_EVENT_BUFFILE_WRITE) != SCRATCH_PAGE)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not write to file \"%s\": %m", FilePathName(scratch->file)));
	if (FileRead(scratch->file, bytes, SCRATCH_PAGE, (off_t) (page * SCRATCH_PAGE),
				 WAIT_EVENT_BUFFILE_READ) %
			SCRATCH_PAGE !=
		0)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not read file \"%s\": %m", FilePathName(scratch->file)));
	*slot = (ScratchSlot){page, false};
}

void
scratch_copy(Scratch *scratch, uint64 offset, char *bytes, Size size, bool writing)
{
	while (size > 0)
	{
		Size part = Min(size, SCRATCH_PAGE - offset % SCRATCH_PAGE);
		char *place;

		while ((place = scratch_find(scratch, offset, part, writing)) == NULL)
			if (scratch->slot_count < scratch->most_slots)
				double_slots(scratch);
			else
				load_page(scratch, offset / SCRATCH_PAGE);
		memmove(writing ? place : bytes, writing ? bytes : place, part);
		bytes += part;
		offset += part;
		size -= part;
	}
}
