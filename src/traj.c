/*
 * The library's entry point.
 */
#include "postgres.h"

#include "fmgr.h"

#include "shards/aggregate.h"
#include "store/store.h"

PG_MODULE_MAGIC;

extern void _PG_init(void);

void
_PG_init(void)
{
	store_install_plans();
	shards_install_aggregation();
}
