/*
 * The window on a build's text, and copies of its parts.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "ctr/bitstream.h"

#define WINDOW_WORDS 256 /* besides room for the longest read */

TextReader
ctr_text_open(Spool *text, bool whole)
{
	uint64 size = (whole ? text->size / sizeof(uint64) : WINDOW_WORDS) + TEXT_MAX_READ + 1;

	return (TextReader){.text = text,
						.window = palloc_extended(size * sizeof(uint64), MCXT_ALLOC_HUGE),
						.window_size = size};
}

void
ctr_text_load(TextReader *reader, uint64 first)
{
	uint64 total = reader->text->size / sizeof(uint64);
	uint64 count;

	CHECK_FOR_INTERRUPTS();
	first = reader->window_size > total + TEXT_MAX_READ ? 0 : first;
	count = Min(total - first, reader->window_size);
	spool_read(reader->text, first * sizeof(uint64), reader->window, count * sizeof(uint64));
	memset(reader->window + count, 0, (reader->window_size - count) * sizeof(uint64));
	reader->loaded = (Range){first, first + reader->window_size};
}

void
ctr_text_copy(TextReader *reader, Range bits, TextWriter *writer)
{
	for (uint64 at = bits.first; at < bits.end; at += 64)
	{
		int width = (int) Min(bits.end - at, 64);
		uint64 word;

		text_read(reader, at, 1, &word);
		text_put(writer, word >> (64 - width), width);
	}
}

void
ctr_text_append(Spool *to, Spool *from, Range bytes)
{
	char buffer[4 * BLCKSZ];

	while (bytes.first < bytes.end)
	{
		Size size = Min(range_size(bytes), sizeof(buffer));

		bytes.first = spool_read_sparse(from, bytes.first, buffer, size);
		spool_write(to, buffer, size);
	}
}
