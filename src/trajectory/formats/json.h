/*
 * Reading the parts of a jsonb document. Each function takes NULL or a value of another kind.
 */
#ifndef TRAJ_TRAJECTORY_FORMATS_JSON_H
#define TRAJ_TRAJECTORY_FORMATS_JSON_H

#include "datatype/timestamp.h"
#include "utils/jsonb.h"

/* The property that is true from a fix to the next if a gap lies between them. */
#define GAP_PROPERTY "in_gap"

/* The error for a document that breaks the standard. */
extern void json_refuse(const char *detail) pg_attribute_noreturn();

extern bool json_is_array(const JsonbValue *value);
extern bool json_is_object(const JsonbValue *value);

/* 0 unless it is an array. */
extern int json_length(const JsonbValue *value);

extern JsonbValue *json_element(const JsonbValue *array, int index);

/* NULL if it is absent or null. */
extern JsonbValue *json_member(const JsonbValue *object, const char *key);

/* Of a string or a number. Anything else is empty. */
extern const char *json_text(const JsonbValue *value);

/* Whether a member is this word, in any case. */
extern bool json_member_is(const JsonbValue *object, const char *key, const char *word);

/* These two raise an error for another kind. A time is ISO 8601, or milliseconds since 1970. */
extern double json_number(const JsonbValue *value);
extern TimestampTz json_time(const JsonbValue *value);

/* These two take no NULL. They are false where those would fail, or give no valid time. */
extern bool json_try_number(const JsonbValue *value, double *number);
extern bool json_try_time(const JsonbValue *value, TimestampTz *time);

#endif
