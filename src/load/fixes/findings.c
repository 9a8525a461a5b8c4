/*
 * Says what was found in the files, once for all that are alike.
 */
#include "load/fixes/source.h"

#include <inttypes.h>

#include "load/fixes/names.h"
#include "load/report.h"

static const char *
separator_name(char separator)
{
	static const char separators[] = ",;\t ";
	static const char *const names[] = {"commas", "semicolons", "tabs", "spaces"};
	const char *known = strchr(separators, separator);

	return known ? names[known - separators] : shown((char[]){separator, 0});
}

static void
describe_id(Buffer *text, const Source *source, const Settings *settings)
{
	const Layout *layout = &source->layout;
	int others = 0;

	buffer_format(text, "\n  id: ");
	for (int i = 0; i < layout->id_count; i++)
		buffer_format(text, "%s%s", i > 0 ? " / " : "", layout->names[layout->id[i]]);
	if (layout->id_count == 0 && settings->id_from_path)
		buffer_format(text, "from the path");
	else if (layout->id_count == 0)
		buffer_format(text, "%sthe file's name%s",
					  source->kind == SOURCE_MFJSON ? "the feature's, or else " : "",
					  source->kind == SOURCE_CSV ? " (--id names a column)" : "");
	for (int i = 0; i < layout->count && layout->id_count > 0 && !settings->id; i++)
		if (i != layout->id[0] && name_rank(layout->names[i], ROLE_ID) != NO_RANK)
			buffer_format(text, "%s%s", others++ ? ", " : " (--id could name ", layout->names[i]);
	buffer_format(text, "%s", others ? ")" : "");
}

static void
describe_time(Buffer *text, const Source *source, const Settings *settings)
{
	static const char *const orders[] = {"day first", "month first", "year first"};
	const Layout *layout = &source->layout;
	const Survey *survey = &source->survey;

	buffer_format(text, "\n  t: ");
	if (layout->date != NO_COLUMN)
		buffer_format(text, "%s and ", layout->names[layout->date]);
	buffer_format(text, "%s", layout->names[layout->time]);
	if (survey->unit == UNIT_DAYS)
		buffer_format(text, ", a spreadsheet's days");
	else if (survey->unit != UNIT_NONE)
		buffer_format(text, ", %s since 1970", time_unit_names[survey->unit]);
	else if (survey->has_offset)
		buffer_format(text, ", with offsets%s", survey->local.line ? " or else" : "");
	if (survey->local.line)
		buffer_format(text, "%s in %s", survey->has_offset ? "" : ",",
					  settings->zone ? settings->zone : "UTC");
	if (survey->needs_order)
		buffer_format(text, ", %s", orders[__builtin_ctz(source->orders)]);
}

static char *
describe(const Source *source, const Settings *settings)
{
	const Layout *layout = &source->layout;
	Buffer text = {0};

	if (source->kind != SOURCE_CSV)
	{
		buffer_format(&text, source->kind == SOURCE_GPX ? "GPX" : "MF-JSON");
		describe_id(&text, source, settings);
		return text.data;
	}
	buffer_format(&text, "%s, %s, decimal %s", layout->encoding, separator_name(layout->separator),
				  layout->decimal == ',' ? "commas" : "points");
	if (!settings->columns)
		buffer_format(&text, ", header on line %" PRId64, layout->header_line);
	describe_id(&text, source, settings);
	describe_time(&text, source, settings);
	if (layout->point != NO_COLUMN)
		buffer_format(&text, "\n  geom: %s", layout->names[layout->point]);
	else
		buffer_format(&text, "\n  geom: %s and %s", layout->names[layout->x],
					  layout->names[layout->y]);
	if (layout->east_west != NO_COLUMN)
		buffer_format(&text, ", with signs from %s and %s", layout->names[layout->east_west],
					  layout->names[layout->north_south]);
	buffer_format(&text, ", %s SRID %d", source->has_degrees ? "degrees in" : "in", source->srid);
	return text.data;
}

/* A file that is taken for one object may have several, in a column with an unusual name. */
static bool
warn_of_possible_id(const Source *source)
{
	const Layout *layout = &source->layout;

	for (int i = 0; layout->id_count == 0 && i < layout->count; i++)
	{
		const char *name = source->columns[i] ? source->columns[i]->name : "";
		size_t length = strlen(name);

		if (source->fields[i].type == TYPE_TEXT ||
			(length > 2 && strcmp(name + length - 2, "id") == 0))
		{
			warn("%s: all rows get one id; if a column such as %s tells objects apart, give --id",
				 source->name, shown(layout->names[i]));
			return true;
		}
	}
	return false;
}

static bool
warn_of_other_zone(const Source *source, const char *zone)
{
	const char *name;
	int64_t offset;

	if (!source->survey.local.line || name_says_utc(zone) ||
		(offset_read(zone, &offset) && offset == 0))
		return false;
	name = source->layout.names[source->layout.time];
	if (name_says_utc(name))
		warn("%s: column %s says UTC, but --zone reads it in %s", source->name, shown(name), zone);
	return name_says_utc(name);
}

/* What was left out or assumed is said even with --quiet. */
static void
warn_of_assumptions(const Source *sources, int count, const Settings *settings)
{
	const Source *remarked = NULL;
	const Source *legacy = NULL;
	int64_t remarks = 0;

	for (const Source *source = sources + count - 1; source >= sources; source--)
	{
		remarks += source->survey.remarks;
		remarked = source->survey.remarks ? source : remarked;
		if (!settings->encoding && source->survey.accented.line &&
			strcmp(source->layout.encoding, LEGACY_ENCODING) == 0)
			legacy = source;
	}
	for (int i = 0; i < count && !settings->id_from_path; i++)
		if (warn_of_possible_id(&sources[i]))
			break;
	for (int i = 0; i < count && settings->zone; i++)
		if (warn_of_other_zone(&sources[i], settings->zone))
			break;
	if (remarked)
		warn("%s:%" PRId64 ": left out a row of totals, units, names or comments%s", remarked->name,
			 remarked->survey.remark.line,
			 remarks > 1 ? format(", and %s", counted(remarks - 1, "more", "more")) : "");
	if (legacy)
		warn("%s:%" PRId64 ": not UTF-8, so read as " LEGACY_ENCODING
			 "; if %s is wrong, give --encoding",
			 legacy->name, legacy->survey.accented.line, shown(legacy->survey.accented.text));
}

void
findings_print(const Source *sources, int count, const Settings *settings)
{
	char **texts = allocate(count * sizeof(char *));

	for (int i = 0; i < count; i++)
		texts[i] = describe(&sources[i], settings);
	for (int i = 0; i < count; i++)
	{
		int alike = 0;

		for (int later = i + 1; texts[i] && later < count; later++)
			if (texts[later] && strcmp(texts[i], texts[later]) == 0)
			{
				free(texts[later]);
				texts[later] = NULL;
				alike++;
			}
		if (texts[i])
			say("%s%s%s: %s", sources[i].name, alike ? " and " : "",
				alike ? counted(alike, "more file", "more files") : "", texts[i]);
		free(texts[i]);
	}
	free(texts);
	warn_of_assumptions(sources, count, settings);
}
