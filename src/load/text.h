/*
 * Memory and strings. Running out of memory ends the program, and what is allocated once for a run
 * is never freed.
 */
#ifndef TRAJ_LOAD_TEXT_H
#define TRAJ_LOAD_TEXT_H

#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define lengthof(array) ((int) (sizeof(array) / sizeof((array)[0])))
#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

static inline bool
is_digit(char byte)
{
	return byte >= '0' && byte <= '9';
}

static inline bool
is_letter(char byte)
{
	return (byte | 0x20) >= 'a' && (byte | 0x20) <= 'z';
}

/* Filled with zeros. */
extern void *allocate(size_t size) __attribute__((returns_nonnull));
extern void *reallocate(void *memory, size_t size) __attribute__((returns_nonnull));

extern char *format(const char *pattern, ...) PRINTF_LIKE(1);
extern char *format_list(const char *pattern, va_list arguments);

/* "1 row", "12,345 rows". */
extern char *counted(int64_t count, const char *one, const char *many);

/* In quotes, cut short and without control characters: a file's text as a message shows it. */
extern char *shown(const char *text);

/* Writes microseconds since 1970, of the years 1 to 9999, as "2025-03-14 08:00:00.250000+00". */
#define TIME_TEXT_BYTES 32
extern int time_text(int64_t time, char text[TIME_TEXT_BYTES]);

/* The length of the longest start of the bytes that is valid UTF-8. */
extern size_t utf8_prefix(const char *bytes, size_t length);

/* Bytes that grow, and are followed by a zero. It starts as {0}, with "data" NULL. */
typedef struct Buffer
{
	char *data;
	size_t length;
	size_t capacity;
} Buffer;

/* Makes room for so many more bytes and the zero, and returns where they go. */
static inline char *
buffer_room(Buffer *buffer, size_t more)
{
	if (buffer->length + more >= buffer->capacity)
	{
		buffer->capacity = 2 * (buffer->length + more) + 1;
		buffer->data = reallocate(buffer->data, buffer->capacity);
	}
	return buffer->data + buffer->length;
}

static inline void
buffer_add(Buffer *buffer, const void *bytes, size_t length)
{
	memcpy(buffer_room(buffer, length), bytes, length);
	buffer->length += length;
	buffer->data[buffer->length] = '\0';
}

extern void buffer_format(Buffer *buffer, const char *pattern, ...) PRINTF_LIKE(2);

#endif
