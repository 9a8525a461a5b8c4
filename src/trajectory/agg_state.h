/*
 * Bytes that one group of an aggregate collects, of which all but the latest may wait in a
 * temporary file.
 */
#ifndef TRAJ_TRAJECTORY_AGG_STATE_H
#define TRAJ_TRAJECTORY_AGG_STATE_H

#include "fmgr.h"

/* It starts as zeros. */
typedef struct AggBytes
{
	char *latest;
	uint32 latest_size;
	uint32 capacity;
	uint32 filed_size;
	struct SpilledBatch *filed;
} AggBytes;

/* Adds bytes for which "latest" has no room. */
extern void agg_bytes_overflow(AggBytes *collected, const void *bytes, Size size,
							   FunctionCallInfo fcinfo);

/* For a transition or combining function, whose fn_extra it takes. */
static inline void
agg_bytes_add(AggBytes *collected, const void *bytes, Size size, FunctionCallInfo fcinfo)
{
	if (unlikely(collected->latest_size + size >= collected->capacity))
		agg_bytes_overflow(collected, bytes, size, fcinfo);
	else
	{
		memcpy(collected->latest + collected->latest_size, bytes, size);
		collected->latest_size += size;
	}
}

static inline Size
agg_bytes_size(const AggBytes *collected)
{
	return collected->filed_size + collected->latest_size;
}

/*
 * All its bytes, in the order in which they came: "latest" itself, or a copy if some are in the
 * file.
 */
extern char *agg_bytes_all(const AggBytes *collected);

#endif
