/*
 * From a question's times to ranges of rows.
 *
 * Within a class the rows are in the order of their starts, and none lasts longer than the class's
 * longest. So a window has a range of rows that lie wholly within it, between two margins.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "ctr/ctr.h"

/* Finding a window's rows costs about as much as testing this many rows. */
#define ROWS_PER_WINDOW 16
#define SHORT_MARGIN 256

/* Rows that an earlier span has stay in that one. */
static void
add_span(Spans *spans, Range rows, bool all_match)
{
	RowSpan *last = spans->count > 0 ? &spans->items[spans->count - 1] : NULL;

	if (last != NULL)
		rows.first = Max(rows.first, last->rows.end);
	if (rows.first >= rows.end)
		return;
	if (last != NULL && last->rows.end == rows.first && last->all_match == all_match)
	{
		last->rows.end = rows.end;
		return;
	}
	if (spans->count == spans->capacity)
	{
		spans->capacity *= 2;
		spans->items = repalloc(spans->items, spans->capacity * sizeof(RowSpan));
	}
	spans->items[spans->count++] = (RowSpan){rows, all_match};
}

/* The first of some rows of a class whose first step does not begin before a second. */
static uint64
first_from(CtrReader *reader, int class, Range rows, uint64 second)
{
	uint64 before = reader->class_rows[class];

	return before + ctr_table_bound(reader, &reader->footer.classes[class],
									(Range){rows.first - before, rows.end - before},
									ROW_START_SECOND, second);
}

static uint64
seconds_before(uint64 second, uint64 seconds)
{
	return second - Min(second, seconds);
}

/* Of some rows of a class, those that may be under way in the period. */
static Range
rows_about(CtrReader *reader, int class, Range rows, Period period)
{
	rows.first =
		first_from(reader, class, rows,
				   seconds_before(second_of_time(period.first), reader->footer.longest[class]));
	rows.end = first_from(reader, class, rows, second_of_time(period.last) + 1);
	return rows;
}

/* A short margin's rows are tested here, so that only trips that a bound may cut stay uncertain. */
static void
add_margin(Spans *spans, CtrReader *reader, const PathQuery *query, Range rows)
{
	if (range_size(rows) > SHORT_MARGIN || query->window_count > 0)
	{
		add_span(spans, rows, false);
		return;
	}
	for (uint64 row = rows.first; row < rows.end; row++)
	{
		StoreMatch match = ctr_match_times(query, ctr_row_times(reader, row));

		if (match != STORE_NO)
			add_span(spans, (Range){row, row + 1}, match == STORE_YES);
	}
}

static void
add_window(Spans *spans, CtrReader *reader, const PathQuery *query, int class, Range about,
		   Period window)
{
	uint64 longest = reader->footer.longest[class];
	Range all_match = about;

	if (window.first != DT_NOBEGIN)
		all_match.first =
			first_from(reader, class, all_match, second_of_time(window.first - 1) + 1);
	if (window.last != DT_NOEND)
		all_match.end = first_from(reader, class, all_match,
								   seconds_before(second_of_time(window.last), longest));
	add_margin(spans, reader, query, (Range){about.first, all_match.first});
	add_span(spans, all_match, true);
	add_margin(spans, reader, query, (Range){all_match.end, about.end});
}

static void
add_class(Spans *spans, CtrReader *reader, int class, const PathQuery *query)
{
	Range rows = {reader->class_rows[class], reader->class_rows[class + 1]};

	rows = rows_about(reader, class, rows, query->during);
	if (query->window_count == 0)
		add_window(spans, reader, query, class, rows, query->during);
	else if (range_size(rows) < (uint64) query->window_count * ROWS_PER_WINDOW)
		add_span(spans, rows, false);
	else
		for (int i = 0; i < query->window_count; i++)
		{
			CHECK_FOR_INTERRUPTS();
			add_window(spans, reader, query, class,
					   rows_about(reader, class, rows, query->windows[i]), query->windows[i]);
		}
}

/* The rows that may meet the times. For a question about visits, the overlong ones are left out. */
Spans
ctr_spans(CtrReader *reader, const PathQuery *query)
{
	Spans spans = {palloc(8 * sizeof(RowSpan)), 0, 8};
	uint64 overlong = reader->class_rows[CLASS_OVERLONG];

	if (!query->timed)
		add_span(&spans, (Range){0, overlong}, true);
	for (int class = 0; class < CLASS_UNTIMED && query->timed; class ++)
		if (reader->footer.classes[class].count > 0)
			add_class(&spans, reader, class, query);
	if (!pathquery_is_about_visits(query))
		add_span(&spans, (Range){overlong, reader->rows}, false);
	return spans;
}

/* The first span that has any of the rows, or NULL. */
const RowSpan *
ctr_span_in(const Spans *spans, Range rows)
{
	int first = 0;

	for (int count = spans->count; count > 0; count /= 2)
		first += spans->items[first + count / 2].rows.end <= rows.first ? (count + 1) / 2 : 0;
	return first < spans->count && spans->items[first].rows.first < rows.end ? &spans->items[first]
																			 : NULL;
}
