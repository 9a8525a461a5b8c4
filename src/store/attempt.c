/*
 * Running work that the index can do without, such as a merge, so that its failure does not fail
 * the statement.
 *
 * A subtransaction cannot serve here: a parallel VACUUM may start none, and the abort of one ends
 * VACUUM's report of progress. The work writes only index pages, each under a complete WAL record,
 * and temporary files. So it is enough to release what it holds, as the server's auxiliary
 * processes do after an error.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/condition_variable.h"
#include "storage/proc.h"
#include "utils/memutils.h"
#include "utils/wait_event.h"

#include "store/internal.h"

#if PG_VERSION_NUM >= 180000
#include "storage/aio_subsys.h"
#endif

/* A cancel, a timeout and a deadlock must end the statement, since someone waits for that. */
static bool
is_tolerated(int code)
{
	int category = ERRCODE_TO_CATEGORY(code);

	return category != ERRCODE_OPERATOR_INTERVENTION && category != ERRCODE_TRANSACTION_ROLLBACK &&
		   code != ERRCODE_LOCK_NOT_AVAILABLE;
}

/* What no resource owner knows of. */
static void
release_light_locks(void)
{
	LWLockReleaseAll();
	pgstat_report_wait_end();
#if PG_VERSION_NUM >= 180000
	pgaio_error_cleanup();
#elif PG_VERSION_NUM < 160000
	AbortBufferIO();
#endif
	UnlockBuffers();
	ConditionVariableCancelSleep();
	LockErrorCleanup();
}

/* Returns the error that ended the task, in the current memory context, or NULL. */
static ErrorData *
run_task(Relation index, StoreTask task, void *arg)
{
	MemoryContext context = CurrentMemoryContext;
	uint32 holdoff = InterruptHoldoffCount;
	ErrorData *volatile error = NULL;

	PG_TRY();
	{
		task(index, arg);
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(context);
		error = CopyErrorData();
		if (!is_tolerated(error->sqlerrcode))
			PG_RE_THROW();
		FlushErrorState();
		release_light_locks();
		InterruptHoldoffCount = holdoff;
	}
	PG_END_TRY();
	return error;
}

/*
 * Returns false if the task failed for a tolerated cause, which it reports at the given level as
 * "could not <what> of index". The caller holds no buffer lock.
 */
bool
store_attempt(Relation index, StoreTask task, void *arg, int level, const char *what)
{
	StoreScope scope = scope_begin();
	ErrorData *error = run_task(index, task, arg);

	if (error != NULL)
		ereport(level, errcode(error->sqlerrcode),
				errmsg("could not %s of index \"%s\": %s", what, RelationGetRelationName(index),
					   error->message),
				errdetail("%s%sThe index is whole, and the next VACUUM tries again.",
						  error->detail ? error->detail : "", error->detail ? " " : ""),
				error->hint ? errhint("%s", error->hint) : 0);
	scope_end(&scope, error == NULL);
	return error == NULL;
}

StoreScope
scope_begin(void)
{
	StoreScope scope = {.context = AllocSetContextCreate(CurrentMemoryContext, "traj index work",
														 ALLOCSET_DEFAULT_SIZES),
						.owner = ResourceOwnerCreate(CurrentResourceOwner, "traj index work"),
						.caller_context = CurrentMemoryContext,
						.caller_owner = CurrentResourceOwner};

	MemoryContextSwitchTo(scope.context);
	CurrentResourceOwner = scope.owner;
	return scope;
}

/* It releases as an abort does, with no warning for what was left open. */
void
scope_end(const StoreScope *scope, bool keep_locks)
{
	CurrentResourceOwner = scope->caller_owner;
	MemoryContextSwitchTo(scope->caller_context);
	ResourceOwnerRelease(scope->owner, RESOURCE_RELEASE_BEFORE_LOCKS, false, false);
	ResourceOwnerRelease(scope->owner, RESOURCE_RELEASE_LOCKS, keep_locks, false);
	ResourceOwnerRelease(scope->owner, RESOURCE_RELEASE_AFTER_LOCKS, false, false);
	ResourceOwnerDelete(scope->owner);
	MemoryContextDelete(scope->context);
}
