/*
 * SQL arrays to and from C arrays. One that is read must have one dimension and no NULL; "name"
 * names it in errors.
 */
#ifndef TRAJ_BASE_ARRAY_H
#define TRAJ_BASE_ARRAY_H

#include "utils/array.h"

/* For elements of a fixed size, such as bigint, integer or float8. They are not copied. */
extern const void *items_from_array(Datum value, const char *name, int *count);
extern Datum *datums_from_array(Datum value, const char *name, int *count);

extern Datum bigints_to_array(const int64 *items, int count);
extern Datum datums_to_array(Oid type, const Datum *items, int count);

#endif
