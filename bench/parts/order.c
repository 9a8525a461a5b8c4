/*
 * The order of the suffixes, by a plain sort in memory.
 */
#include "parts.h"

/* Each trip is its symbols, a zero, its first symbol and its row, as in ctr's text. */
#define TRAILER 3

static uint32_t *text;

static int
compare_suffixes(const void *left, const void *right)
{
	const uint32_t *a = text + *(const uint32_t *) left;
	const uint32_t *b = text + *(const uint32_t *) right;

	while (*a == *b && a != b)
		a++, b++;
	return (*a > *b) - (*a < *b);
}

/* Reads the text, and the row and step of each place. Returns its length. */
static uint32_t
read_text(FILE *visits, Order *order, uint32_t *rows, uint32_t *steps)
{
	uint32_t length = 0;
	uint32_t first = 0;
	char line[64];

	for (uint32_t row = 0; fgets(line, sizeof(line), visits) != NULL; length++)
	{
		char *rest;

		rows[length] = row;
		text[length] = strtoul(line, &rest, 10);
		steps[length] = strtoul(rest, NULL, 10);
		if (text[length] != 0)
			continue;
		order->first_step[row] = steps[first];
		order->last_step[row] = steps[length];
		steps[length] = steps[first];
		text[++length] = text[first];
		text[++length] = row++;
		first = length + 1;
	}
	return length;
}

/* Returns the place in the text of each position. */
static uint32_t *
sort_suffixes(Order *order, uint32_t length)
{
	uint32_t *places = allocate(order->positions, sizeof(uint32_t));
	uint32_t *next = order->first_position;

	for (uint32_t i = 0; i < length; i += text[i] == 0 ? TRAILER : 1)
		next[text[i]]++;
	for (uint32_t symbol = 0; symbol < order->symbols; symbol++)
		next[symbol + 1] += next[symbol];
	for (uint32_t i = 0; i < length; i += text[i] == 0 ? TRAILER : 1)
		places[--next[text[i]]] = i;
	for (uint32_t symbol = 0; symbol < order->symbols; symbol++)
		qsort(places + next[symbol], next[symbol + 1] - next[symbol], sizeof(uint32_t),
			  compare_suffixes);
	return places;
}

static void
allocate_arrays(Order *order)
{
	order->row = allocate(order->positions, sizeof(uint32_t));
	order->step = allocate(order->positions, sizeof(uint32_t));
	order->psi = allocate(order->positions, sizeof(uint32_t));
	order->first_position = allocate(order->symbols + 1, sizeof(uint32_t));
	order->first_step = allocate(order->rows, sizeof(uint32_t));
	order->last_step = allocate(order->rows, sizeof(uint32_t));
}

/*
 * The first line has the four sizes of an Order. Each other has a visit's symbol and step, or a
 * zero and the step in which its trip ends. Trips come in the order of their starts.
 */
Order
order_of_visits(FILE *visits)
{
	Order order = {0};
	uint32_t *sizes[] = {&order.positions, &order.rows, &order.symbols, &order.steps};
	char line[64];
	char *at = fgets(line, sizeof(line), visits);
	uint32_t *rows;
	uint32_t *steps;
	uint32_t *places;
	size_t room;

	require(at != NULL, "reading the sizes");
	for (int i = 0; i < 4; i++)
		*sizes[i] = strtoul(at, &at, 10);
	allocate_arrays(&order);
	room = order.positions + (size_t) TRAILER * order.rows;
	text = allocate(room, sizeof(uint32_t));
	rows = allocate(room, sizeof(uint32_t));
	steps = allocate(room, sizeof(uint32_t));
	places = sort_suffixes(&order, read_text(visits, &order, rows, steps));

	for (uint32_t i = 0; i < order.positions; i++)
	{
		order.row[i] = rows[places[i]];
		order.step[i] = steps[places[i]];
		text[places[i]] = i;
	}
	for (uint32_t i = order.rows; i < order.positions; i++)
		order.psi[i] = text[places[i] + 1];
	free(rows);
	free(steps);
	free(places);
	return order;
}

static void
copy(void *items, size_t count, FILE *file, bool write)
{
	require(count == (write ? fwrite(items, sizeof(uint32_t), count, file)
							: fread(items, sizeof(uint32_t), count, file)),
			"copying the order");
}

/* To or from a file. */
void
order_copy(Order *order, FILE *file, bool write)
{
	copy(order, 4, file, write);
	if (!write)
		allocate_arrays(order);
	copy(order->row, order->positions, file, write);
	copy(order->step, order->positions, file, write);
	copy(order->psi, order->positions, file, write);
	copy(order->first_position, order->symbols + 1, file, write);
	copy(order->first_step, order->rows, file, write);
	copy(order->last_step, order->rows, file, write);
}
