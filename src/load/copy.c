/*
 * The COPY writer. Every field is followed by a tab, and the row's last tab becomes its newline.
 */
#include "load/copy.h"

#include <inttypes.h>

#include "load/db.h"

#define SEND_BYTES 65536
#define EWKB_POINT 0x20000001
#define EWKB_LINE 0x20000002

static Buffer pending;
static size_t row_start;

void
copy_begin(const char *table, const char *columns)
{
	if (columns)
		db_run("COPY %s (%s) FROM STDIN", table, columns);
	else
		db_run("COPY %s FROM STDIN", table);
}

void
copy_text(const char *text)
{
	char *out;

	if (text == NULL)
	{
		buffer_add(&pending, "\\N\t", 3);
		return;
	}
	out = buffer_room(&pending, 2 * strlen(text) + 1);
	for (; *text; text++)
	{
		char byte = *text;

		if (byte == '\\' || byte == '\t' || byte == '\n' || byte == '\r')
			*out++ = '\\';
		*out++ = byte == '\t' ? 't' : byte == '\n' ? 'n' : byte == '\r' ? 'r' : byte;
	}
	*out++ = '\t';
	pending.length = out - pending.data;
}

void
copy_integer(int64_t number)
{
	buffer_format(&pending, "%" PRId64 "\t", number);
}

void
copy_double(double number)
{
	buffer_format(&pending, "%.17g\t", number);
}

void
copy_time(int64_t time)
{
	pending.length += time_text(time, buffer_room(&pending, TIME_TEXT_BYTES));
	buffer_add(&pending, "\t", 1);
}

/* The number's low bytes in hexadecimal, least first. */
static void
add_hex(uint64_t number, int bytes)
{
	char *out = buffer_room(&pending, 2 * bytes);

	for (int i = 0; i < bytes; i++, number >>= 8)
	{
		*out++ = "0123456789ABCDEF"[number >> 4 & 15];
		*out++ = "0123456789ABCDEF"[number & 15];
	}
	pending.length += 2 * bytes;
}

static void
add_geometry(uint32_t type, const double *xy, int points, int srid)
{
	add_hex(1, 1);
	add_hex(type, 4);
	add_hex(srid, 4);
	if (type == EWKB_LINE)
		add_hex(points, 4);
	for (int i = 0; i < 2 * points; i++)
	{
		uint64_t bits;

		memcpy(&bits, &xy[i], sizeof(bits));
		add_hex(bits, 8);
	}
	buffer_add(&pending, "\t", 1);
}

void
copy_point(double x, double y, int srid)
{
	add_geometry(EWKB_POINT, (double[]){x, y}, 1, srid);
}

void
copy_line(const double *xy, int points, int srid)
{
	add_geometry(EWKB_LINE, xy, points, srid);
}

static void
send_pending(void)
{
	if (pending.length > 0 && PQputCopyData(db, pending.data, pending.length) != 1)
		db_check(NULL);
	pending.length = row_start = 0;
}

void
copy_end_row(void)
{
	pending.data[pending.length - 1] = '\n';
	row_start = pending.length;
	if (pending.length >= SEND_BYTES)
		send_pending();
}

void
copy_drop_row(void)
{
	pending.length = row_start;
}

int64_t
copy_end(void)
{
	PGresult *result;
	int64_t rows;

	send_pending();
	if (PQputCopyEnd(db, NULL) != 1)
		db_check(NULL);
	result = db_check(PQgetResult(db));
	rows = strtoll(PQcmdTuples(result), NULL, 10);
	PQclear(result);
	PQclear(PQgetResult(db));
	return rows;
}
