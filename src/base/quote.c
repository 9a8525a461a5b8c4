/*
 * Scanning and printing quoted text.
 */
#include "postgres.h"

#include "base/quote.h"

char *
scan_quoted(Scanner *scanner)
{
	Size size = 0;
	char *text;

	if (!scan_accept(scanner, "\""))
		return NULL;
	for (const char *at = scanner->at; *at != '\0' && (*at != '"' || *++at == '"'); at++)
		size++;
	text = palloc(size + 1);
	for (Size i = 0; i < size; i++)
	{
		text[i] = *scanner->at;
		scanner->at += *scanner->at == '"' ? 2 : 1;
	}
	text[size] = '\0';
	if (*scanner->at != '"')
		scan_fail(scanner, "a closing double quote");
	scanner->at++;
	return text;
}

void
append_quoted(StringInfo out, const char *text, int size)
{
	appendStringInfoChar(out, '"');
	for (int i = 0; i < size; i++)
	{
		if (text[i] == '"')
			appendStringInfoChar(out, '"');
		appendStringInfoChar(out, text[i]);
	}
	appendStringInfoChar(out, '"');
}
