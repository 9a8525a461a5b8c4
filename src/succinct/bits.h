/*
 * Fields of 0 to 64 bits, packed without gaps, low bits first.
 */
#ifndef TRAJ_SUCCINCT_BITS_H
#define TRAJ_SUCCINCT_BITS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* The bits that a value needs; zero needs none. */
static inline int
bit_width(uint64_t value)
{
	return value == 0 ? 0 : 64 - __builtin_clzll(value);
}

static inline uint64_t
bit_mask(int width)
{
	return width >= 64 ? UINT64_MAX : ((uint64_t) 1 << width) - 1;
}

static inline uint64_t
bits_to_bytes(uint64_t bits)
{
	return (bits + 7) / 8;
}

static inline uint64_t
double_bits(double value)
{
	uint64_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return bits;
}

/* The field at bit "position" of "size" bytes. Bits past their end read as zero. */
static inline uint64_t
bits_get(const uint8_t *bytes, size_t size, uint64_t position, int width)
{
	uint64_t first = position / 8;
	int shift = (int) (position % 8);
	uint64_t word = 0;

	if (first + 8 <= size)
		memcpy(&word, bytes + first, 8);
	else
		for (uint64_t i = first; i < size; i++)
			word |= (uint64_t) bytes[i] << (8 * (i - first));
	word >>= shift;
	if (shift + width > 64 && first + 8 < size)
		word |= (uint64_t) bytes[first + 8] << (64 - shift);
	return word & bit_mask(width);
}

/* Appends fields to a buffer that the caller has sized. It writes no byte past the last field. */
typedef struct BitWriter
{
	uint8_t *at;
	uint64_t word; /* the bits not yet written */
	int filled;	   /* how many they are, 0 to 63 */
} BitWriter;

static inline BitWriter
bit_writer(uint8_t *out)
{
	return (BitWriter){out, 0, 0};
}

/* The value must fit the width. */
static inline void
bits_put(BitWriter *writer, uint64_t value, int width)
{
	int room = 64 - writer->filled;

	writer->word |= value << writer->filled;
	if (width < room)
	{
		writer->filled += width;
		return;
	}
	memcpy(writer->at, &writer->word, 8);
	writer->at += 8;
	writer->word = room == 64 ? 0 : value >> room;
	writer->filled = width - room;
}

/* Pads the last byte with zeros, and returns a pointer past it. */
static inline uint8_t *
bits_finish(BitWriter *writer)
{
	size_t size = bits_to_bytes((uint64_t) writer->filled);

	memcpy(writer->at, &writer->word, size);
	*writer = bit_writer(writer->at + size);
	return writer->at;
}

#endif
