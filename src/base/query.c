/*
 * Runs a query through SPI, and projects each row onto the columns that the caller wants.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "parser/parse_coerce.h"
#include "utils/builtins.h"

#include "base/query.h"

typedef struct Reader
{
	DestReceiver receiver;
	const SqlQuery *query;
	bool was_read_only;
	ExprContext *context;
	ProjectionInfo *projection; /* NULL where rows come as they are */
	uint64 taken;
	uint64 skipped;
} Reader;

static void
refuse(const SqlQuery *query, int code, const char *detail)
{
	StringInfoData wanted;

	initStringInfo(&wanted);
	for (int i = 0; i < query->column_count; i++)
	{
		const QueryColumn *column = &query->columns[i];

		appendStringInfo(&wanted, "%s%s%s", i > 0 ? ", " : "",
						 column->need == QUERY_OPTIONAL ? "and optionally " : "", column->name);
		if (OidIsValid(column->type))
			appendStringInfo(&wanted, " %s", format_type_be(column->type));
	}
	ereport(ERROR, errcode(code),
			wanted.len > 0 ? errmsg("\"%s\" must be a SELECT of (%s)", query->argument, wanted.data)
						   : errmsg("\"%s\" must be a query", query->argument),
			errdetail_internal("%s", detail));
}

static int
count_required(const SqlQuery *query)
{
	int count = query->column_count;

	while (count > 0 && query->columns[count - 1].need == QUERY_OPTIONAL)
		count--;
	return count;
}

static bool
has_all_names(const SqlQuery *query, TupleDesc given)
{
	for (int i = 0; i < count_required(query); i++)
		if (SPI_fnumber(given, query->columns[i].name) <= 0)
			return false;
	return true;
}

static const char *
given_name(TupleDesc given, int position)
{
	return position < given->natts ? NameStr(TupleDescAttr(given, position)->attname) : "";
}

/* The number of the given column that stands for a wanted one, or zero. */
static int
column_number(const SqlQuery *query, int wanted, TupleDesc given)
{
	const QueryColumn *column = &query->columns[wanted];
	int named = Max(SPI_fnumber(given, column->name), 0);

	if (has_all_names(query, given))
		return named;
	if (given->natts < count_required(query))
		refuse(query, ERRCODE_UNDEFINED_COLUMN,
			   psprintf("It has no %s.", query->columns[given->natts].name));
	if (named > 0 && strcmp(given_name(given, wanted), column->name) != 0)
		refuse(query, ERRCODE_AMBIGUOUS_COLUMN,
			   psprintf("Its columns lack some of these names, so they go by position; but \"%s\" "
						"is column %d, not %d.",
						column->name, named, wanted + 1));
	return wanted < given->natts ? wanted + 1 : 0;
}

/* Stands in for a missing optional column. A NOTICE points out any that may be it, misnamed. */
static Expr *
absent_column(const QueryColumn *column, const char *argument, TupleDesc given)
{
	for (int i = 0; i < given->natts; i++)
		if (TupleDescAttr(given, i)->atttypid == column->type)
			ereport(NOTICE,
					errmsg("column \"%s\" of \"%s\" is ignored", given_name(given, i), argument),
					errhint("To have it taken for %1$s, write AS %1$s.", column->name));
	return (Expr *) makeNullConst(column->type, -1, InvalidOid);
}

static Expr *
column_from(const SqlQuery *query, int wanted, TupleDesc given)
{
	const QueryColumn *column = &query->columns[wanted];
	int number = column_number(query, wanted, given);
	Form_pg_attribute from;
	Node *value;

	if (number == 0)
		return absent_column(column, query->argument, given);
	from = TupleDescAttr(given, number - 1);
	value = (Node *) makeVar(1, number, from->atttypid, from->atttypmod, from->attcollation, 0);
	if (OidIsValid(column->type))
		value =
			coerce_to_target_type(NULL, value, from->atttypid, column->type, -1,
								  column->type == TEXTOID ? COERCION_EXPLICIT : COERCION_IMPLICIT,
								  COERCE_IMPLICIT_CAST, -1);
	if (value == NULL)
		refuse(query, ERRCODE_DATATYPE_MISMATCH,
			   psprintf("Its column \"%s\", taken for %s, has type %s.%s", NameStr(from->attname),
						column->name, format_type_be(from->atttypid),
						column->type == INT8OID && from->atttypid == TEXTOID
							? " Cast it, or give each value a number that stays the same."
							: ""));
	return (Expr *) value;
}

static void
begin_rows(DestReceiver *receiver, int operation, TupleDesc given)
{
	Reader *reader = (Reader *) receiver;
	List *targets = NIL;

	for (int i = 0; i < reader->query->column_count; i++)
		targets = lappend(
			targets, makeTargetEntry(column_from(reader->query, i, given), i + 1, NULL, false));
	if (targets != NIL)
		reader->projection = ExecBuildProjectionInfo(
			targets, reader->context,
			MakeSingleTupleTableSlot(ExecTypeFromTL(targets), &TTSOpsVirtual), NULL, NULL);
}

static bool
receive_row(TupleTableSlot *row, DestReceiver *receiver)
{
	Reader *reader = (Reader *) receiver;
	const SqlQuery *query = reader->query;
	MemoryContext executor = MemoryContextSwitchTo(reader->context->ecxt_per_tuple_memory);
	bool read_only = XactReadOnly;
	bool complete = true;

	reader->context->ecxt_scantuple = row;
	if (reader->projection != NULL)
		row = ExecProject(reader->projection);
	slot_getallattrs(row);
	for (int i = 0; i < query->column_count; i++)
		complete &= query->columns[i].need != QUERY_REQUIRED || !row->tts_isnull[i];
	reader->taken += complete;
	reader->skipped += !complete;
	XactReadOnly = reader->was_read_only;
	if (complete)
		query->take(row, query->state);
	XactReadOnly = read_only;
	MemoryContextSwitchTo(executor);
	ResetExprContext(reader->context);
	return query->enough == NULL || !*query->enough;
}

static void
end_rows(DestReceiver *receiver)
{
}

static SPIPlanPtr
prepare(const SqlQuery *query, int options)
{
	SPIPlanPtr plan = SPI_prepare_cursor(
		query->sql, query->parameter_count, (Oid *) query->types,
		options | (query->writer == QUERY_CALLBACK_WRITES ? 0 : CURSOR_OPT_PARALLEL_OK));
	List *statements = SPI_plan_get_plan_sources(plan);
	const CachedPlanSource *first = list_length(statements) == 1 ? linitial(statements) : NULL;

	if (first == NULL || first->resultDesc == NULL ||
		(first->commandTag != CMDTAG_SELECT && query->writer != QUERY_STATEMENT_WRITES))
		refuse(query, ERRCODE_INVALID_PARAMETER_VALUE, "It is not a single query.");
	return plan;
}

static ParamListInfo
parameters_of(const SqlQuery *query, SPIPlanPtr plan)
{
	ParamListInfo list = makeParamList(SPI_getargcount(plan));

	for (int i = 0; i < list->numParams; i++)
		list->params[i] =
			(ParamExternData){query->values[i], false, PARAM_FLAG_CONST, SPI_getargtypeid(plan, i)};
	return list;
}

static void
execute(Reader *reader)
{
	const SqlQuery *query = reader->query;
	SPIPlanPtr plan = query->plan ? query->plan : prepare(query, 0);
	SPIExecuteOptions options = {.params = parameters_of(query, plan),
								 .read_only = query->writer != QUERY_STATEMENT_WRITES,
								 .dest = &reader->receiver};

	/* SPI's flag covers the statement, but not the volatile functions that it calls. */
	PG_TRY();
	{
		XactReadOnly |= options.read_only;
		if (SPI_execute_plan_extended(plan, &options) < 0)
			elog(ERROR, "could not run a query");
	}
	PG_FINALLY();
	{
		XactReadOnly = reader->was_read_only;
	}
	PG_END_TRY();
}

uint64
query_run(SqlQuery query)
{
	Reader reader = {.receiver = {receive_row, begin_rows, end_rows, end_rows, DestTuplestore},
					 .query = &query,
					 .was_read_only = XactReadOnly};

	SPI_connect();
	reader.context = CreateStandaloneExprContext();
	execute(&reader);
	SPI_finish();
	if (reader.skipped > 0)
		ereport(NOTICE, errmsg_plural("skipped %lld row of \"%s\" with a NULL",
									  "skipped %lld rows of \"%s\" with a NULL", reader.skipped,
									  (long long) reader.skipped, query.argument));
	return reader.taken;
}

static void
free_plan(void *plan)
{
	SPI_freeplan(plan);
}

SPIPlanPtr
query_plan(SqlQuery query, MemoryContext owner)
{
	MemoryContextCallback *release = MemoryContextAlloc(owner, sizeof(MemoryContextCallback));

	SPI_connect();
	*release =
		(MemoryContextCallback){.func = free_plan, .arg = prepare(&query, CURSOR_OPT_GENERIC_PLAN)};
	SPI_keepplan(release->arg);
	MemoryContextRegisterResetCallback(owner, release);
	SPI_finish();
	return release->arg;
}

/* The given columns are renamed, since their own names may be missing or alike. */
static void
append_projection(StringInfo sql, const SqlQuery *query, const CachedPlanSource *statement)
{
	const RawStmt *raw = statement->raw_parse_tree;
	TupleDesc given = statement->resultDesc;

	for (int i = 0; i < query->column_count; i++)
	{
		int number = column_number(query, i, given);

		column_from(query, i, given);
		appendStringInfo(sql, "%s %s", i > 0 ? "," : "SELECT",
						 number > 0 ? psprintf("c%d", number) : "NULL");
		if (OidIsValid(query->columns[i].type))
			appendStringInfo(sql, "::%s", format_type_be_qualified(query->columns[i].type));
		appendStringInfo(sql, " AS %s", quote_identifier(query->columns[i].name));
	}
	appendStringInfo(sql, " FROM (\n%.*s\n) given",
					 raw->stmt_len > 0 ? raw->stmt_len : (int) strlen(query->sql),
					 query->sql + raw->stmt_location);
	for (int i = 1; i <= given->natts; i++)
		appendStringInfo(sql, "%sc%d%s", i == 1 ? " (" : ", ", i, i == given->natts ? ")" : "");
}

char *
query_projected(SqlQuery query)
{
	StringInfoData sql;

	initStringInfo(&sql);
	SPI_connect();
	append_projection(&sql, &query, linitial(SPI_plan_get_plan_sources(prepare(&query, 0))));
	SPI_finish();
	return sql.data;
}
