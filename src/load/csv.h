/*
 * Reads the records of a CSV file, as UTF-8. Lines end in LF, CRLF or CR. Byte order marks, zero
 * bytes, records whose fields are all empty, and spaces around a field, in or outside its quotes,
 * are dropped. A quote is special only at the start of a field.
 */
#ifndef TRAJ_LOAD_CSV_H
#define TRAJ_LOAD_CSV_H

#include "load/input.h"

typedef struct CsvRecord
{
	int count;
	char **fields; /* valid until the next record; an empty one is "" */
	int64_t line;  /* on which it starts */
	int64_t last_line;
	const char *problem; /* why it is a bad row, or NULL */
	bool is_ascii;
	bool ends_line; /* false for a last record with no line end, which may have been cut off */
} CsvRecord;

/* The "problem" of a record with bytes that the encoding does not have. */
extern const char csv_bad_encoding[];

typedef struct CsvReader CsvReader;

/*
 * Reads the input's current file. A separator of ' ' stands for any run of spaces and tabs. The
 * encoding is one of iconv's, or NULL for that of csv_encoding.
 */
extern CsvReader *csv_open(Input *input, char separator, const char *encoding);

/* The same for bytes in memory. */
extern CsvReader *csv_open_bytes(const char *bytes, size_t length, char separator,
								 const char *encoding);

/* NULL at the end. */
extern const CsvRecord *csv_next(CsvReader *reader);

/* The input stays open. */
extern void csv_close(CsvReader *reader);

/* UTF-16 or UTF-32 if a file's first bytes show that, and else "UTF-8". */
extern const char *csv_encoding(const char *bytes, size_t length);

/* The position of the field with this text, in any case, or -1. */
extern int csv_find(const CsvRecord *header, const char *name);

#endif
