/*
 * traj-load: loads files into a database that has traj, in one transaction.
 */
#include <stdio.h>

#include "load/command.h"
#include "load/db.h"
#include "load/report.h"

static const Command *const commands[] = {
	&fixes_command,
	&osm_command,
	&gtfs_command,
};

static void
print_help(void)
{
	printf("traj-load loads files into a PostgreSQL database that has traj, all or nothing.\n\n"
		   "Usage:\n");
	for (int i = 0; i < lengthof(commands); i++)
		printf("  traj-load %s [OPTION]... %s\n      %s\n", commands[i]->name,
			   commands[i]->operands, commands[i]->purpose);
	printf("  traj-load COMMAND --help\n  traj-load --version\n");
}

static const Command *
command_named(const char *name)
{
	for (int i = 0; i < lengthof(commands); i++)
		if (strcmp(name, commands[i]->name) == 0)
			return commands[i];
	fail_with_hint("The command comes first. Try \"traj-load --help\".", "unknown command %s",
				   shown(name));
}

int
main(int argc, char **argv)
{
	if (argc < 2)
		fail_with_hint("Try \"traj-load --help\".", "no command is given");
	if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-?") == 0)
		print_help();
	else if (strcmp(argv[1], "--version") == 0 || strcmp(argv[1], "-V") == 0)
		puts("traj-load " TRAJ_VERSION);
	else
	{
		const Command *command = command_named(argv[1]);
		int first = 1 + options_parse(command, argc - 1, argv + 1);

		command->run(argv + first, argc - first);
		db_commit();
		summary_print();
	}
	return 0;
}
