/*
 * A library for tests alone, never installed. It holds or fails the store's work at its named
 * points, and damages pages. frame.sql declares its functions.
 */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"
#include "storage/indexfsm.h"
#include "storage/lock.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "store/internal.h"

PG_MODULE_MAGIC;

#define MAX_POINTS 32

typedef struct Tally
{
	const char *point;
	int64 passes;
} Tally;

static Tally tallies[MAX_POINTS];

/* The points still to pass, each followed by a space, and what happens at the end of each leg. */
static const char *route = "";
static int stops;
static void (*action)(const char *point);

static Tally *
tally_of(const char *point)
{
	Tally *tally = tallies;

	while (tally->point != NULL && strcmp(tally->point, point) != 0)
		if (++tally == tallies + MAX_POINTS)
			elog(ERROR, "too many points");
	if (tally->point == NULL)
		tally->point = MemoryContextStrdup(TopMemoryContext, point);
	return tally;
}

static bool
route_starts_with(const char *point)
{
	return strncmp(route, point, strlen(point)) == 0 && route[strlen(point)] == ' ';
}

static void
pass_point(const char *point)
{
	tally_of(point)->passes++;
	if (!route_starts_with(point) && !route_starts_with("any"))
		return;
	route = strchr(route, ' ') + 1;
	if (route_starts_with("|"))
		route += strlen("| ");
	else if (*route != '\0')
		return;
	stops++;
	action(point);
}

extern void _PG_init(void);

void
_PG_init(void)
{
	*(StorePointHook *) find_rendezvous_variable(STORE_POINT_HOOK) = pass_point;
}

static void
wait_at_gate(const char *point)
{
	LOCKTAG gate;

	/* The lock of pg_advisory_lock(stops). */
	SET_LOCKTAG_ADVISORY(gate, MyDatabaseId, 0, stops, 1);
	LockAcquire(&gate, ShareLock, false, false);
	LockRelease(&gate, ShareLock, false);
}

static void
fail(const char *point)
{
	ereport(ERROR, errcode(ERRCODE_DISK_FULL), errmsg("failing at point \"%s\"", point));
}

static Datum
set_route(FunctionCallInfo fcinfo, void (*at_end)(const char *point))
{
	const char *points = text_to_cstring(PG_GETARG_TEXT_PP(0));

	route = *points ? MemoryContextStrdup(TopMemoryContext, psprintf("%s ", points)) : "";
	action = at_end;
	stops = 0;
	PG_RETURN_VOID();
}

PG_FUNCTION_INFO_V1(pause_at);

Datum
pause_at(PG_FUNCTION_ARGS)
{
	return set_route(fcinfo, wait_at_gate);
}

PG_FUNCTION_INFO_V1(fail_at);

Datum
fail_at(PG_FUNCTION_ARGS)
{
	return set_route(fcinfo, fail);
}

PG_FUNCTION_INFO_V1(passes);

Datum
passes(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(tally_of(text_to_cstring(PG_GETARG_TEXT_PP(0)))->passes);
}

#define traj_function(name)                                                                        \
	((typeof(&(name))) load_external_function("$libdir/traj", #name, true, NULL))

PG_FUNCTION_INFO_V1(poke);

Datum
poke(PG_FUNCTION_ARGS)
{
	Relation index = index_open(PG_GETARG_OID(0), AccessShareLock);
	BlockNumber block = PG_GETARG_INT32(1);
	Size offset = PG_GETARG_INT32(2);
	const bytea *bytes = PG_GETARG_BYTEA_PP(3);
	Buffer buffer = ReadBuffer(index, block);

	if (offset > BLCKSZ || VARSIZE_ANY_EXHDR(bytes) > BLCKSZ - offset)
		elog(ERROR, "the bytes do not fit the page");
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	memcpy(BufferGetPage(buffer) + offset, VARDATA_ANY(bytes), VARSIZE_ANY_EXHDR(bytes));
	if (PG_GETARG_BOOL(4))
		traj_function(page_seal)(BufferGetPage(buffer), block);
	MarkBufferDirty(buffer);
	UnlockReleaseBuffer(buffer);
	index_close(index, AccessShareLock);

	/* As if the page had just come from disk. */
	traj_function(page_forget_verified)();
	PG_RETURN_VOID();
}

PG_FUNCTION_INFO_V1(offer_page);

Datum
offer_page(PG_FUNCTION_ARGS)
{
	Relation index = index_open(PG_GETARG_OID(0), AccessShareLock);

	RecordFreeIndexPage(index, PG_GETARG_INT32(1));
	IndexFreeSpaceMapVacuum(index);
	index_close(index, AccessShareLock);
	PG_RETURN_VOID();
}
