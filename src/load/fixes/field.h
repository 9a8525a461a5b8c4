/*
 * One of a file's other columns: the type that all its values fit, and each value in that type.
 */
#ifndef TRAJ_LOAD_FIXES_FIELD_H
#define TRAJ_LOAD_FIXES_FIELD_H

#include "load/fixes/stamp.h"

typedef enum Type
{
	TYPE_BOOLEAN,
	TYPE_BIGINT,
	TYPE_FLOAT8,
	TYPE_DATE,
	TYPE_TIMESTAMP,
	TYPE_TIMESTAMPTZ,
	TYPE_TEXT,
	TYPE_SKIP,	 /* it is not loaded */
	TYPE_UNKNOWN /* it has no value, or its type is not yet decided */
} Type;

/* Up to a NULL, which is in the place of TYPE_UNKNOWN. */
extern const char *const type_names[];

typedef struct Field
{
	Type type;
	int fits; /* the readings that all values so far allow */
	bool has_value;
	bool depends_on_mark;
	bool depends_on_order;
	char decimal;
	DateOrder order;
} Field;

/* A type other than TYPE_UNKNOWN is the user's, and stays. */
extern Field field_start(Type type);

/* Whether the value has the field's type, if that is known. */
extern bool field_accepts(const Field *field, const char *text);
extern void field_observe(Field *field, const char *text);

/*
 * Chooses the type. The file's decimal mark, or 0, and its orders of dates settle values that can
 * be read in two ways; where they do not, the type is text.
 */
extern void field_decide(Field *field, char decimal, int orders);

/* The value as SQL reads it, or NULL. The result lasts until the next call. */
extern const char *field_value(const Field *field, const char *text);

/* The type that holds the values of both. */
extern Type type_merge(Type one, Type other);

#endif
