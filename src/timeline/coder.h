/*
 * A stream of bits that the same calls write or read, so that a format is described once. Each call
 * takes the value to write, which a reader ignores, and returns the value that the stream holds.
 *
 * A number is its width and then its bits below the highest. The width is coded as its difference
 * from the recent widths of its series: the zigzag code's half in unary, and its lowest bit.
 */
#ifndef TRAJ_TIMELINE_CODER_H
#define TRAJ_TIMELINE_CODER_H

#include "lib/stringinfo.h"

#include "succinct/bits.h"
#include "succinct/varint.h"

typedef struct BitCoder
{
	StringInfo out; /* NULL in a reader */
	BitWriter writer;
	const uint8 *bytes;
	size_t size;
	uint64 position; /* in bits */
} BitCoder;

/* A moving mean of widths, in sixteenths of a bit; 0 before the first number. */
typedef int NumberSeries;

static inline BitCoder
coder_for_writing(StringInfo out)
{
	return (BitCoder){.out = out};
}

static inline BitCoder
coder_for_reading(const ByteReader *reader)
{
	return (BitCoder){.bytes = reader->at, .size = bytes_left(reader)};
}

/* Bits past the end of the bytes read as zeros. */
static inline bool
coder_is_past_end(const BitCoder *coder)
{
	return coder->position > 8 * (uint64) coder->size;
}

static inline void
coder_finish_writing(BitCoder *coder)
{
	appendBinaryStringInfo(coder->out, (const char *) &coder->writer.word,
						   (int) bits_to_bytes(coder->writer.filled));
}

static inline uint64
code_bits(BitCoder *coder, uint64 value, int width)
{
	uint8 word[sizeof(uint64)];

	if (coder->out == NULL)
	{
		coder->position += width;
		return bits_get(coder->bytes, coder->size, coder->position - width, width);
	}
	coder->writer.at = word;
	bits_put(&coder->writer, value & bit_mask(width), width);
	if (coder->writer.at != word)
		appendBinaryStringInfo(coder->out, (const char *) word, sizeof(word));
	coder->writer.at = NULL;
	return value & bit_mask(width);
}

static inline bool
code_flag(BitCoder *coder, bool value)
{
	return code_bits(coder, value, 1);
}

/* From 0 to 63. */
static inline int
code_unary(BitCoder *coder, int value)
{
	if (coder->out == NULL)
	{
		value = __builtin_ctzll(bits_get(coder->bytes, coder->size, coder->position, 63) |
								(uint64) 1 << 63);
		coder->position += value + 1;
	}
	else
		code_bits(coder, (uint64) 1 << value, value + 1);
	return value;
}

static inline uint64
code_number(BitCoder *coder, NumberSeries *series, uint64 value)
{
	int usual = *series == 0 ? 8 : Min((*series + 8) / 16, 63);
	int code = (int) zigzag(bit_width(value) - usual);
	int width;

	code = 2 * code_unary(coder, code / 2) + code % 2;
	width = usual + (int) unzigzag(code / 2 * 2 + code_flag(coder, code % 2));
	width = Max(0, Min(width, 64));
	*series = *series == 0 ? 16 * width + 1 : *series + (16 * width - *series) / 6;
	return width == 0 ? 0 : (uint64) 1 << (width - 1) | code_bits(coder, value, width - 1);
}

/* For a series in which many are zero, and the others far from it. */
static inline uint64
code_sparse(BitCoder *coder, NumberSeries *series, uint64 value)
{
	return code_flag(coder, value != 0) ? code_number(coder, series, value - 1) + 1 : 0;
}

#endif
