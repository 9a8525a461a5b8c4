/*
 * Isotonic regression, by pooling adjacent violators. A pool's mean is kept in its first number.
 */
#include "postgres.h"

#include "base/isotonic.h"

#define VALUE(i) (*(double *) ((char *) values + (i) *stride))

void
isotonic_fit(double *values, int count, Size stride)
{
	int *pool_firsts = palloc(count * sizeof(int));
	int pools = 0;

	for (int i = 0; i < count; i++)
	{
		int first = i;

		while (pools > 0 && VALUE(pool_firsts[pools - 1]) > VALUE(first))
		{
			int earlier = pool_firsts[--pools];

			VALUE(earlier) += (VALUE(first) - VALUE(earlier)) * (i + 1 - first) / (i + 1 - earlier);
			first = earlier;
		}
		pool_firsts[pools++] = first;
	}
	for (int end = count; pools > 0; end = pool_firsts[pools])
		for (int first = pool_firsts[--pools], i = first + 1; i < end; i++)
			VALUE(i) = VALUE(first);
	pfree(pool_firsts);
}
