/*
 * The library's entry point, which installs every hook and callback.
 */
#include "postgres.h"

#include "fmgr.h"

#include "base/library.h"
#include "geo/postgis.h"
#include "match/cost.h"
#include "roadnet/planning.h"
#include "roadnet/roadnet.h"
#include "shards/aggregate.h"
#include "shards/excerpts.h"
#include "store/store.h"

PG_MODULE_MAGIC;

extern void _PG_init(void);

void
_PG_init(void)
{
	library_install_guard();
	geo_install_callbacks();
	store_install_plans();
	store_install_truncation();
	roadnet_define_settings();
	roadnet_install_planning();
	match_install_costs();
	shards_install_aggregation();
	shards_install_excerpts();
}
