/*
 * Spools. They go to the server's temporary files directly, since a BufFile would take every large
 * read and write through its buffer of one page.
 */
#include "postgres.h"

#include <fcntl.h>

#include "commands/tablespace.h"
#include "miscadmin.h"
#include "utils/wait_event.h"

#include "spill/spool.h"

/* More at a time is no faster, and could not be cancelled soon. */
#define MAX_TRANSFER ((Size) 1 << 20)

static Spool *
new_spool(FileSet *files, const char *name)
{
	Spool *spool = palloc0(sizeof(Spool));

	spool->context = CurrentMemoryContext;
	spool->files = files;
	if (files != NULL)
		strlcpy(spool->name, name, sizeof(spool->name));
	spool->file = -1;
	return spool;
}

Spool *
spool_create(FileSet *files, const char *name, Size limit)
{
	Spool *spool = new_spool(files, name);

	spool->limit = files ? Min(limit, MAX_TRANSFER) : limit;
	spool->capacity = Min(limit, 1024);
	spool->buffer = palloc(spool->capacity);
	return spool;
}

static void
file_failed(const Spool *spool, const char *action)
{
	ereport(ERROR, errcode_for_file_access(),
			errmsg("could not %s temporary file \"%s\": %m", action,
				   spool->file < 0 ? spool->name : FilePathName(spool->file)));
}

Spool *
spool_open(FileSet *files, const char *name)
{
	Spool *spool = new_spool(files, name);
	off_t size;

	spool->file = FileSetOpen(files, name, O_RDONLY);
	size = spool->file < 0 ? -1 : FileSize(spool->file);
	if (size < 0)
		file_failed(spool, "open");
	spool->size = size;
	return spool;
}

static void
transfer(Spool *spool, bool write, uint64 at, char *bytes, Size size)
{
	for (int done; size > 0; at += done, bytes += done, size -= done)
	{
		int part = (int) Min(size, MAX_TRANSFER);

		CHECK_FOR_INTERRUPTS();
		done = write ? FileWrite(spool->file, bytes, part, (off_t) at, WAIT_EVENT_BUFFILE_WRITE)
					 : FileRead(spool->file, bytes, part, (off_t) at, WAIT_EVENT_BUFFILE_READ);
		if (done == 0)
			errno = write ? ENOSPC : EIO;
		if (done <= 0)
			file_failed(spool, write ? "write to" : "read from");
	}
}

static void
flush(Spool *spool)
{
	if (spool->file < 0)
	{
		PrepareTempTablespaces();
		spool->file =
			spool->files ? FileSetCreate(spool->files, spool->name) : OpenTemporaryFile(false);
	}
	transfer(spool, true, spool->buffered, spool->buffer, spool->filled);
	spool->buffered = spool->size;
	spool->filled = 0;
}

void
spool_write(Spool *spool, const void *bytes, Size size)
{
	if (spool->filled + size > spool->limit)
		flush(spool);
	if (size > spool->limit)
	{
		transfer(spool, true, spool->size, unconstify(void *, bytes), size);
		spool->buffered = spool->size += size;
		return;
	}
	if (spool->filled + size > spool->capacity)
	{
		spool->capacity = Max(spool->filled + size, Min(4 * spool->capacity, spool->limit));
		spool->buffer = repalloc_huge(spool->buffer, spool->capacity);
	}
	memcpy(spool->buffer + spool->filled, bytes, size);
	spool->filled += size;
	spool->size += size;
}

void
spool_finish(Spool *spool)
{
	if (spool->finished || (spool->file < 0 && spool->files == NULL))
		return;
	spool->finished = true;
	flush(spool);
	pfree(spool->buffer);
	spool->buffer = NULL;
}

static bool
is_buffered(const Spool *spool, uint64 at, Size size)
{
	return at >= spool->buffered && at + size <= spool->buffered + spool->filled;
}

uint64
spool_read_sparse(Spool *spool, uint64 at, void *bytes, Size size)
{
	Assert(at + size <= spool->size);
	if (size > 0 && is_buffered(spool, at, size))
		memcpy(bytes, spool->buffer + (at - spool->buffered), size);
	else
		transfer(spool, false, at, bytes, size);
	return at + size;
}

/* A small read fills the buffer, for those that follow it. */
uint64
spool_read(Spool *spool, uint64 at, void *bytes, Size size)
{
	if (size > 0 && size <= BLCKSZ / 8 && !is_buffered(spool, at, size))
	{
		if (spool->buffer == NULL)
			spool->buffer = MemoryContextAlloc(spool->context, BLCKSZ);
		spool->buffered = at;
		spool->filled = Min(spool->size - at, BLCKSZ);
		transfer(spool, false, at, spool->buffer, spool->filled);
	}
	return spool_read_sparse(spool, at, bytes, size);
}

void
spool_close(Spool *spool, bool delete)
{
	if (spool->file >= 0)
		FileClose(spool->file);
	if (spool->files != NULL && delete)
		FileSetDelete(spool->files, spool->name, true);
	if (spool->buffer != NULL)
		pfree(spool->buffer);
	pfree(spool);
}
