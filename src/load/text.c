/*
 * Memory and strings.
 */
#include "load/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#include "load/report.h"

#define SHOWN_BYTES 60
#define MICROSECONDS_PER_DAY INT64_C(86400000000)

void *
reallocate(void *memory, size_t size)
{
	void *moved = realloc(memory, size > 0 ? size : 1);

	if (moved == NULL)
		fail("out of memory");
	return moved;
}

void *
allocate(size_t size)
{
	return memset(reallocate(NULL, size), 0, size);
}

static void
buffer_format_list(Buffer *buffer, const char *pattern, va_list arguments)
{
	va_list again;
	size_t length;

	va_copy(again, arguments);
	length = vsnprintf(NULL, 0, pattern, again);
	va_end(again);
	vsnprintf(buffer_room(buffer, length), length + 1, pattern, arguments);
	buffer->length += length;
}

void
buffer_format(Buffer *buffer, const char *pattern, ...)
{
	va_list arguments;

	va_start(arguments, pattern);
	buffer_format_list(buffer, pattern, arguments);
	va_end(arguments);
}

char *
format_list(const char *pattern, va_list arguments)
{
	Buffer text = {0};

	buffer_format_list(&text, pattern, arguments);
	return text.data;
}

char *
format(const char *pattern, ...)
{
	va_list arguments;
	char *text;

	va_start(arguments, pattern);
	text = format_list(pattern, arguments);
	va_end(arguments);
	return text;
}

char *
counted(int64_t count, const char *one, const char *many)
{
	Buffer text = {0};
	int64_t unit = 1;

	while (count / unit >= 1000)
		unit *= 1000;
	buffer_format(&text, "%" PRId64, count / unit);
	while ((unit /= 1000) > 0)
		buffer_format(&text, ",%03" PRId64, count / unit % 1000);
	buffer_format(&text, " %s", count == 1 ? one : many);
	return text.data;
}

char *
shown(const char *text)
{
	size_t length = utf8_prefix(text, strnlen(text, SHOWN_BYTES));
	char *result = format("\"%.*s%s\"", (int) length, text, text[length] ? "..." : "");

	for (char *at = result; *at; at++)
		if ((unsigned char) *at < ' ' || *at == 0x7f)
			*at = ' ';
	return result;
}

static char *
put_digits(char *out, int number, int width, char after)
{
	for (int i = width - 1; i >= 0; i--, number /= 10)
		out[i] = '0' + number % 10;
	out[width] = after;
	return out + width + 1;
}

int
time_text(int64_t time, char text[TIME_TEXT_BYTES])
{
	static time_t known_midnight = -1;
	static struct tm date;
	int64_t of_day = (time % MICROSECONDS_PER_DAY + MICROSECONDS_PER_DAY) % MICROSECONDS_PER_DAY;
	time_t midnight = (time - of_day) / 1000000;
	int seconds = of_day / 1000000;
	char *out = text;

	if (midnight != known_midnight)
		gmtime_r(&midnight, &date);
	known_midnight = midnight;
	out = put_digits(out, date.tm_year + 1900, 4, '-');
	out = put_digits(out, date.tm_mon + 1, 2, '-');
	out = put_digits(out, date.tm_mday, 2, ' ');
	out = put_digits(out, seconds / 3600, 2, ':');
	out = put_digits(out, seconds / 60 % 60, 2, ':');
	out = put_digits(out, seconds % 60, 2, of_day % 1000000 ? '.' : '+');
	if (of_day % 1000000)
		out = put_digits(out, of_day % 1000000, 6, '+');
	return put_digits(out, 0, 2, '\0') - 1 - text;
}

size_t
utf8_prefix(const char *bytes, size_t length)
{
	static const uint32_t least[] = {0, 0x80, 0x800, 0x10000};
	const unsigned char *text = (const unsigned char *) bytes;

	for (size_t at = 0; at < length; at++)
	{
		size_t more;
		uint32_t code;

		if (text[at] < 0x80)
			continue;
		more = text[at] >= 0xf0 ? 3 : text[at] >= 0xe0 ? 2 : 1;
		if (text[at] < 0xc0 || text[at] > 0xf4 || at + more >= length)
			return at;
		code = text[at] & (0x3f >> more);
		for (size_t i = 1; i <= more; i++)
		{
			if ((text[at + i] & 0xc0) != 0x80)
				return at;
			code = code << 6 | (text[at + i] & 0x3f);
		}
		if (code < least[more] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff))
			return at;
		at += more;
	}
	return length;
}
