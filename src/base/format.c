/*
 * Refusing versions that are not known, and binary values that are not valid.
 */
#include "postgres.h"

#include "libpq/pqformat.h"

#include "base/format.h"

void
format_refuse_version(const char *type, int64 version, int known)
{
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("%s format version %lld is not supported", type, (long long) version),
			errdetail("This release of traj reads version %d.", known),
			version > known ? errhint("If a later release wrote it, update the extension.") : 0);
}

void
receive_fail(StringInfo in, const char *type, const char *what)
{
	ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
			errmsg("invalid %s in a binary %s, before byte %d", what, type, in->cursor));
}

int
receive_item_count(StringInfo in, const char *type, const char *what, Size item_size)
{
	int32 count = (int32) pq_getmsgint(in, 4);

	if (count < 0 || (uint64) count * item_size > (uint64) (in->len - in->cursor))
		receive_fail(in, type, psprintf("count of %s", what));
	return count;
}
