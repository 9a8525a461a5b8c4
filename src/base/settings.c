/*
 * Changing settings as the SET clause of a function does.
 */
#include "postgres.h"

#include "utils/guc.h"

#include "base/settings.h"

int
settings_begin(const char *name, ...)
{
	int level = NewGUCNestLevel();
	va_list rest;

	va_start(rest, name);
	for (; name != NULL; name = va_arg(rest, const char *))
		set_config_option(name, va_arg(rest, const char *), PGC_USERSET, PGC_S_SESSION,
						  GUC_ACTION_SAVE, true, 0, false);
	va_end(rest);
	return level;
}

void
settings_end(int level)
{
	AtEOXact_GUC(true, level);
}
