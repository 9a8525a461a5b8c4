/*
 * A command of traj-load and its options. main.c lists the commands.
 */
#ifndef TRAJ_LOAD_COMMAND_H
#define TRAJ_LOAD_COMMAND_H

#include "load/text.h"

typedef struct Option
{
	const char *name;	  /* without the dashes */
	const char *argument; /* its name in --help, or NULL if there is none */
	const char *help;
	const char **value; /* gets the argument, or "" if there is none; untouched unless given */
} Option;

typedef struct Command
{
	const char *name;
	const char *operands; /* as --help shows them; "FILE..." allows several, else there is one */
	const char *purpose;
	const Option *options; /* up to one with no name */

	/* Calls db_begin once it has checked its options. main commits, and prints the summary. */
	void (*run)(char **files, int count);
} Command;

extern const Command fixes_command;
extern const Command osm_command;
extern const Command gtfs_command;

/* Sets the options' values, and returns the position in "argv" of the first file. */
extern int options_parse(const Command *command, int argc, char **argv);

/* These fail with a message that names the option. "choices" ends with NULL. */
extern int option_integer(const char *name, const char *value, int least, int most);
extern int option_choice(const char *name, const char *value, const char *const *choices);

#endif
