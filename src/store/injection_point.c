/*
 * Injection points: named places at which a test can hold or fail the store's work, to make a race
 * happen. Only a C library can set the hook, and traj installs none that does.
 */
#include "postgres.h"

#include "fmgr.h"

#include "store/internal.h"

/* The caller holds no buffer lock. */
void
store_point(const char *name)
{
	static StorePointHook *hook;

	if (hook == NULL)
		hook = (StorePointHook *) find_rendezvous_variable(STORE_POINT_HOOK);
	if (*hook != NULL)
		(*hook)(name);
}
