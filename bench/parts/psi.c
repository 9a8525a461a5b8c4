/*
 * Psi as gaps and runs in gamma codes. The paper and ctr sample it every so many positions, which
 * cuts its runs. Sampling it every so many runs does not, but takes a search.
 */
#include "parts.h"
#include "succinct/gamma.h"

typedef struct PsiBlock
{
	uint32_t position;
	uint32_t value;
	uint32_t at;
} PsiBlock;

Psi
psi_make(const Order *order, uint32_t block_runs, uint32_t block_positions)
{
	Psi psi = {.first = order->rows,
			   .positions = order->positions,
			   .block_positions = block_positions,
			   .blocks = allocate(order->positions / 16, sizeof(PsiBlock)),
			   .codes = allocate(order->positions, 8)};
	BitWriter bits = bit_writer(psi.codes);
	uint32_t value = 0; /* after the last run */

	for (uint32_t at = psi.first, runs = 0, length; at < psi.positions; at += length, runs++)
	{
		uint32_t first = order->psi[at];
		uint32_t within = block_positions ? (at - psi.first) % block_positions : runs % block_runs;
		uint32_t most = block_positions ? block_positions - within : UINT32_MAX;

		if (within == 0)
			psi.blocks[psi.block_count++] =
				(PsiBlock){at, value = first, bits_finish(&bits) - psi.codes};
		for (length = 1; length < most && order->psi[at + length] == first + length;)
			length++;
		gamma_put(&bits, 1 + first - value + (first < value ? psi.positions : 0));
		gamma_put(&bits, length);
		value = first + length;
	}
	psi.code_bytes = bits_finish(&bits) - psi.codes;

	/* A block is charged the bits that its fields need. */
	psi.bytes =
		psi.code_bytes +
		(uint64_t) psi.block_count *
			((block_positions ? 1 : 2) * bit_width(psi.positions) + bit_width(psi.code_bytes)) / 8;
	return psi;
}

uint32_t
psi_get(const Psi *psi, uint32_t position)
{
	const PsiBlock *block = psi->blocks;
	uint64_t bit;
	uint32_t value;

	if (psi->block_positions != 0)
		block += (position - psi->first) / psi->block_positions;
	else
		for (uint32_t count = psi->block_count; count > 1; count -= count / 2)
			block += block[count / 2].position <= position ? count / 2 : 0;
	bit = (uint64_t) 8 * block->at;
	value = block->value;
	for (uint32_t left = position - block->position, length;; left -= length, value += length)
	{
		value += gamma_get(psi->codes, psi->code_bytes, &bit) - 1;
		value -= value >= psi->positions ? psi->positions : 0;
		length = gamma_get(psi->codes, psi->code_bytes, &bit);
		if (left < length)
			return value + left;
	}
}
