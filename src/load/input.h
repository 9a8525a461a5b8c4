/*
 * The files that a path holds, one after the other: itself, or those in a folder, a zip or a tar,
 * each unpacked if it is compressed. Hidden files and the __MACOSX folder are left out. An archive
 * that is damaged or cut off ends the program. "-" is standard input; it and other pipes are kept
 * in a temporary file, so that any path can be opened twice.
 */
#ifndef TRAJ_LOAD_INPUT_H
#define TRAJ_LOAD_INPUT_H

#include "load/text.h"

#define INPUT_PEEK_BYTES 65536

typedef struct Input Input;

/* It stands before the first file. */
extern Input *input_open(const char *path);
extern bool input_next(Input *input);
extern void input_close(Input *input);

/*
 * Opens the path at the first file of this name, in any folder and any case. NULL if it has none.
 */
extern Input *input_find(const char *path, const char *name);

/* The current file for messages, as "feed.zip/stops.txt", and its last part without ".gz". */
extern const char *input_name(const Input *input);
extern const char *input_base_name(const Input *input);

/* Whether the file was found in a folder or an archive, and not named by the user. */
extern bool input_is_member(const Input *input);

/* Before the first read: the file's start, INPUT_PEEK_BYTES of it unless it is shorter. */
extern const char *input_peek(Input *input, size_t *length);

/* Returns 0 at the end of the file. */
extern size_t input_read(Input *input, char *bytes, size_t size);

/* How much of the path has been read, from 0 to 1. */
extern double input_share(const Input *input);

#endif
