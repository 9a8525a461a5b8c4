/*
 * Spools: temporary bytes, which a small build never takes to disk.
 */
#include "postgres.h"

#include <fcntl.h>

#include "commands/tablespace.h"
#include "utils/memutils.h"

#include "network/ctr/build.h"

Spool *
ctr_spool_create(SharedFileSet *files, const char *name, Size limit)
{
	Spool *spool = palloc0(sizeof(Spool));

	spool->context = CurrentMemoryContext;
	spool->files = files;
	strlcpy(spool->name, name, sizeof(spool->name));
	spool->limit = limit;
	spool->capacity = Min(limit, 1024);
	spool->buffer = palloc(spool->capacity);
	return spool;
}

/* One that another process has finished. */
Spool *
ctr_spool_open(SharedFileSet *files, const char *name, uint64 size)
{
	Spool *spool = ctr_spool_create(files, name, 0);

	spool->size = size;
	return spool;
}

static void
flush(Spool *spool)
{
	MemoryContext caller = MemoryContextSwitchTo(spool->context);

	if (spool->file == NULL)
	{
		PrepareTempTablespaces();
		spool->file = spool->files ? BufFileCreateFileSet(&spool->files->fs, spool->name)
								   : BufFileCreateTemp(false);
	}
	BufFileWrite(spool->file, spool->buffer, spool->filled);
	spool->size += spool->filled;
	spool->filled = 0;
	MemoryContextSwitchTo(caller);
}

void
ctr_spool_make_room(Spool *spool, Size size)
{
	if (spool->filled + size > spool->limit && spool->filled > 0)
		flush(spool);
	if (spool->filled + size > spool->capacity)
	{
		spool->capacity = Max(spool->filled + size, Min(4 * spool->capacity, spool->limit));
		spool->buffer = repalloc_huge(spool->buffer, spool->capacity);
	}
}

/* Ends the writing. */
void
ctr_spool_finish(Spool *spool)
{
	if (spool->file == NULL && spool->files == NULL)
	{
		spool->size = spool->filled;
		return;
	}
	flush(spool);
	pfree(spool->buffer);
	spool->buffer = NULL;
	if (spool->files != NULL)
	{
		BufFileClose(spool->file);
		spool->file = NULL;
	}
}

void
ctr_spool_read(Spool *spool, uint64 at, void *bytes, Size size)
{
	Assert(at + size <= spool->size);
	if (spool->file == NULL && spool->files == NULL)
	{
		memcpy(bytes, spool->buffer + at, size);
		return;
	}
	if (spool->file == NULL)
		spool->file = BufFileOpenFileSet(&spool->files->fs, spool->name, O_RDONLY, false);
	if (BufFileSeek(spool->file, 0, (off_t) at, SEEK_SET) != 0 ||
		BufFileRead(spool->file, bytes, size) != size)
		ereport(ERROR, errcode(ERRCODE_IO_ERROR),
				errmsg("could not read a temporary file of an index build"));
}

/* A file that is not shared goes in any case. */
void
ctr_spool_close(Spool *spool, bool delete)
{
	if (spool->file != NULL)
		BufFileClose(spool->file);
	if (spool->files != NULL && delete)
		BufFileDeleteFileSet(&spool->files->fs, spool->name, false);
	if (spool->buffer != NULL)
		pfree(spool->buffer);
	pfree(spool);
}
