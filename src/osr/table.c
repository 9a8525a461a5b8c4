/*
 * Reading the sites of some kinds from their table, with plain SQL.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"

#include "base/array.h"
#include "base/names.h"
#include "base/query.h"
#include "compat.h"
#include "osr/osr.h"

typedef struct TableReader
{
	const List *names;
	SiteTaker take;
	void *state;
	NullableDatum id; /* of the row being read */
} TableReader;

int
osr_find_kind(const List *names, const char *name, Size size)
{
	for (int i = 0; i < list_length(names); i++)
	{
		const char *known = list_nth(names, i);

		if (strncmp(known, name, size) == 0 && known[size] == '\0')
			return i;
	}
	return -1;
}

static void
name_site(void *arg)
{
	const TableReader *reader = arg;

	if (!reader->id.isnull)
		errcontext("site with id " INT64_FORMAT, DatumGetInt64(reader->id.value));
}

/* A collation may have let other spellings through. */
static void
take_row(TupleTableSlot *row, void *state)
{
	TableReader *reader = state;
	ErrorContextCallback context = {error_context_stack, name_site, reader};
	const text *name = DatumGetTextPP(row->tts_values[1]);
	int kind = osr_find_kind(reader->names, VARDATA_ANY(name), VARSIZE_ANY_EXHDR(name));
	OsrPlace place;

	reader->id = row_bigint(row, 1);
	error_context_stack = &context;
	if (kind >= 0 && !row->tts_isnull[2] && osr_read_place(row->tts_values[2], "a site", &place))
		reader->take(kind, &place, (SiteRow){reader->id, row->tts_values[2]}, reader->state);
	error_context_stack = context.previous;
}

void
osr_read_sites(const SiteTable *sites, const List *names, SiteTaker take, void *state)
{
	const char *kind = quote_identifier(NameStr(sites->kind));
	Datum texts[OSR_MAX_KINDS];

	for (int i = 0; i < list_length(names); i++)
		texts[i] = CStringGetTextDatum(list_nth(names, i));
	query_run((SqlQuery){
		.sql = psprintf("SELECT %s, %s::pg_catalog.text, %s FROM %s "
						"WHERE %s::pg_catalog.text OPERATOR(pg_catalog.=) ANY ($1)",
						quote_identifier(NameStr(sites->id)), kind,
						quote_identifier(NameStr(sites->geom)), quoted_table(sites->table), kind),
		.types = (Oid[]){TEXTARRAYOID},
		.values = (Datum[]){datums_to_array(TEXTOID, texts, list_length(names))},
		.parameter_count = 1,
		.take = take_row,
		.state = &(TableReader){.names = names, .take = take, .state = state}});
}
