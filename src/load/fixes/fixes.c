/*
 * traj-load fixes.
 */
#include "load/command.h"
#include "load/report.h"

static void
run(char **files, int count)
{
	fail("this command is not written yet");
}

const Command fixes_command = {"fixes", "FILE...", "positions", (const Option[]){{0}}, run};
