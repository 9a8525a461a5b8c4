/*
 * Integers in as many bytes as they need: seven bits a byte, low bits first, and the high bit set
 * on all bytes but the last.
 */
#ifndef TRAJ_SUCCINCT_VARINT_H
#define TRAJ_SUCCINCT_VARINT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define VARINT_MAX_BYTES 10

/* Maps 0, -1, 1, -2 ... to 0, 1, 2, 3 ..., so that small differences stay small. */
static inline uint64_t
zigzag(int64_t value)
{
	return ((uint64_t) value << 1) ^ (uint64_t) (value >> 63);
}

static inline int64_t
unzigzag(uint64_t code)
{
	return (int64_t) ((code >> 1) ^ (0 - (code & 1)));
}

/* Returns a pointer past the value. */
static inline uint8_t *
varint_put(uint8_t *out, uint64_t value)
{
	for (; value >= 0x80; value >>= 7)
		*out++ = (uint8_t) (value | 0x80);
	*out++ = (uint8_t) value;
	return out;
}

/*
 * A cursor over untrusted bytes. A read past their end yields zero and sets "failed", which stays
 * set, so a decoder may test it once after a bounded run of reads.
 */
typedef struct ByteReader
{
	const uint8_t *at;
	const uint8_t *end;
	bool failed;
} ByteReader;

static inline ByteReader
byte_reader(const void *bytes, size_t size)
{
	return (ByteReader){bytes, (const uint8_t *) bytes + size, false};
}

static inline size_t
bytes_left(const ByteReader *reader)
{
	return (size_t) (reader->end - reader->at);
}

/* The next "size" bytes in place, or NULL if there are fewer. */
static inline const uint8_t *
bytes_take(ByteReader *reader, uint64_t size)
{
	if (size > bytes_left(reader))
	{
		reader->failed = true;
		return NULL;
	}
	reader->at += size;
	return reader->at - size;
}

static inline uint64_t
varint_get(ByteReader *reader)
{
	uint64_t value = 0;

	for (int shift = 0; shift < 64 && reader->at < reader->end; shift += 7)
	{
		uint8_t byte = *reader->at++;

		value |= (uint64_t) (byte & 0x7F) << shift;
		if (byte < 0x80)
			return value;
	}
	reader->failed = true;
	return 0;
}

#endif
