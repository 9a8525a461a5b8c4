/*
 * The elements of an XML text, one by one, from libxml2. It reads on after an error, and it never
 * fetches or expands an entity.
 */
#ifndef TRAJ_TRAJECTORY_FORMATS_XML_H
#define TRAJ_TRAJECTORY_FORMATS_XML_H

#include "lib/stringinfo.h"

/* All text is UTF-8, and lasts for the call. */
typedef struct XmlTag
{
	const char *name;	/* without its prefix */
	const char *prefix; /* or "" */
	const char *uri;	/* of its namespace, or "" */
	int attribute_count;
	const uint8 **attributes; /* for xml_attribute() */
} XmlTag;

/* After damage, an element may have no end, or end too early. */
typedef struct XmlHandler
{
	void (*start)(void *state, const XmlTag *tag);
	void (*end)(void *state, const XmlTag *tag);
	void (*text)(void *state, const char *text, int size);
	void (*damage)(void *state); /* the text at this place is not well formed */
	void *state;
} XmlHandler;

/*
 * Returns a sentence on the first fault of the text, or NULL. Several root elements are no fault.
 */
extern char *xml_read(const char *text, const XmlHandler *handler);

/* Sets a string to the value of a start tag's attribute. It is empty if there is none. */
extern void xml_attribute(const XmlTag *tag, const char *name, StringInfo value);

#endif
