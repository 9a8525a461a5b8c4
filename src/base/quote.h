/*
 * Users' text inside a text form: in double quotes, and with each double quote doubled.
 */
#ifndef TRAJ_BASE_QUOTE_H
#define TRAJ_BASE_QUOTE_H

#include "base/text.h"

/* A new string, or NULL if no double quote comes next. */
extern char *scan_quoted(Scanner *scanner);

extern void append_quoted(StringInfo out, const char *text, int size);

#endif
