/*
 * Reads a command's options, and those that all commands have, and prints its --help.
 */
#include "load/command.h"

#include <getopt.h>
#include <stdio.h>

#include "load/db.h"
#include "load/report.h"

#define MAX_OPTIONS 64
#define FIRST_LONG_OPTION 256

static const char *quiet;
static const char *help;

/* The letters are psql's, in the order of the options. */
static const char common_letters[] = "dhpUwWq";
static const Option common_options[] = {
	{"dbname", "DBNAME", "database, connection string or URI", &db_login.dbname},
	{"host", "HOST", "server's host or socket directory", &db_login.host},
	{"port", "PORT", "server's port", &db_login.port},
	{"username", "NAME", "user to connect as", &db_login.user},
	{"no-password", NULL, "never ask for a password", &db_login.never_ask},
	{"password", NULL, "ask for a password before connecting", &db_login.always_ask},
	{"quiet", NULL, "print only warnings and errors", &quiet},
	{"help", NULL, "show this help", &help},
	{0}};

static void
print_options(const Option *options, const char *letters)
{
	for (const Option *option = options; option->name; option++)
	{
		int width = *letters ? printf("  -%c, ", *letters++) : printf("  ");

		width += printf("--%s %s", option->name, option->argument ? option->argument : "");
		printf("%*s%s\n", width < 26 ? 26 - width : 1, "", option->help);
	}
}

static void
print_help(const Command *command)
{
	printf("traj-load %s loads %s.\n\nUsage:\n  traj-load %s [OPTION]... %s\n\nOptions:\n",
		   command->name, command->purpose, command->name, command->operands);
	print_options(command->options, "");
	printf("\nGeneral options; PGHOST, ~/.pgpass and the like hold as for psql:\n");
	print_options(common_options, common_letters);
}

int
options_parse(const Command *command, int argc, char **argv)
{
	const Option *lists[] = {common_options, command->options};
	const Option *all[MAX_OPTIONS];
	struct option longs[MAX_OPTIONS + 1] = {0};
	char *hint = format("Try \"traj-load %s --help\".", command->name);
	int count = 0;
	int code;

	for (int i = 0; i < lengthof(lists); i++)
		for (const Option *option = lists[i]; option->name; option++, count++)
		{
			all[count] = option;
			longs[count] = (struct option){option->name, option->argument != NULL, NULL,
										   FIRST_LONG_OPTION + count};
		}
	while ((code = getopt_long(argc, argv, ":d:h:p:U:wWq", longs, NULL)) != -1)
	{
		if (code == ':')
			fail_with_hint(hint, "%s needs a value", argv[optind - 1]);
		if (code == '?' && optopt > 0 && optopt < FIRST_LONG_OPTION)
			fail_with_hint(hint, "unknown option -%c", optopt);
		if (code == '?')
			fail_with_hint(hint, "unknown or ambiguous option %s", argv[optind - 1]);
		if (code < FIRST_LONG_OPTION)
			code = FIRST_LONG_OPTION + (strchr(common_letters, code) - common_letters);
		*all[code - FIRST_LONG_OPTION]->value = optarg ? optarg : "";
	}
	if (help)
	{
		print_help(command);
		exit(0);
	}
	if (optind == argc)
		fail_with_hint(hint, "no file is given");
	if (argc - optind > 1 && !strstr(command->operands, "..."))
		fail_with_hint(hint, "\"%s\" takes one %s", command->name, command->operands);
	report_quiet = quiet != NULL;
	free(hint);
	return optind;
}

int
option_integer(const char *name, const char *value, int least, int most)
{
	char *end;
	long number = strtol(value, &end, 10);

	if (end == value || *end || number < least || number > most)
		fail("--%s must be a whole number from %d to %d, not %s", name, least, most, shown(value));
	return number;
}

int
option_choice(const char *name, const char *value, const char *const *choices)
{
	Buffer list = {0};

	for (int i = 0; choices[i]; i++)
		if (strcasecmp(value, choices[i]) == 0)
			return i;
	for (int i = 0; choices[i]; i++)
		buffer_format(&list, "%s%s", i == 0 ? "" : choices[i + 1] ? ", " : " or ", choices[i]);
	fail("--%s must be %s, not %s", name, list.data, shown(value));
}
