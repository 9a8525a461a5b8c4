/*
 * An attribute: a named value at each fix of a track, such as a speed or a status.
 *
 * Between two fixes a number changes linearly, and is NULL if it is NULL at either. A number named
 * "heading" turns the short way round. Text and booleans hold until the next fix.
 */
#ifndef TRAJ_TRAJECTORY_ATTRIBUTE_H
#define TRAJ_TRAJECTORY_ATTRIBUTE_H

#include "trajectory/block.h"

#define TRAJECTORY_MAX_ATTRIBUTES 100
#define ATTRIBUTE_MAX_NAME_BYTES 63
#define ATTRIBUTE_MAX_TEXT_BYTES 10000

/* These numbers are in the stored and the binary form. */
typedef enum AttributeType
{
	ATTRIBUTE_NUMBER,
	ATTRIBUTE_TEXT,
	ATTRIBUTE_BOOLEAN,
	ATTRIBUTE_TYPES
} AttributeType;

/* A number is finite. A boolean is the number 0 or 1. Text is in the server's encoding. */
typedef union AttributeValue
{
	double number;
	const char *text;
	uint64 bits;
} AttributeValue;

/* These bits are neither a finite number nor an address. */
#define ATTRIBUTE_NULL ((AttributeValue){.bits = PG_UINT64_MAX})

typedef struct Attribute
{
	const char *name;
	AttributeType type;
	AttributeValue *values; /* one for each fix, or NULL if they have not been read */
} Attribute;

static inline bool
attribute_is_null(AttributeValue value)
{
	return value.bits == PG_UINT64_MAX;
}

/* A NaN stays a NaN, and never becomes NULL, so that attribute_check_value() refuses it. */
static inline AttributeValue
attribute_number(double number)
{
	return (AttributeValue){.number = isnan(number) ? NAN : number};
}

/* The text is not copied. */
static inline AttributeValue
attribute_text(const char *text)
{
	AttributeValue value = {.bits = 0};

	value.text = text;
	return value;
}

/* "number", "text" or "boolean". */
extern const char *attribute_type_name(AttributeType type);

extern bool attribute_is_heading(const Attribute *attribute);

/*
 * Whether it is a heading whose short way from a fix to the next is not the straight one between
 * its two values, neither of which is NULL. The values between them then lie in [0, 360).
 */
extern bool attribute_wraps(const Attribute *attribute, int from);

/* The value at a time from fixes[from] to the fix after it. The values belong to those fixes. */
extern AttributeValue attribute_between(const Attribute *attribute, const Fix *fixes, int from,
										int64 time);

/* An order in which only equal bits or bytes are equal, and NULL comes last. */
extern int attribute_compare(AttributeType type, AttributeValue a, AttributeValue b);

/* The number of the attribute with this name, or -1. */
extern int attribute_find(const Attribute *attributes, int count, const char *name);

/*
 * The same, but an attribute that is missing is added, with no values, to an array that is NULL or
 * was made here. A bad name, another type than before, or too many attributes are errors.
 */
extern int attribute_declare(Attribute **attributes, int *count, const char *name,
							 AttributeType type);

/* The error for a name that is given twice. */
extern void attribute_refuse_repeat(const char *name) pg_attribute_noreturn();

/* The error for a number that is not finite, or text that is too long, at the fix of this time. */
extern void attribute_check_value(const Attribute *attribute, AttributeValue value, int64 time);

#endif
