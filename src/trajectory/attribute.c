/*
 * Names, types and values of attributes: their rules, and the value between two fixes.
 */
#include "postgres.h"

#include "mb/pg_wchar.h"

#include "trajectory/trajectory.h"

const char *
attribute_type_name(AttributeType type)
{
	return type == ATTRIBUTE_NUMBER ? "number" : type == ATTRIBUTE_TEXT ? "text" : "boolean";
}

bool
attribute_is_heading(const Attribute *attribute)
{
	return attribute->type == ATTRIBUTE_NUMBER && strcmp(attribute->name, "heading") == 0;
}

bool
attribute_wraps(const Attribute *attribute, int from)
{
	return fabs(attribute->values[from + 1].number - attribute->values[from].number) > 180 &&
		   attribute_is_heading(attribute);
}

/*
 * Multiplying first gives round results for round inputs. The result never turns back as time
 * passes, and never passes "to".
 */
static double
number_between(double from, double to, double elapsed, double span)
{
	double value = from + (to - from) * elapsed / span;

	if (!isfinite((to - from) * span))
		value = from * (1 - elapsed / span) + to * (elapsed / span);
	return Max(Min(from, to), Min(value, Max(from, to)));
}

static double
heading_between(double from, double to, double elapsed, double span)
{
	double start = fmod(from, 360);
	double turned =
		number_between(start, start + remainder(fmod(to, 360) - start, 360), elapsed, span);
	double heading = turned - 360 * floor(turned / 360);

	/* Rounding may bring a heading just west of north up to 360. */
	return heading < 360 ? heading : nextafter(360, 0);
}

AttributeValue
attribute_between(const Attribute *attribute, const Fix *fixes, int from, int64 time)
{
	const AttributeValue *ends = &attribute->values[from];
	double elapsed;
	double span;

	if (time == fixes[from].t)
		return ends[0];
	if (time == fixes[from + 1].t)
		return ends[1];
	if (attribute->type != ATTRIBUTE_NUMBER || ends[0].bits == ends[1].bits)
		return ends[0];
	if (attribute_is_null(ends[0]) || attribute_is_null(ends[1]))
		return ATTRIBUTE_NULL;

	/* In seconds, these products stay exact more often than in microseconds. */
	elapsed = elapsed_seconds(fixes[from].t, time);
	span = elapsed_seconds(fixes[from].t, fixes[from + 1].t);
	if (attribute_wraps(attribute, from))
		return attribute_number(heading_between(ends[0].number, ends[1].number, elapsed, span));
	return attribute_number(number_between(ends[0].number, ends[1].number, elapsed, span));
}

int
attribute_compare(AttributeType type, AttributeValue a, AttributeValue b)
{
	if (attribute_is_null(a) || attribute_is_null(b))
		return attribute_is_null(a) - attribute_is_null(b);
	return type == ATTRIBUTE_TEXT ? strcmp(a.text, b.text) : coordinate_compare(a.number, b.number);
}

int
attribute_find(const Attribute *attributes, int count, const char *name)
{
	for (int i = 0; i < count; i++)
		if (strcmp(attributes[i].name, name) == 0)
			return i;
	return -1;
}

static void
check_name(const char *name)
{
	size_t size = strlen(name);

	if (size == 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the name of an attribute cannot be empty"));
	if (size > ATTRIBUTE_MAX_NAME_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the name of attribute \"%.*s...\" is longer than %d bytes",
					   pg_mbcliplen(name, (int) size, ATTRIBUTE_MAX_NAME_BYTES), name,
					   ATTRIBUTE_MAX_NAME_BYTES));
}

int
attribute_declare(Attribute **attributes, int *count, const char *name, AttributeType type)
{
	int number = attribute_find(*attributes, *count, name);
	Size size = (*count + 1) * sizeof(Attribute);

	if (number >= 0 && (*attributes)[number].type != type)
		ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
				errmsg("attribute \"%s\" changes its type from %s to %s", name,
					   attribute_type_name((*attributes)[number].type), attribute_type_name(type)),
				errhint("An attribute has one type in all of a track."));
	if (number >= 0)
		return number;
	check_name(name);
	if (*count == TRAJECTORY_MAX_ATTRIBUTES)
		ereport(
			ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			errmsg("a trajectory cannot have more than %d attributes", TRAJECTORY_MAX_ATTRIBUTES),
			errdetail("Attribute \"%s\" is one too many.", name));
	*attributes = *attributes == NULL ? palloc(size) : repalloc(*attributes, size);
	(*attributes)[*count] = (Attribute){pstrdup(name), type, NULL};
	return (*count)++;
}

void
attribute_refuse_repeat(const char *name)
{
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("attribute \"%s\" is named twice", name));
}

void
attribute_check_value(const Attribute *attribute, AttributeValue value, int64 time)
{
	if (attribute_is_null(value))
		return;
	if (attribute->type != ATTRIBUTE_TEXT && !isfinite(value.number))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("attribute \"%s\" is %s in %s", attribute->name,
					   isnan(value.number) ? "NaN" : "infinite", trajectory_fix_name(time)),
				errhint("An unknown value is NULL. NULLIF turns another value into that."));
	if (attribute->type == ATTRIBUTE_TEXT && strlen(value.text) > ATTRIBUTE_MAX_TEXT_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("attribute \"%s\" is longer than %d bytes in %s", attribute->name,
					   ATTRIBUTE_MAX_TEXT_BYTES, trajectory_fix_name(time)));
}
