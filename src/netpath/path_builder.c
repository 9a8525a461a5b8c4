/*
 * Making a NetPath one visit at a time.
 */
#include "postgres.h"

#include "netpath/netpath.h"

void
path_builder_add(PathBuilder *builder, PathVisit visit)
{
	netpath_check_count(builder->count + 1);
	if (builder->count == builder->capacity)
	{
		Size size = (builder->capacity = Max(2 * builder->capacity, 128)) * sizeof(PathVisit);

		builder->visits = builder->visits == NULL ? palloc(size) : repalloc(builder->visits, size);
	}
	builder->visits[builder->count++] = visit;
}

NetPath
path_builder_result(const PathBuilder *builder, bool timed)
{
	NetPath path = netpath_allocate(builder->count, timed);

	for (int i = 0; i < path.count; i++)
	{
		path.edges[i] = builder->visits[i].edge;
		netpath_set_fractions(&path, i, builder->visits[i].part);
		if (timed)
		{
			path.enters[i] = builder->visits[i].enter;
			path.leaves[i] = builder->visits[i].leave;
		}
	}
	return path;
}
