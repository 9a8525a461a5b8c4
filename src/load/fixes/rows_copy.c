/*
 * The second pass over a CSV file, which copies its fixes to the table.
 */
#include "load/fixes/source.h"

#include "load/copy.h"
#include "load/fixes/names.h"
#include "load/fixes/tally.h"
#include "load/fixes/zone.h"
#include "load/report.h"

typedef struct Load
{
	const Source *source;
	Rows rows;
	DateOrder order;
	bool has_zone;
	RepeatedHour repeated;
	Field *fields; /* the source's, but as text where the table has that */
} Load;

/* Returns NULL, or what is wrong with the time. */
static const char *
find_instant(const Load *load, const char *id, int64_t *instant)
{
	const Stamp *stamp = &load->rows.stamp;
	int64_t instants[2];
	int count;

	if (!(stamp->orders & 1 << load->order))
		return "has day and month in another order than the other dates, or than --dates";
	*instant = stamp->time[load->order];
	if (stamp->has_offset)
		return NULL;
	if (!load->has_zone)
		return "has no zone; see --zone";
	if ((count = zone_instants(*instant, instants)) == 0)
		return "does not exist in that zone, where the clocks went forward";
	if (count == 2 && load->repeated == REPEATED_REFUSED)
		return "came twice as the clocks went back; give --repeated-hour first, second or ordered";
	*instant = instants[count == 2 &&
						(load->repeated == REPEATED_SECOND || (load->repeated == REPEATED_ORDERED &&
															   instants[0] < tally_last_time(id)))];
	return NULL;
}

static void
copy_fix(const Load *load, const CsvRecord *record)
{
	const Source *source = load->source;
	const Rows *rows = &load->rows;
	const char *id = rows->id ? rows->id : source->id;
	int64_t instant;
	const char *problem = find_instant(load, id, &instant);

	if (problem)
	{
		char *text = shown(rows->time_text);

		bad_row(source->name, record->line, "the time %s %s", text, problem);
		free(text);
		return;
	}
	tally_add(id, 1, instant, instant);
	copy_text(id);
	copy_time(instant);
	if (rows->has_position)
		copy_point(rows->x, rows->y, source->srid);
	else
	{
		copy_text(NULL);
		tally_no_position();
	}
	for (int i = 0; i < source->layout.count; i++)
		if (source->columns[i])
			copy_text(i < record->count ? field_value(&load->fields[i], record->fields[i]) : NULL);
	copy_end_row();
}

void
rows_copy(const Source *source, Input *input, const DbTable *table, const Settings *settings,
		  RepeatedHour repeated)
{
	static int64_t records;
	const Layout *layout = &source->layout;
	Load load = {source,
				 survey_rows(source, settings),
				 __builtin_ctz(source->orders),
				 settings->zone || name_says_utc(layout->names[layout->time]),
				 repeated,
				 allocate(layout->count * sizeof(Field))};
	CsvReader *reader = csv_open(input, layout->separator, layout->encoding);
	const CsvRecord *record;
	Buffer names = {0};

	buffer_format(&names, "id, t, geom");
	for (int i = 0; i < layout->count; i++)
		if (source->columns[i])
		{
			buffer_format(&names, ", %s", source->columns[i]->sql);
			load.fields[i] = source->fields[i];
			if (source->columns[i]->type == TYPE_TEXT)
				load.fields[i].type = TYPE_TEXT;
		}
	copy_begin(table->sql, names.data);
	while ((record = csv_next(reader)))
	{
		RowKind kind = rows_read(&load.rows, record);

		if (kind == ROW_FIX)
			copy_fix(&load, record);
		else if (kind == ROW_BAD || kind == ROW_OFF_GLOBE)
			bad_row(source->name, record->line, "%s", load.rows.problem.data);
		if (++records % 4096 == 0)
			progress("Loading", records, "rows", input_share(input));
	}
	copy_end();
	csv_close(reader);
	rows_free(&load.rows);
	free(load.fields);
	free(names.data);
}
