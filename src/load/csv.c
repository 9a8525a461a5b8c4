/*
 * The CSV reader: blocks of the file are decoded to UTF-8, and split into records.
 */
#include "load/csv.h"

#include <errno.h>
#include <iconv.h>

#include "load/report.h"

#define BLOCK_BYTES 65536
#define MAX_RECORD_BYTES (8 << 20)
#define MAX_FIELDS 4096
#define END_OF_FILE (-1)
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

const char csv_bad_encoding[] = "the row has bytes that are no text in the file's encoding";

struct CsvReader
{
	Input *input; /* or else the bytes that are left in memory */
	const char *bytes;
	size_t bytes_left;

	iconv_t decoder; /* NULL for UTF-8 */
	size_t unit;	 /* the bytes of the encoding's shortest character */
	char raw[BLOCK_BYTES];
	size_t raw_length;
	char block[BLOCK_BYTES];
	char *at;
	char *end;

	char separator;
	bool ends_run[256]; /* the bytes that an unquoted field is not simply copied over */
	int64_t line;

	Buffer text; /* the record's fields, each ended by a zero */
	size_t starts[MAX_FIELDS];
	char *fields[MAX_FIELDS];
	CsvRecord record;
};

const char *
csv_encoding(const char *bytes, size_t length)
{
	size_t zeros[2] = {0};

	if (length >= 4 && memcmp(bytes, "\xff\xfe\0\0", 4) == 0)
		return "UTF-32LE";
	if (length >= 4 && memcmp(bytes, "\0\0\xfe\xff", 4) == 0)
		return "UTF-32BE";
	if (length >= 2 && memcmp(bytes, "\xff\xfe", 2) == 0)
		return "UTF-16LE";
	if (length >= 2 && memcmp(bytes, "\xfe\xff", 2) == 0)
		return "UTF-16BE";
	/* Without a mark, digits and separators show in every other byte being zero. */
	length = length < 512 ? length : 512;
	for (size_t i = 0; i < length; i++)
		zeros[i % 2] += bytes[i] == 0;
	if (zeros[1] > length / 4 && zeros[0] < length / 16)
		return "UTF-16LE";
	return zeros[0] > length / 4 && zeros[1] < length / 16 ? "UTF-16BE" : "UTF-8";
}

static size_t
read_raw(CsvReader *reader, char *bytes, size_t size)
{
	if (reader->input)
		return input_read(reader->input, bytes, size);
	size = size < reader->bytes_left ? size : reader->bytes_left;
	memcpy(bytes, reader->bytes, size);
	reader->bytes += size;
	reader->bytes_left -= size;
	return size;
}

/* What cannot be decoded becomes a byte that is not UTF-8, so that its record is reported. */
static size_t
decode_block(CsvReader *reader)
{
	char *out = reader->block;

	while (out == reader->block)
	{
		size_t more =
			read_raw(reader, reader->raw + reader->raw_length, BLOCK_BYTES - reader->raw_length);
		char *in = reader->raw;
		size_t room = BLOCK_BYTES - 1;

		if ((reader->raw_length += more) == 0)
			break;
		if (iconv(reader->decoder, &in, &reader->raw_length, &out, &room) == (size_t) -1 &&
			reader->raw_length > 0 && (errno == EILSEQ || (errno == EINVAL && more == 0)))
		{
			size_t unit = reader->unit < reader->raw_length ? reader->unit : reader->raw_length;

			*out++ = '\xff';
			in += unit;
			reader->raw_length -= unit;
		}
		memmove(reader->raw, in, reader->raw_length);
	}
	return out - reader->block;
}

/* The next byte that is not zero, without taking it. */
static inline int
peek(CsvReader *reader)
{
	for (;; reader->at++)
	{
		if (reader->at == reader->end)
		{
			reader->at = reader->block;
			reader->end =
				reader->at + (reader->decoder ? decode_block(reader)
											  : read_raw(reader, reader->at, BLOCK_BYTES));
			if (reader->at == reader->end)
				return END_OF_FILE;
		}
		if (*reader->at != '\0')
			return (unsigned char) *reader->at;
	}
}

static inline void
keep(CsvReader *reader, const char *bytes, size_t length)
{
	if (reader->text.length + length > MAX_RECORD_BYTES)
		reader->record.problem = "the row is longer than 8 MB; a quote may not be closed";
	else
		buffer_add(&reader->text, bytes, length);
}

/* From after the opening quote to after the closing one. */
static void
read_quoted(CsvReader *reader)
{
	for (int byte, before = 0; (byte = peek(reader)) != END_OF_FILE; before = byte)
	{
		reader->at++;
		if (byte == '"' && peek(reader) != '"')
			return;
		reader->at += byte == '"';
		if (byte == '\n' && before == '\r')
			continue;
		reader->line += byte == '\n' || byte == '\r';
		keep(reader, &(char){byte == '\r' ? '\n' : byte}, 1);
	}
	reader->record.problem = "a quote is not closed";
}

/* Up to the separator or the end of the line, which it returns and does not take. */
static inline int
read_plain(CsvReader *reader)
{
	int byte;

	while ((byte = peek(reader)) != END_OF_FILE && !reader->ends_run[byte])
	{
		char *at = reader->at;

		while (at < reader->end && !reader->ends_run[(unsigned char) *at])
			at++;
		keep(reader, reader->at, at - reader->at);
		reader->at = at;
	}
	return byte;
}

static inline int
skip_blanks(CsvReader *reader)
{
	int byte;

	while ((byte = peek(reader)) == ' ' || (byte == '\t' && reader->separator != '\t'))
		reader->at++;
	return byte;
}

/* Also drops no-break spaces, and the Ctrl-Z that ends a DOS file. */
static inline void
trim(Buffer *text, size_t *start)
{
	for (;;)
	{
		const char *first = text->data + *start;
		const char *end = text->data + text->length;
		size_t length = end - first;

		if (length >= 1 && (end[-1] == ' ' || end[-1] == '\t' || end[-1] == '\x1a'))
			text->length--;
		else if (length >= 1 && (*first == ' ' || *first == '\t'))
			*start += 1;
		else if (length >= 2 && end[-2] == '\xc2' && end[-1] == '\xa0')
			text->length -= 2;
		else if (length >= 2 && first[0] == '\xc2' && first[1] == '\xa0')
			*start += 2;
		else
			return;
	}
}

/* Returns the byte that ends the field, and takes it. */
static inline int
read_field(CsvReader *reader, size_t *start)
{
	int byte = skip_blanks(reader);

	*start = reader->text.length;
	/* A mark also starts each part of files that were joined. */
	if (byte == (unsigned char) BYTE_ORDER_MARK[0])
	{
		int matched = 0;

		while (matched < 3 && peek(reader) == (unsigned char) BYTE_ORDER_MARK[matched])
			reader->at++, matched++;
		keep(reader, BYTE_ORDER_MARK, matched % 3);
		byte = matched == 3 ? peek(reader) : byte;
	}
	if (byte == '"')
	{
		int64_t line = reader->line;

		reader->at++;
		read_quoted(reader);
		/* Two stray quotes would else make one field of all the rows between them. */
		if (reader->line > line &&
			(byte = reader->separator == ' ' ? peek(reader) : skip_blanks(reader)) != END_OF_FILE &&
			!reader->ends_run[byte])
			reader->record.problem = "a quote is not closed at the end of its field";
	}
	byte = read_plain(reader);
	trim(&reader->text, start);
	buffer_add(&reader->text, "", 1);
	if (reader->separator == ' ' && (byte == ' ' || byte == '\t'))
	{
		byte = skip_blanks(reader);
		if (byte != END_OF_FILE && !reader->ends_run[byte])
			return ' ';
	}
	reader->at += byte != END_OF_FILE;
	return byte;
}

/* Returns whether any field has text. */
static bool
read_record(CsvReader *reader)
{
	CsvRecord *record = &reader->record;
	unsigned char bits = 0;
	int byte;

	*record = (CsvRecord){.fields = reader->fields, .line = reader->line};
	reader->text.length = 0;
	do
	{
		if (record->count == MAX_FIELDS)
		{
			record->problem = "the row has more than 4096 fields";
			reader->text.length = reader->starts[--record->count];
		}
		byte = read_field(reader, &reader->starts[record->count++]);
	} while (byte == (unsigned char) reader->separator);
	if (byte == '\r' && peek(reader) == '\n')
		reader->at++;
	record->last_line = reader->line++;
	record->ends_line = byte != END_OF_FILE;

	for (size_t i = 0; i < reader->text.length; i++)
		bits |= reader->text.data[i];
	record->is_ascii = bits < 0x80;
	if (!record->is_ascii && !record->problem &&
		utf8_prefix(reader->text.data, reader->text.length) < reader->text.length)
		record->problem = csv_bad_encoding;
	bits = 0;
	for (int i = 0; i < record->count; i++)
		bits |= *(record->fields[i] = reader->text.data + reader->starts[i]);
	return bits != 0 || record->problem;
}

const CsvRecord *
csv_next(CsvReader *reader)
{
	while (peek(reader) != END_OF_FILE)
		if (read_record(reader))
			return &reader->record;
	return NULL;
}

CsvReader *
csv_open_bytes(const char *bytes, size_t length, char separator, const char *encoding)
{
	CsvReader *reader = allocate(sizeof(CsvReader));

	if (encoding == NULL)
		encoding = csv_encoding(bytes, length);
	if (strcasecmp(encoding, "UTF-8") != 0 &&
		(reader->decoder = iconv_open("UTF-8", encoding)) == (iconv_t) -1)
		fail_with_hint("\"iconv --list\" has the names.", "unknown encoding %s", shown(encoding));
	reader->unit = strstr(encoding, "-16") ? 2 : strstr(encoding, "-32") ? 4 : 1;
	reader->bytes = bytes;
	reader->bytes_left = length;
	reader->separator = separator;
	reader->ends_run[(unsigned char) separator] = true;
	reader->ends_run['\0'] = reader->ends_run['\n'] = reader->ends_run['\r'] = true;
	reader->ends_run['\t'] |= separator == ' ';
	reader->line = 1;
	buffer_room(&reader->text, 256);
	return reader;
}

CsvReader *
csv_open(Input *input, char separator, const char *encoding)
{
	size_t length;
	const char *head = input_peek(input, &length);
	CsvReader *reader = csv_open_bytes(head, length, separator, encoding);

	reader->input = input;
	return reader;
}

void
csv_close(CsvReader *reader)
{
	if (reader->decoder)
		iconv_close(reader->decoder);
	free(reader->text.data);
	free(reader);
}

int
csv_find(const CsvRecord *header, const char *name)
{
	for (int i = 0; i < header->count; i++)
		if (strcasecmp(header->fields[i], name) == 0)
			return i;
	return -1;
}
