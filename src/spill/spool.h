/*
 * Spools: bytes that are written and then read, in memory up to a limit and else in a file.
 */
#ifndef TRAJ_SPILL_SPOOL_H
#define TRAJ_SPILL_SPOOL_H

#include "storage/fileset.h"

typedef struct Spool
{
	MemoryContext context;
	FileSet *files; /* or NULL, if no other process reads it */
	char name[24];
	File file;		 /* negative until it has one */
	uint64 size;	 /* of all that was written */
	char *buffer;	 /* the last bytes while it is written, and any afterwards */
	uint64 buffered; /* where those start */
	Size filled;
	Size capacity;
	Size limit;
	bool finished;
} Spool;

/* Without "files" it needs no name. */
extern Spool *spool_create(FileSet *files, const char *name, Size limit);
extern void spool_write(Spool *spool, const void *bytes, Size size);

/* Ends the writing. A further call does nothing. */
extern void spool_finish(Spool *spool);

/* One that another process has finished. */
extern Spool *spool_open(FileSet *files, const char *name);

/* Returns the place after the bytes. */
extern uint64 spool_read(Spool *spool, uint64 at, void *bytes, Size size);

/* The bytes where they lie, if the spool never needed a file. Else they are read into "room". */
static inline const void *
spool_view(Spool *spool, uint64 at, void *room, Size size)
{
	if (spool->file < 0)
		return spool->buffer + at;
	spool_read(spool, at, room, size);
	return room;
}

/* The same, but it reads no further, for a reader whose next bytes lie far away. */
extern uint64 spool_read_sparse(Spool *spool, uint64 at, void *bytes, Size size);

/* A spool that is shared and not deleted stays for other processes. */
extern void spool_close(Spool *spool, bool delete);

#endif
