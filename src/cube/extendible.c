/*
 * The address function of an extendible array, and its inverse.
 */
#include "cube/extendible.h"

/* The dimension that varies n-th slowest in a slab. */
static int
nth_dimension(const Slab *slab, int n)
{
	return n == 0 ? slab->dimension : n <= slab->dimension ? n - 1 : n;
}

static int64_t
first_index(const Slab *slab, int dimension)
{
	return dimension == slab->dimension ? slab->first_index : 0;
}

void
extendible_init(Extendible *array, Slab *room)
{
	*array = (Extendible){room, 1};
	*room = (Slab){0};
	for (int d = 0; d < EXTENDIBLE_RANK; d++)
		room->bounds[d] = room->strides[d] = 1;
}

int64_t
extendible_size(const Extendible *array)
{
	const Slab *last = &array->slabs[array->count - 1];

	return last->bounds[last->dimension] * last->strides[last->dimension];
}

bool
extendible_grow(Extendible *array, int dimension, int64_t bound)
{
	Slab slab = array->slabs[array->count - 1];
	bool continues = slab.dimension == dimension;
	int64_t size = 1;

	if (bound <= slab.bounds[dimension])
		return true;
	if (!continues)
	{
		slab.dimension = dimension;
		slab.first_index = slab.bounds[dimension];
		slab.first_address = extendible_size(array);
	}
	slab.bounds[dimension] = bound;
	for (int n = EXTENDIBLE_RANK - 1; n >= 0; n--)
	{
		int d = nth_dimension(&slab, n);

		slab.strides[d] = size;
		if (__builtin_mul_overflow(size, slab.bounds[d], &size))
			return false;
	}
	array->count += !continues;
	array->slabs[array->count - 1] = slab;
	return true;
}

static int64_t
address_in(const Slab *slab, const int64_t *index)
{
	int64_t address = slab->first_address;

	for (int d = 0; d < EXTENDIBLE_RANK; d++)
		address += (index[d] - first_index(slab, d)) * slab->strides[d];
	return address;
}

/* An element lies in the first slab whose bounds hold it. */
int64_t
extendible_address(const Extendible *array, const int64_t *index)
{
	int low = 0;
	int high = array->count - 1;

	while (low < high)
	{
		int middle = low + (high - low) / 2;
		bool holds = true;

		for (int d = 0; d < EXTENDIBLE_RANK; d++)
			holds &= index[d] < array->slabs[middle].bounds[d];
		if (holds)
			high = middle;
		else
			low = middle + 1;
	}
	return address_in(&array->slabs[low], index);
}

void
extendible_index(const Extendible *array, int64_t address, int64_t *index)
{
	const Slab *slab = array->slabs;

	for (int count = array->count; count > 1; count -= count / 2)
		if (slab[count / 2].first_address <= address)
			slab += count / 2;
	address -= slab->first_address;
	for (int n = 0; n < EXTENDIBLE_RANK; n++)
	{
		int d = nth_dimension(slab, n);

		index[d] = first_index(slab, d) + address / slab->strides[d];
		address %= slab->strides[d];
	}
}

/*
 * The box lies in the slab. It is cut along one dimension after another, from the slowest, until
 * its parts have no gaps or would be too many. "length" is from a part's first address to its last.
 */
static void
runs_in(const Slab *slab, const int64_t *low, const int64_t *high, int most, ExtendibleRun report,
		void *state)
{
	int64_t index[EXTENDIBLE_RANK];
	int64_t length = address_in(slab, high) - address_in(slab, low) + 1;
	int64_t runs = 1;
	int spanned = 0;
	int n;

	for (; spanned < EXTENDIBLE_RANK - 1; spanned++)
	{
		int d = nth_dimension(slab, spanned);
		int64_t extent = high[d] - low[d] + 1;

		runs *= extent;
		if (length == extent * slab->strides[d] || (spanned > 0 && runs > most))
			break;
		length -= (extent - 1) * slab->strides[d];
	}
	for (int d = 0; d < EXTENDIBLE_RANK; d++)
		index[d] = low[d];
	do
	{
		int64_t first = address_in(slab, index);

		report(first, first + length - 1, state);
		for (n = spanned - 1; n >= 0; n--)
		{
			int d = nth_dimension(slab, n);

			if (++index[d] <= high[d])
				break;
			index[d] = low[d];
		}
	} while (n >= 0);
}

void
extendible_runs(const Extendible *array, const int64_t *low, const int64_t *high, int most,
				ExtendibleRun report, void *state)
{
	for (const Slab *slab = array->slabs; slab < array->slabs + array->count; slab++)
	{
		int64_t from[EXTENDIBLE_RANK];
		int64_t to[EXTENDIBLE_RANK];
		bool meets = true;

		for (int d = 0; d < EXTENDIBLE_RANK; d++)
		{
			from[d] = low[d] > first_index(slab, d) ? low[d] : first_index(slab, d);
			to[d] = high[d] < slab->bounds[d] ? high[d] : slab->bounds[d] - 1;
			meets &= from[d] <= to[d];
		}
		if (meets)
			runs_in(slab, from, to, most, report, state);
	}
}
