/*
 * From the bytes of a file to text.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"

#include "base/text.h"
#include "trajectory/formats/file.h"

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"
#define REPLACEMENT_CHARACTER 0xFFFD

/* An archive or another binary format has a control character among so many first bytes. */
#define SIGNATURE_BYTES 8

/* Bytes are converted so many at a time, since each call looks at all that it is given. */
#define CONVERSION_BYTES 64

/* Names that PostgreSQL lacks, each with an encoding of its own that holds all of that one. */
static const struct
{
	const char *name;
	int encoding;
} aliases[] = {
	{"gb2312", PG_GBK},			{"euc-cn", PG_GBK},		{"x-gbk", PG_GBK},
	{"ks_c_5601-1987", PG_UHC}, {"ms932", PG_SJIS},		{"windows-31j", PG_SJIS},
	{"x-sjis", PG_SJIS},		{"tis-620", PG_WIN874}, {"ibm866", PG_WIN866},
	{"iso-8859-11", PG_WIN874},
};

/* Text as it is being decoded. */
typedef struct Decoding
{
	StringInfoData out;
	char *repair; /* the first */
} Decoding;

static void
append_character(Decoding *decoding, pg_wchar code)
{
	uint8 bytes[MAX_MULTIBYTE_CHAR_LEN];

	unicode_to_utf8(code, bytes);
	appendBinaryStringInfo(&decoding->out, (char *) bytes, pg_utf_mblen(bytes));
}

static void
note_invalid(Decoding *decoding, const char *encoding, int byte, const char *remedy)
{
	if (decoding->repair == NULL)
		decoding->repair = psprintf("It is not valid %s at byte %d. %s", encoding, byte, remedy);
}

static void
replace_invalid(Decoding *decoding, const char *encoding, int byte)
{
	note_invalid(decoding, encoding, byte, "Such bytes were read as U+FFFD.");
	append_character(decoding, REPLACEMENT_CHARACTER);
}

static pg_wchar
unit_at(const uint8 *bytes, int width, bool big_endian)
{
	pg_wchar unit = 0;

	for (int i = 0; i < width; i++)
		unit = unit << 8 | bytes[big_endian ? i : width - 1 - i];
	return unit;
}

/* UTF-16 or UTF-32, which PostgreSQL cannot convert. */
static void
decode_wide(Decoding *decoding, const uint8 *bytes, int size, int width, bool big_endian)
{
	for (int at = 0; at < size; at += width)
	{
		pg_wchar code = at + width <= size ? unit_at(bytes + at, width, big_endian) : 0;
		pg_wchar next = at + 2 * width <= size ? unit_at(bytes + at + width, width, big_endian) : 0;

		CHECK_FOR_INTERRUPTS();
		if (is_utf16_surrogate_first(code) && is_utf16_surrogate_second(next))
		{
			code = surrogate_pair_to_codepoint(code, next);
			at += width;
		}
		if (code > 0x10FFFF || is_utf16_surrogate_first(code) || is_utf16_surrogate_second(code))
			replace_invalid(decoding, width == 2 ? "UTF-16" : "UTF-32", at);
		else
			append_character(decoding, code);
	}
}

/* False unless the first unit, in some width and order, is a byte order mark or ASCII. */
static bool
try_wide(Decoding *decoding, const uint8 *bytes, int size)
{
	for (int width = 4; width >= 2 && size >= 4; width -= 2)
		for (int big_endian = 0; big_endian <= 1; big_endian++)
		{
			pg_wchar first = unit_at(bytes, width, big_endian);

			if (first == 0xFEFF || (first > 0 && first < 0x80))
			{
				decode_wide(decoding, bytes, size, width, big_endian);
				return true;
			}
		}
	return false;
}

/* A logger that loses power leaves zeros where it had not yet written. */
static void
remove_zeros(Decoding *decoding)
{
	char *text = decoding->out.data;
	int size = decoding->out.len;
	int kept = (int) strlen(text);

	if (kept < size && decoding->repair == NULL)
		decoding->repair = "It has zero bytes where text should be.";
	while (size > kept && text[size - 1] == '\0')
		size--;
	for (int at = kept; at < size; at++)
		if (text[at] != '\0')
			text[kept++] = text[at];
		else if (text[at + 1] != '\0')
			text[kept++] = '\1';
	text[kept] = '\0';
}

static void
refuse_binary(const char *text)
{
	for (int i = 0; i < SIGNATURE_BYTES && text[i] != '\0'; i++)
		if ((uint8) text[i] < ' ' && !isspace((uint8) text[i]))
			ereport(ERROR, errcode(ERRCODE_CHARACTER_NOT_IN_REPERTOIRE),
					errmsg("the file is not valid text at byte %d", i),
					errhint("If it is compressed, decompress it."));
}

/* Blanks an XML declaration, and returns the encoding that it names, or NULL. */
static char *
take_declaration(char *text)
{
	Scanner scanner = scanner_begin("xml", text);
	char *end = scan_accept(&scanner, "<?xml") && isspace((unsigned char) *scanner.at)
					? strstr(text, "?>")
					: NULL;
	char *name = NULL;

	if (end == NULL)
		return NULL;
	*end = '\0';
	scanner.at = strstr(text, "encoding");
	if (scanner.at != NULL && scan_accept(&scanner, "encoding") && scan_accept(&scanner, "=") &&
		(scan_accept(&scanner, "\"") || scan_accept(&scanner, "'")))
		name = pnstrdup(scanner.at, strcspn(scanner.at, "\"'"));
	for (; text < end + 2; text++)
		*text = *text == '\n' ? '\n' : ' ';
	return name;
}

/* UTF-8 if the name is not known. */
static int
encoding_named(const char *name)
{
	int encoding = pg_char_to_encoding(name);

	if (encoding < 0 && pg_strncasecmp(name, "cp", 2) == 0)
		encoding = pg_char_to_encoding(psprintf("windows%s", name + 2));
	for (size_t i = 0; i < lengthof(aliases); i++)
		if (pg_strcasecmp(name, aliases[i].name) == 0)
			encoding = aliases[i].encoding;
	return encoding <= PG_SQL_ASCII || encoding == PG_MULE_INTERNAL ? PG_UTF8 : encoding;
}

/* Converts a few characters, or else one byte that is none. Returns how many bytes it took. */
static int
convert_some(Decoding *decoding, Oid converter, int encoding, const char *text, int at, int size)
{
	char out[CONVERSION_BYTES * MAX_CONVERSION_GROWTH + 1];
	int taken = pg_do_encoding_conversion_buf(
		converter, encoding, PG_UTF8, (uint8 *) unconstify(char *, text + at),
		Min(size, CONVERSION_BYTES), (uint8 *) out, sizeof(out), true);

	if (taken > 0)
		appendStringInfoString(&decoding->out, out);
	else
		replace_invalid(decoding, pg_encoding_to_char(encoding), at);
	return Max(taken, 1);
}

/* In what should be UTF-8, a byte that is not is most likely Windows-1252. */
static char *
to_utf8(Decoding *decoding, char *text, int declared)
{
	int size = (int) strlen(text);
	int encoding = declared == PG_UTF8 ? PG_WIN1252 : declared;
	Oid converter;

	/* Valid UTF-8 is hardly anything else, and a converted file keeps its old declaration. */
	if (pg_encoding_verifymbstr(PG_UTF8, text, size) == size)
		return text;
	converter = FindDefaultConversionProc(encoding, PG_UTF8);
	if (!OidIsValid(converter))
		elog(ERROR, "no conversion from %s to UTF8", pg_encoding_to_char(encoding));
	initStringInfo(&decoding->out);
	for (int at = 0; at < size;)
	{
		int valid =
			declared == PG_UTF8 ? pg_encoding_verifymbstr(PG_UTF8, text + at, size - at) : 0;

		CHECK_FOR_INTERRUPTS();
		appendBinaryStringInfo(&decoding->out, text + at, valid);
		at += valid;
		if (declared != PG_UTF8)
			at += convert_some(decoding, converter, encoding, text, at, size - at);
		else if (at < size)
		{
			note_invalid(decoding, "UTF-8", at,
						 "Such bytes were read as Windows-1252; for another encoding, pass "
						 "convert(file, 'WIN1251', 'UTF8') or the like.");
			at += convert_some(decoding, converter, encoding, text, at, 1);
		}
	}
	return decoding->out.data;
}

FileText
file_text(const bytea *file)
{
	int size = (int) VARSIZE_ANY_EXHDR(file);
	Decoding decoding = {0};
	bool is_unicode;
	const char *declared;
	char *text;

	if (size > FILE_MAX_MEGABYTES * 1024 * 1024)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a file cannot be larger than %d MB", FILE_MAX_MEGABYTES));
	initStringInfo(&decoding.out);
	is_unicode = try_wide(&decoding, (const uint8 *) VARDATA_ANY(file), size);
	if (!is_unicode)
		appendBinaryStringInfo(&decoding.out, VARDATA_ANY(file), size);
	remove_zeros(&decoding);
	for (text = decoding.out.data; strncmp(text, BYTE_ORDER_MARK, 3) == 0; text += 3)
		is_unicode = true;
	refuse_binary(text);
	declared = take_declaration(text);
	text = to_utf8(&decoding, text,
				   declared == NULL || is_unicode ? PG_UTF8 : encoding_named(declared));
	return (FileText){text, decoding.repair};
}

void
file_report_damage(const char *kind, const char *detail)
{
	ereport(NOTICE, errmsg("the %s file has faults, and was read as far as they allow", kind),
			errdetail_internal("%s", detail));
}
