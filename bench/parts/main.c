/*
 * Measures the candidates, and prints figures as COPY reads them. Every answer is checked.
 *
 *	   parts order <VISITS >ORDER	sorts the suffixes
 *	   parts all <ORDER				measures every candidate
 *	   parts shape <ORDER			only ctr's matrices, whose shape is set when it is compiled
 */
#include <time.h>

#include "parts.h"
#include "succinct/wavelet.h"

#define QUESTIONS 20000
#define ROUNDS 3

/* The visits of one symbol in three quarters of all time. Symbols are drawn by their visits. */
typedef struct Question
{
	uint32_t position; /* the one that was drawn */
	uint32_t from;
	uint32_t to;
	uint32_t steps[2];
	uint32_t by_step; /* the answer, by when visits are entered */
	uint32_t by_row;  /* and by when their trips start */
} Question;

static Order order;
static Question questions[QUESTIONS];
static uint64_t seed = 1;

static uint32_t
random_below(uint32_t limit)
{
	seed = seed * 6364136223846793005 + 1442695040888963407;
	return (seed >> 32) * limit >> 32;
}

static uint32_t
count_sorted_below(const uint32_t *values, uint32_t count, uint32_t bound)
{
	uint32_t below = 0;

	for (; count > 0; count /= 2)
		below += values[below + count / 2] < bound ? (count + 1) / 2 : 0;
	return below;
}

static void
print(const char *what, const char *side, double value, const char *unit)
{
	printf("%s\t%s\t%g\t%s\n", what, side, value, unit);
}

static void
print_size(const char *what, const char *side, uint64_t bytes)
{
	print(what, side, 8.0 * (double) bytes / (order.positions - order.rows), "bits a visit");
}

static void
draw_questions(void)
{
	for (Question *q = questions; q < questions + QUESTIONS; q++)
	{
		uint32_t position = order.rows + random_below(order.positions - order.rows);
		uint32_t next = count_sorted_below(order.first_position, order.symbols, position + 1);
		uint32_t first = random_below(order.steps / 4);
		uint32_t length = order.steps / 4 * 3;
		uint32_t first_row = count_sorted_below(order.first_step, order.rows, first);
		uint32_t rows =
			count_sorted_below(order.first_step, order.rows, first + length) - first_row;

		*q = (Question){.position = position,
						.from = order.first_position[next - 1],
						.to = order.first_position[next],
						.steps = {first, first + length}};
		for (uint32_t i = q->from; i < q->to; i++)
		{
			q->by_step += order.step[i] - first < length;
			q->by_row += order.row[i] - first_row < rows;
		}
	}
}

/* The visits that must be fetched if both bounds cut through a step. */
static void
print_undecided(void)
{
	int asked = QUESTIONS / 10;
	double by_step = 0;
	double by_row = 0;

	for (const Question *q = questions; q < questions + asked; q++)
		for (uint32_t i = q->from; i < q->to; i++)
			for (int bound = 0; bound < 2; bound++)
			{
				by_step += order.step[i] == q->steps[bound];
				by_row += order.first_step[order.row[i]] <= q->steps[bound] &&
						  q->steps[bound] <= order.last_step[order.row[i]];
			}
	print("left open by a count", "steps", by_step / asked, "visits");
	print("left open by a count", "rows", by_row / asked, "visits");
}

typedef bool (*Answer)(const void *part, const Question *question);

/* The best of a few rounds, in processor time. */
static void
print_time(const char *what, const char *side, Answer answer, const void *part)
{
	clock_t best = 0;

	for (int round = 0; round < ROUNDS; round++)
	{
		clock_t start = clock();
		clock_t took;

		for (const Question *q = questions; q < questions + QUESTIONS; q++)
			require(answer(part, q), side);
		took = clock() - start;
		best = round == 0 || took < best ? took : best;
	}
	print(what, side, 1e6 * (double) best / CLOCKS_PER_SEC / QUESTIONS, "µs");
}

static bool
count_steps(const void *part, const Question *q)
{
	const Sequence *steps = part;

	return q->by_step == steps->count_below(steps->self, q->from, q->to, q->steps[1]) -
							 steps->count_below(steps->self, q->from, q->to, q->steps[0]);
}

/* It must first find the rows of the period. */
static bool
count_rows(const void *part, const Question *q)
{
	const Sequence *rows = part;
	uint32_t below[2];

	for (int i = 0; i < 2; i++)
	{
		uint32_t row = count_sorted_below(order.first_step, order.rows, q->steps[i]);

		below[i] = row == order.rows ? q->to - q->from
									 : rows->count_below(rows->self, q->from, q->to, row);
	}
	return q->by_row == below[1] - below[0];
}

static bool
read_row(const void *part, const Question *q)
{
	return four_way_value(part, q->position) == order.row[q->position];
}

static bool
read_psi(const void *part, const Question *q)
{
	return psi_get(part, q->position) == order.psi[q->position];
}

/* Steps do not tell the row. Psi leads to the trip's end, where a table would have it. */
static bool
walk_to_row(const void *part, const Question *q)
{
	uint32_t position = q->position;

	while (position >= order.rows)
		position = psi_get(part, position);
	return order.row[position] == order.row[q->position];
}

static void
measure(const char *side, Sequence sequence, Answer count)
{
	print_size("size", side, sequence.bytes);
	print_time("count", side, count, &sequence);
}

static Sequence
measure_four_ways(void)
{
	Sequence rows = four_way_matrices(order.row, order.positions, order.rows);
	char side[64];

	(void) snprintf(side, sizeof(side), "rows, four ways, %d levels, blocks of %d",
					wavelet_levels(bit_width(order.rows - 1)), WAVELET_BLOCK_VALUES);
	measure(side, rows, count_rows);
	print_time("naming a row", side, read_row, &rows);
	return rows;
}

static void
measure_popcount(Sequence rows)
{
	const char *names[POPCOUNT_VARIANTS] = {"portable popcount", "POPCNT", "AVX-512"};
	PrefixPopcount variants[POPCOUNT_VARIANTS];
	int count = popcount_variants(variants);

	for (int i = 0; i < count && i < POPCOUNT_VARIANTS; i++)
	{
		popcount_prefix = variants[i];
		print_time("count", names[i], count_rows, &rows);
	}
}

/* The paper's plain bitmap has a count for each 1,024 bits. */
static void
measure_two_ways(void)
{
	BitmapKind plain = {false, 16};
	BitmapKind fast = {true, 32};
	BitmapKind small = {true, 128};
	uint32_t count = order.positions;

	measure("rows, two ways", two_way_matrix(order.row, count, order.rows, plain), count_rows);
	measure("rows, two ways, RRR 32", two_way_matrix(order.row, count, order.rows, fast),
			count_rows);
	measure("steps, matrix", two_way_matrix(order.step, count, order.steps, plain), count_steps);
	measure("steps, matrix, RRR 32", two_way_matrix(order.step, count, order.steps, fast),
			count_steps);
	measure("steps, Hu-Tucker", hu_tucker_tree(order.step, count, order.steps, plain), count_steps);
	measure("steps, Hu-Tucker, RRR 32", hu_tucker_tree(order.step, count, order.steps, fast),
			count_steps);
	measure("steps, Hu-Tucker, RRR 128", hu_tucker_tree(order.step, count, order.steps, small),
			count_steps);
}

static void
measure_psi(uint32_t runs, uint32_t positions)
{
	Psi psi = psi_make(&order, runs, positions);
	char side[64];

	(void) snprintf(side, sizeof(side), "blocks of %u %s", runs + positions,
					runs ? "runs" : "positions");
	print_size("Psi's size", side, psi.bytes);
	print_time("reading Psi", side, read_psi, &psi);
	if (positions == 32)
		print_time("naming a row", "steps, by Psi in blocks of 32", walk_to_row, &psi);
	free(psi.blocks);
	free(psi.codes);
}

int
main(int argc, char **argv)
{
	Sequence rows;

	require(argc == 2, "one argument: order, all or shape");
	if (strcmp(argv[1], "order") == 0)
	{
		order = order_of_visits(stdin);
		order_copy(&order, stdout, true);
		return 0;
	}
	order_copy(&order, stdin, false);
	draw_questions();
	rows = measure_four_ways();
	if (strcmp(argv[1], "shape") == 0)
		return 0;
	measure_popcount(rows);
	measure_two_ways();
	print_undecided();
	for (uint32_t size = 32; size <= 512; size *= 4)
	{
		measure_psi(size, 0);
		measure_psi(0, size);
	}
	return 0;
}
