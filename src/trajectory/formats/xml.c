/*
 * libxml2's SAX parser in its mode of recovery.
 *
 * The parser gets the text with no DOCTYPE, and with each entity and bare "&" written as a
 * character reference. So it has nothing to fetch or expand, and drops no character after an error.
 * The text follows a start tag of our own, so that the parser reads on where one file was appended
 * to another.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/xml.h"

#include "trajectory/formats/xml.h"

#ifdef USE_LIBXML

#include <libxml/parser.h>

#define OUTER_TAG "<file>"

/* The parser takes quadratic time over the attributes of one tag. */
#define MAX_TAG_ATTRIBUTES 1000

#if LIBXML_VERSION >= 21200
typedef const xmlError *ParserError;
#else
typedef xmlError *ParserError;
#endif

static const struct
{
	const char *entity;
	const char *reference;
} predefined[] = {{"&amp;", "&#38;"},
				  {"&lt;", "&#60;"},
				  {"&gt;", "&#62;"},
				  {"&quot;", "&#34;"},
				  {"&apos;", "&#39;"}};

typedef struct XmlReader
{
	const XmlHandler *handler;
	StringInfoData input; /* its cursor is how far the parser has read */
	int depth;
	char *fault;
} XmlReader;

static bool
starts_with(const char *text, const char *start)
{
	return strncmp(text, start, strlen(start)) == 0;
}

/* Copies what starts with an "&", and returns the place after it. */
static const char *
copy_reference(XmlReader *reader, const char *at)
{
	for (size_t i = 0; i < lengthof(predefined); i++)
		if (starts_with(at, predefined[i].entity))
		{
			appendStringInfoString(&reader->input, predefined[i].reference);
			return at + strlen(predefined[i].entity);
		}
	if (at[1] == '#' && at[2 + strspn(at + 2, "x0123456789abcdefABCDEF")] == ';')
		appendStringInfoChar(&reader->input, '&');
	else
	{
		appendStringInfoString(&reader->input, "&#38;");
		if (reader->fault == NULL)
			reader->fault =
				"It has an \"&\" that starts no known reference, which was kept as text.";
	}
	return at + 1;
}

/* Copies a section in which "&" has no meaning, and returns the place after it. */
static const char *
copy_through(XmlReader *reader, const char *at, const char *last)
{
	const char *end = strstr(at, last);

	end = end != NULL ? end + strlen(last) : at + strlen(at);
	appendBinaryStringInfo(&reader->input, at, (int) (end - at));
	return end;
}

/* GPX has no use for declarations, and a text that needs them would be misread without. */
static const char *
skip_doctype(XmlReader *reader, const char *at)
{
	bool in_subset = false;

	for (; *at != '\0' && (*at != '>' || in_subset); at++)
		if (starts_with(at, "<!ENTITY") || starts_with(at, "<!ATTLIST"))
			ereport(ERROR, errcode(ERRCODE_INVALID_XML_DOCUMENT),
					errmsg("a GPX file cannot declare entities or attributes"));
		else if (*at == '[' || *at == ']')
			in_subset = *at == '[';
		else if (*at == '\n')
			appendStringInfoChar(&reader->input, '\n');
	return at + (*at != '\0');
}

static void
prepare_input(XmlReader *reader, const char *at)
{
	int attributes = 0;

	initStringInfo(&reader->input);
	appendStringInfoString(&reader->input, OUTER_TAG);
	while (*at != '\0')
	{
		CHECK_FOR_INTERRUPTS();
		if (*at == '<')
			attributes = 0;
		else if (*at == '=' && strspn(at + 1 + strspn(at + 1, " \t\r\n"), "\"'") > 0 &&
				 ++attributes > MAX_TAG_ATTRIBUTES)
			ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
					errmsg("an XML tag cannot have more than %d attributes", MAX_TAG_ATTRIBUTES));

		if (*at == '&')
			at = copy_reference(reader, at);
		else if (*at == '<' && starts_with(at, "<![CDATA["))
			at = copy_through(reader, at, "]]>");
		else if (*at == '<' && starts_with(at, "<!--"))
			at = copy_through(reader, at, "-->");
		else if (*at == '<' && starts_with(at, "<!DOCTYPE"))
			at = skip_doctype(reader, at);
		else
		{
			int size = 1 + (int) strcspn(at + 1, "<&=");

			appendBinaryStringInfo(&reader->input, at, size);
			at += size;
		}
	}
}

static int
on_read(void *arg, char *buffer, int room)
{
	StringInfo input = &((XmlReader *) arg)->input;
	int size = Min(room, input->len - input->cursor);

	/* At the end of its input the parser returns, and the caller takes the interrupt. */
	if ((QueryCancelPending || ProcDiePending) && INTERRUPTS_CAN_BE_PROCESSED())
		return 0;
	memcpy(buffer, input->data + input->cursor, size);
	input->cursor += size;
	return size;
}

static XmlTag
tag_of(const xmlChar *name, const xmlChar *prefix, const xmlChar *uri)
{
	return (XmlTag){.name = (const char *) name,
					.prefix = prefix != NULL ? (const char *) prefix : "",
					.uri = uri != NULL ? (const char *) uri : ""};
}

static void
on_start(void *arg, const xmlChar *name, const xmlChar *prefix, const xmlChar *uri,
		 int namespace_count, const xmlChar **namespaces, int attribute_count, int defaulted,
		 const xmlChar **attributes)
{
	XmlReader *reader = arg;
	XmlTag tag = tag_of(name, prefix, uri);

	tag.attribute_count = attribute_count;
	tag.attributes = attributes;
	if (reader->depth++ > 0)
		reader->handler->start(reader->handler->state, &tag);
}

static void
on_end(void *arg, const xmlChar *name, const xmlChar *prefix, const xmlChar *uri)
{
	XmlReader *reader = arg;
	XmlTag tag = tag_of(name, prefix, uri);

	if (--reader->depth > 0)
		reader->handler->end(reader->handler->state, &tag);
}

static void
on_text(void *arg, const xmlChar *text, int size)
{
	const XmlHandler *handler = ((XmlReader *) arg)->handler;

	handler->text(handler->state, (const char *) text, size);
}

/* The parser's message may be cut short within a character, so only its ASCII is kept. */
static char *
describe_error(ParserError error)
{
	char *message = pnstrdup(error->message, Min(strcspn(error->message, "\n"), 200));

	for (char *at = message; *at != '\0'; at++)
		if (IS_HIGHBIT_SET(*at))
			*at = '?';
	return psprintf("Line %d: %s.", error->line, message);
}

static void
on_error(void *arg, ParserError error)
{
	XmlReader *reader = arg;
	bool at_end = reader->input.cursor == reader->input.len;

	if (error->level < XML_ERR_ERROR ||
		(error->code == XML_ERR_TAG_NOT_FINISHED && reader->depth == 1 && at_end))
		return;
	if (error->level == XML_ERR_FATAL)
		reader->handler->damage(reader->handler->state);
	if (reader->fault == NULL && error->message != NULL)
		reader->fault = describe_error(error);
}

char *
xml_read(const char *text, const XmlHandler *handler)
{
	XmlReader reader = {.handler = handler};
	xmlSAXHandler events = {.initialized = XML_SAX2_MAGIC,
							.startElementNs = on_start,
							.endElementNs = on_end,
							.characters = on_text,
							.ignorableWhitespace = on_text,
							.cdataBlock = on_text,
							.serror = on_error};
	xmlParserCtxtPtr parser;

	prepare_input(&reader, text);
	pg_xml_init_library();
	parser =
		xmlCreateIOParserCtxt(&events, &reader, on_read, NULL, &reader, XML_CHAR_ENCODING_NONE);
	if (parser == NULL)
		ereport(ERROR, errcode(ERRCODE_OUT_OF_MEMORY), errmsg("could not start the XML parser"));
	PG_TRY();
	{
		xmlCtxtUseOptions(parser, XML_PARSE_RECOVER | XML_PARSE_NONET);
		xmlParseDocument(parser);
	}
	PG_FINALLY();
	{
		xmlFreeParserCtxt(parser);
	}
	PG_END_TRY();
	CHECK_FOR_INTERRUPTS();
	if (reader.fault != NULL && (reader.depth == 0 || reader.input.cursor < reader.input.len))
		return psprintf("%s The file was not read to its end.", reader.fault);
	return reader.fault;
}

#else

char *
xml_read(const char *text, const XmlHandler *handler)
{
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("reading XML needs a server that is built with libxml"));
}

#endif

void
xml_attribute(const XmlTag *tag, const char *name, StringInfo value)
{
	resetStringInfo(value);
	for (int i = 0; i < tag->attribute_count && value->len == 0; i++)
	{
		/* Its name, prefix and namespace, and the start and end of its value. */
		const uint8 **fields = tag->attributes + (Size) 5 * i;

		if (fields[1] == NULL && strcmp((const char *) fields[0], name) == 0)
			appendBinaryStringInfo(value, (const char *) fields[3], (int) (fields[4] - fields[3]));
	}
}
