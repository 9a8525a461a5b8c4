/*
 * The addresses of the extendible array.
 *
 * Sources: src/cube/extendible.c
 */
#include <string.h>

#include "cube/extendible.h"
#include "unit.h"

#define SIDE 7
#define ELEMENTS (SIDE * SIDE * SIDE * SIDE)

static Slab room[4 * SIDE];

/* Sets the n-th index of the largest array, and tells whether it lies below some bounds. */
static bool
nth_index(int n, const int64_t *bounds, int64_t *index)
{
	bool inside = true;

	for (int d = 0; d < EXTENDIBLE_RANK; d++, n /= SIDE)
	{
		index[d] = n % SIDE;
		inside &= index[d] < bounds[d];
	}
	return inside;
}

/* The paper grows A[4][3][1] in time, in longitude, in latitude and in time again. */
static void
check_paper(void)
{
	static const int growths[][2] = {{1, 3}, {0, 4}, {2, 2}, {2, 3}, {1, 4}, {0, 6}, {2, 4}};
	Extendible array;

	extendible_init(&array, room);
	for (size_t i = 0; i < sizeof(growths) / sizeof(growths[0]); i++)
		extendible_grow(&array, growths[i][0], growths[i][1]);
	check(extendible_address(&array, (int64_t[]){2, 1, 0, 0}) == 7 &&
			  extendible_address(&array, (int64_t[]){3, 1, 2, 0}) == 34 &&
			  extendible_address(&array, (int64_t[]){4, 2, 2, 0}) == 56,
		  "the paper's three addresses");
}

static void
mark_run(int64_t first, int64_t last, void *marks)
{
	while (first <= last)
		((char *) marks)[first++]++;
}

/* Where runs are few, they may hold other addresses, but not along dimension 0. */
static bool
runs_cover_a_box(const Extendible *array, int most)
{
	char marks[ELEMENTS] = {0};
	int64_t low[EXTENDIBLE_RANK];
	int64_t high[EXTENDIBLE_RANK];
	int64_t index[EXTENDIBLE_RANK];
	bool right = true;

	for (int d = 0; d < EXTENDIBLE_RANK; d++)
	{
		low[d] = random_bits() % 2 ? 0 : (int64_t) (random_bits() % 3);
		high[d] = random_bits() % 2 ? INT64_MAX : low[d] + (int64_t) (random_bits() % 3);
	}
	extendible_runs(array, low, high, most, mark_run, marks);
	for (int64_t address = 0; address < extendible_size(array); address++)
	{
		bool inside = true;

		extendible_index(array, address, index);
		for (int d = 0; d < EXTENDIBLE_RANK; d++)
			inside &= low[d] <= index[d] && index[d] <= high[d];
		if (inside || most == ELEMENTS || index[0] < low[0] || index[0] > high[0])
			right &= marks[address] == inside;
	}
	return right;
}

static void
check_random_growth(void)
{
	bool stay = true;
	bool invert = true;
	bool cover = true;
	bool few_cover = true;

	for (int trial = 0; trial < 100; trial++)
	{
		Extendible array;
		int64_t known[ELEMENTS];

		memset(known, -1, sizeof(known));
		extendible_init(&array, room);
		for (int growth = 0; growth < 20; growth++)
		{
			int d = (int) (random_bits() % EXTENDIBLE_RANK);
			int64_t bound = extendible_bounds(&array)[d] + (int64_t) (random_bits() % 3);

			extendible_grow(&array, d, bound < SIDE ? bound : SIDE);
			for (int n = 0; n < ELEMENTS; n++)
			{
				int64_t index[EXTENDIBLE_RANK];
				int64_t back[EXTENDIBLE_RANK];
				int64_t address;

				if (!nth_index(n, extendible_bounds(&array), index))
					continue;
				address = extendible_address(&array, index);
				stay &= known[n] < 0 || known[n] == address;
				known[n] = address;
				extendible_index(&array, address, back);
				invert &= address < extendible_size(&array) && !memcmp(index, back, sizeof(back));
			}
			cover &= runs_cover_a_box(&array, ELEMENTS);
			few_cover &= runs_cover_a_box(&array, 1 + growth);
		}
	}
	check(stay, "growth moves no element");
	check(invert, "addresses fill the size, and lead back to their index");
	check(cover, "runs hold each address of a box once, and no other");
	check(few_cover, "fewer runs still hold each once");
}

int
main(void)
{
	Extendible array;

	check_paper();
	check_random_growth();
	extendible_init(&array, room);
	check(extendible_grow(&array, 0, INT64_C(1) << 40) &&
			  !extendible_grow(&array, 1, INT64_C(1) << 40) && extendible_bounds(&array)[1] == 1,
		  "growth past 64 bits is refused");
	return checks_done();
}
