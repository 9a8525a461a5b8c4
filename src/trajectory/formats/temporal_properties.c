/*
 * Reading attributes from both encodings of Moving Features JSON.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "trajectory/formats/temporal_properties.h"

/* The UN/CEFACT codes in which a document may give the attributes that have a unit in traj. */
static const struct
{
	const char *attribute;
	const char *form;
	double factor;
} units[] = {{"speed", "KNT", 1852 / 3600.0},
			 {"speed", "KMH", 1 / 3.6},
			 {"speed", "HM", 0.44704},
			 {"altitude", "FOT", 0.3048}};

/* Steps through the members of an object. */
typedef struct JsonMembers
{
	JsonbIterator *iterator;
	const char *key;
	JsonbValue value;
} JsonMembers;

static JsonMembers
members_of(const JsonbValue *object)
{
	return (JsonMembers){
		.iterator = json_is_object(object) ? JsonbIteratorInit(object->val.binary.data) : NULL};
}

static bool
next_member(JsonMembers *members)
{
	JsonbIteratorToken token;

	CHECK_FOR_INTERRUPTS();
	while ((token = JsonbIteratorNext(&members->iterator, &members->value, true)) != WJB_DONE)
		if (token == WJB_KEY)
			members->key = json_text(&members->value);
		else if (token == WJB_VALUE)
			return true;
	return false;
}

/* Returns its type, or ATTRIBUTE_TYPES for what no attribute can hold. */
static AttributeType
read_value(const JsonbValue *value, AttributeValue *read)
{
	double number;

	if (value->type == jbvString && value->val.string.len <= ATTRIBUTE_MAX_TEXT_BYTES)
	{
		*read = attribute_text(json_text(value));
		return ATTRIBUTE_TEXT;
	}
	if (value->type == jbvBool)
	{
		*read = attribute_number(value->val.boolean);
		return ATTRIBUTE_BOOLEAN;
	}
	if (!json_try_number(value, &number))
		return ATTRIBUTE_TYPES;
	*read = attribute_number(number);
	return ATTRIBUTE_NUMBER;
}

/*
 * False unless the values are of one type, or null. The attribute keeps its type if all are null.
 */
static bool
read_values(Attribute *attribute, const JsonbValue *array)
{
	bool has_type = false;

	attribute->values = palloc(json_length(array) * sizeof(AttributeValue));
	for (int i = 0; i < json_length(array); i++)
	{
		JsonbValue *value = json_element(array, i);
		AttributeType type = read_value(value, &attribute->values[i]);

		CHECK_FOR_INTERRUPTS();
		if (value->type == jbvNull)
			attribute->values[i] = ATTRIBUTE_NULL;
		else if (type == ATTRIBUTE_TYPES || (has_type && type != attribute->type))
			return false;
		else
		{
			has_type = true;
			attribute->type = type;
		}
		pfree(value);
	}
	return true;
}

/* The track's values for an attribute, or NULL if it cannot have that one. */
static AttributeValue *
values_in(FlatTrack *track, const Attribute *attribute)
{
	int number = attribute_find(track->attributes, track->attribute_count, attribute->name);

	if (*attribute->name == '\0' || strlen(attribute->name) > ATTRIBUTE_MAX_NAME_BYTES ||
		(number < 0 ? track->attribute_count == TRAJECTORY_MAX_ATTRIBUTES
					: track->attributes[number].type != attribute->type))
		return NULL;
	number = flat_track_attribute(track, attribute->name, attribute->type);
	return track->attributes[number].values;
}

/* An array has a value for each fix, one for each step, or one for all. */
void
read_property_arrays(FlatTrack *track, const JsonbValue *properties, PropertyLosses *losses)
{
	for (JsonMembers members = members_of(properties); next_member(&members);)
	{
		Attribute attribute = {.name = members.key};
		int count = json_length(&members.value);
		AttributeValue *values;

		if (count == 0 || (count != track->count && count != track->count - 1 && count != 1))
			continue;
		if (!read_values(&attribute, &members.value) ||
			(values = values_in(track, &attribute)) == NULL)
		{
			losses->unfit++;
			continue;
		}
		for (int i = 0; i < track->count; i++)
			values[i] = attribute.values[Min(i, count - 1)];
		losses->stepwise += attribute.type == ATTRIBUTE_NUMBER && count > 1 && count < track->count;
	}
}

/* The times of a group, as fixes with no position, or NULL if one is not valid. */
static Fix *
read_times(const JsonbValue *times)
{
	Fix *fixes;

	trajectory_check_count(json_length(times));
	fixes = palloc0(json_length(times) * sizeof(Fix));
	for (int i = 0; i < json_length(times); i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (!json_try_time(json_element(times, i), &fixes[i].t))
			return NULL;
	}
	return fixes;
}

static void
convert_units(Attribute *attribute, int count, const JsonbValue *property)
{
	for (size_t unit = 0; unit < lengthof(units); unit++)
		if (attribute->type == ATTRIBUTE_NUMBER &&
			strcmp(attribute->name, units[unit].attribute) == 0 &&
			json_member_is(property, "form", units[unit].form))
			for (int i = 0; i < count; i++)
				if (!attribute_is_null(attribute->values[i]))
					attribute->values[i].number *= units[unit].factor;
}

/* Gives each fix the value that a series with one attribute has at its time. */
static void
sample(const FlatTrack *track, AttributeValue *values, const FlatTrack *series,
	   const JsonbValue *property, PropertyLosses *losses)
{
	const Attribute *attribute = series->attributes;
	bool is_linear = json_member_is(property, "interpolation", "Linear");
	bool is_step = json_member_is(property, "interpolation", "Step");
	int from = 0;

	losses->stepwise += is_step && attribute->type == ATTRIBUTE_NUMBER;
	losses->between += series->count;
	for (int fix = flat_track_find(track, series->fixes[0].t);
		 fix < track->count && track->fixes[fix].t <= series->fixes[series->count - 1].t; fix++)
	{
		TimestampTz time = track->fixes[fix].t;

		while (from + 1 < series->count && series->fixes[from + 1].t <= time)
			from++;
		losses->between -= series->fixes[from].t == time;
		if (series->fixes[from].t == time || is_step)
			values[fix] = attribute->values[from];
		else if (is_linear)
			values[fix] = attribute_between(attribute, series->fixes, from, time);
	}
}

/* With steps, the last time may have no value of its own. */
static bool
read_property(FlatTrack *track, const Fix *times, int count, const JsonMembers *member,
			  PropertyLosses *losses)
{
	const JsonbValue *property = &member->value;
	const JsonbValue *array = json_member(property, "values");
	int length = json_length(array);
	Attribute attribute = {
		member->key, json_member_is(property, "type", "Text") ? ATTRIBUTE_TEXT : ATTRIBUTE_NUMBER,
		NULL};
	AttributeValue *values;
	FlatTrack series;

	if (times == NULL || length == 0 || (length != count && length != count - 1) ||
		json_member_is(property, "type", "Image") || !read_values(&attribute, array) ||
		(values = values_in(track, &attribute)) == NULL)
		return false;
	convert_units(&attribute, length, property);
	series = flat_track(0, count);
	flat_track_attribute(&series, attribute.name, attribute.type);
	for (int i = 0; i < count; i++)
	{
		flat_track_add(&series, times[i]);
		flat_track_set(&series, 0, attribute.values[Min(i, length - 1)]);
	}
	flat_track_sort(&series);
	sample(track, values, &series, property, losses);
	flat_track_free(&series);
	return true;
}

void
read_temporal_properties(FlatTrack *track, const JsonbValue *groups, PropertyLosses *losses)
{
	for (int i = 0; i < Max(json_length(groups), 1); i++)
	{
		const JsonbValue *group = json_is_array(groups) ? json_element(groups, i) : groups;
		const JsonbValue *datetimes = json_member(group, "datetimes");
		const Fix *times = read_times(datetimes);

		for (JsonMembers members = members_of(group); next_member(&members);)
			if (json_is_object(&members.value))
				losses->unfit +=
					!read_property(track, times, json_length(datetimes), &members, losses);
	}
}

void
report_property_losses(PropertyLosses losses)
{
	StringInfoData detail;

	initStringInfo(&detail);
	if (losses.unfit > 0)
		appendStringInfo(&detail,
						 " Properties that no attribute can hold were skipped: " INT64_FORMAT ".",
						 losses.unfit);
	if (losses.between > 0)
		appendStringInfo(
			&detail,
			" Values at the time of no fix count only for the fixes around them: " INT64_FORMAT ".",
			losses.between);
	if (losses.stepwise > 0)
		appendStringInfo(
			&detail,
			" Properties whose numbers change in steps are linear between fixes: " INT64_FORMAT ".",
			losses.stepwise);
	if (detail.len > 0)
		ereport(NOTICE, errmsg("some temporal properties were not kept exactly"),
				errdetail_internal("%s", detail.data + 1));
}
