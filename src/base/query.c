/*
 * Runs a user's query through SPI, and projects each row onto the columns that the caller wants.
 */
#include "postgres.h"

#include "access/xact.h"
#include "executor/executor.h"
#include "executor/spi.h"
#include "nodes/makefuncs.h"
#include "parser/parse_coerce.h"
#include "utils/builtins.h"

#include "base/query.h"

typedef struct Reader
{
	DestReceiver receiver;
	const char *argument;
	const QueryColumn *columns;
	int count;
	QueryRow take;
	void *state;
	ProjectionInfo *projection;
	int64 skipped;
} Reader;

static void
refuse(const Reader *reader, int code, const char *detail)
{
	StringInfoData wanted;

	initStringInfo(&wanted);
	for (const QueryColumn *c = reader->columns; c < reader->columns + reader->count; c++)
		appendStringInfo(&wanted, "%s%s%s%s%s", wanted.len > 0 ? ", " : "",
						 c->optional ? "and optionally " : "", c->name,
						 OidIsValid(c->type) ? " " : "",
						 OidIsValid(c->type) ? format_type_be(c->type) : "");
	ereport(ERROR, errcode(code),
			errmsg("\"%s\" must be a SELECT of (%s)", reader->argument, wanted.data),
			errdetail_internal("%s", detail));
}

/* A wanted column, made from the query's column of a number, which may not exist. */
static Expr *
column_from(const Reader *reader, const QueryColumn *column, TupleDesc given, int number)
{
	Form_pg_attribute from;
	Node *value;

	if (number <= 0 || number > given->natts)
	{
		if (!column->optional)
			refuse(reader, ERRCODE_UNDEFINED_COLUMN, psprintf("It has no %s.", column->name));
		return (Expr *) makeNullConst(column->type, -1, InvalidOid);
	}
	from = TupleDescAttr(given, number - 1);
	value = (Node *) makeVar(1, number, from->atttypid, from->atttypmod, from->attcollation, 0);
	if (OidIsValid(column->type))
		value = coerce_to_target_type(NULL, value, from->atttypid, column->type, -1,
									  COERCION_IMPLICIT, COERCE_IMPLICIT_CAST, -1);
	if (value == NULL)
		refuse(reader, ERRCODE_DATATYPE_MISMATCH,
			   psprintf("Its column \"%s\", taken for %s, has type %s.", NameStr(from->attname),
						column->name, format_type_be(from->atttypid)));
	return (Expr *) value;
}

static void
begin_rows(DestReceiver *receiver, int operation, TupleDesc given)
{
	Reader *reader = (Reader *) receiver;
	List *targets = NIL;
	bool named = true;

	for (int i = 0; i < reader->count; i++)
		named &= reader->columns[i].optional || SPI_fnumber(given, reader->columns[i].name) > 0;
	for (int i = 0; i < reader->count; i++)
	{
		const QueryColumn *column = &reader->columns[i];
		int number = named ? SPI_fnumber(given, column->name) : i + 1;

		targets = lappend(targets, makeTargetEntry(column_from(reader, column, given, number),
												   i + 1, NULL, false));
	}
	reader->projection = ExecBuildProjectionInfo(
		targets, CreateStandaloneExprContext(),
		MakeSingleTupleTableSlot(ExecTypeFromTL(targets), &TTSOpsVirtual), NULL, NULL);
}

static bool
receive_row(TupleTableSlot *slot, DestReceiver *receiver)
{
	Reader *reader = (Reader *) receiver;
	ExprContext *context = reader->projection->pi_exprContext;
	MemoryContext executor = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	TupleTableSlot *row;
	bool complete = true;

	context->ecxt_scantuple = slot;
	row = ExecProject(reader->projection);
	for (int i = 0; i < reader->count; i++)
		complete &= reader->columns[i].optional || !row->tts_isnull[i];
	if (complete)
		reader->take(row, reader->state);
	else
		reader->skipped++;
	MemoryContextSwitchTo(executor);
	ResetExprContext(context);
	return true;
}

static void
end_rows(DestReceiver *receiver)
{
}

static SPIPlanPtr
prepare_select(const Reader *reader, const char *sql)
{
	SPIPlanPtr plan = SPI_prepare_cursor(sql, 0, NULL, CURSOR_OPT_PARALLEL_OK);
	List *statements = SPI_plan_get_plan_sources(plan);
	const CachedPlanSource *first = list_length(statements) == 1 ? linitial(statements) : NULL;

	if (first == NULL || first->commandTag != CMDTAG_SELECT || first->resultDesc == NULL)
		refuse(reader, ERRCODE_INVALID_PARAMETER_VALUE, "It is not a single query.");
	return plan;
}

void
query_read(const char *sql, const char *argument, const QueryColumn *columns, int count,
		   QueryRow take, void *state)
{
	Reader reader = {.receiver = {receive_row, begin_rows, end_rows, end_rows, DestTuplestore},
					 .argument = argument,
					 .columns = columns,
					 .count = count,
					 .take = take,
					 .state = state};
	SPIExecuteOptions options = {.read_only = true, .dest = &reader.receiver};
	bool was_read_only = XactReadOnly;

	SPI_connect();

	/* SPI's flag covers the statement, but not the volatile functions that it calls. */
	PG_TRY();
	{
		XactReadOnly = true;
		if (SPI_execute_plan_extended(prepare_select(&reader, sql), &options) < 0)
			elog(ERROR, "could not run \"%s\"", argument);
	}
	PG_FINALLY();
	{
		XactReadOnly = was_read_only;
	}
	PG_END_TRY();
	SPI_finish();
	if (reader.skipped > 0)
		ereport(NOTICE, errmsg_plural("skipped %lld row of \"%s\" with a NULL",
									  "skipped %lld rows of \"%s\" with a NULL", reader.skipped,
									  (long long) reader.skipped, argument));
}
