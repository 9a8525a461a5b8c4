/*
 * A session keeps the library that it has loaded, but each of its parallel workers loads the file
 * anew. Once a new version is installed they differ, and so may the plan nodes and aggregate states
 * that they exchange. So a process puts its version in a hidden setting, which workers inherit, and
 * a worker refuses the queries of another version. 0.1.0 sets none.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "executor/executor.h"
#include "utils/guc.h"

#include "base/library.h"

#define LIBRARY_VERSION "0.2.0"
#define SETTING "traj.library_version"

static char *session_version;
static ExecutorStart_hook_type earlier_hook;

static void
start_in_worker(QueryDesc *query, int flags)
{
	if (strcmp(session_version, LIBRARY_VERSION) != 0)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("this session loaded traj before version %s was installed, so it cannot "
					   "use parallel workers",
					   LIBRARY_VERSION),
				errhint("Reconnect, or set max_parallel_workers_per_gather to 0."));
	(earlier_hook != NULL ? earlier_hook : standard_ExecutorStart)(query, flags);
}

void
library_install_guard(void)
{
	DefineCustomStringVariable(SETTING, "The version of traj that the session has loaded.", NULL,
							   &session_version, "", PGC_SUSET,
							   GUC_NO_SHOW_ALL | GUC_DISALLOW_IN_FILE, NULL, NULL, NULL);

	/* A worker first loads the libraries that its leader has, and then takes its settings. */
	if (InitializingParallelWorker)
	{
		earlier_hook = ExecutorStart_hook;
		ExecutorStart_hook = start_in_worker;
		return;
	}

	/* This source outlasts a rollback and a RESET. Only this action is allowed in parallel mode. */
	set_config_option(SETTING, LIBRARY_VERSION, PGC_SUSET, PGC_S_OVERRIDE, GUC_ACTION_SAVE, true,
					  ERROR, false);
}
