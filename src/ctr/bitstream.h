/*
 * Writing and reading the text of a build: bits in a spool, in words whose highest bit comes first.
 */
#ifndef TRAJ_CTR_BITSTREAM_H
#define TRAJ_CTR_BITSTREAM_H

#include "ctr/ctr.h"
#include "spill/spool.h"

#define TEXT_MAX_READ 512 /* words */

typedef struct TextWriter
{
	Spool *out;
	uint64 bits; /* so far */
	uint64 word; /* those not yet written */
} TextWriter;

typedef struct TextReader
{
	Spool *text;
	uint64 *window;
	uint64 window_size;
	Range loaded; /* the words in the window */
} TextReader;

/* The window holds the whole text, or else so little that a read far from the last is cheap. */
extern TextReader ctr_text_open(Spool *text, bool whole);
extern void ctr_text_load(TextReader *reader, uint64 first);
extern void ctr_text_copy(TextReader *reader, Range bits, TextWriter *writer);
extern void ctr_text_append(Spool *to, Spool *from, Range bytes);

static inline void
text_put(TextWriter *writer, uint64 value, int width)
{
	int room = 64 - (int) (writer->bits % 64);

	writer->bits += width;
	if (width < room)
	{
		writer->word |= value << (room - width - 1) << 1;
		return;
	}
	writer->word |= value >> (width - room);
	spool_write(writer->out, &writer->word, sizeof(uint64));
	writer->word = value << 1 << (63 - (width - room));
}

/* Pads the last word with zeros. */
static inline void
text_finish(TextWriter *writer)
{
	if (writer->bits % 64 != 0)
		spool_write(writer->out, &writer->word, sizeof(uint64));
}

/* The first bit must lie within the text. Past its end, the text reads as zeros. */
static inline void
text_read(TextReader *reader, uint64 bit, int count, uint64 *out)
{
	const uint64 *words;

	if (unlikely(bit / 64 < reader->loaded.first || bit / 64 + count >= reader->loaded.end))
		ctr_text_load(reader, bit / 64);
	words = reader->window + (bit / 64 - reader->loaded.first);
	for (int i = 0; i < count; i++)
		out[i] = words[i] << bit % 64 | words[i + 1] >> 1 >> (63 - bit % 64);
}

#endif
