/*
 * Evaluating an expression on a few rows of its tables, at plan time.
 *
 * The statistics of the columns would not do. ANALYZE keeps no value of over 1 kB, which most real
 * zones exceed, and it would not pair a zone with the period in its own row.
 */
#include "postgres.h"

#include <math.h>

#include "access/detoast.h"
#include "access/relation.h"
#include "access/tableam.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "storage/bufmgr.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "base/attempt.h"
#include "base/sample.h"

/* The most bytes that a sample reads from columns, and keeps as results. */
#define SAMPLE_BYTES (512 * 1024)

/* An expression that costs more operators than this, as ST_Buffer does, gets a smaller sample. */
#define COSTLY_OPERATORS 1000
#define COSTLY_SAMPLE_BYTES (16 * 1024)
#define COSTLY_SAMPLE_ROWS 8

/* Its multiples, modulo 1, are evenly spread however few of them are taken. */
#define GOLDEN_RATIO 1.618033988749895

/* A table or a VALUES list that the expression reads. */
typedef struct SampleSource
{
	const RangeTblEntry *entry;
	List *tables;  /* of OIDs: the table, or all its partitions and children */
	List *columns; /* of their numbers */
	List *values;  /* for each column, the Const that stands for it in the expression */
} SampleSource;

typedef struct Sampler
{
	PlannerInfo *root; /* of the columns that are being bound */
	List *sources;
	bool is_refused;
	Node *expression;

	int round;
	int64 bytes_left;
	List *rows_seen; /* of hashes of the rows' places, so that a small table is read only once */
	Const *result;	 /* of this round, or NULL */
} Sampler;

static bool
may_read_column(const RangeTblEntry *entry, AttrNumber column)
{
	return entry->securityQuals == NIL &&
		   check_enable_rls(entry->relid, InvalidOid, true) != RLS_ENABLED &&
		   (pg_class_aclcheck(entry->relid, GetUserId(), ACL_SELECT) == ACLCHECK_OK ||
			pg_attribute_aclcheck(entry->relid, column, GetUserId(), ACL_SELECT) == ACLCHECK_OK);
}

static SampleSource *
source_of(Sampler *sampler, const RangeTblEntry *entry)
{
	SampleSource *source;
	ListCell *cell;

	foreach (cell, sampler->sources)
		if (((SampleSource *) lfirst(cell))->entry == entry)
			return lfirst(cell);
	source = palloc0(sizeof(SampleSource));
	source->entry = entry;
	if (entry->rtekind == RTE_RELATION)
		source->tables = entry->inh ? find_all_inheritors(entry->relid, NoLock, NULL)
									: list_make1_oid(entry->relid);
	sampler->sources = lappend(sampler->sources, source);
	return source;
}

static Node *
refuse(Sampler *sampler)
{
	sampler->is_refused = true;
	return NULL;
}

static Node *
bind_column(Sampler *sampler, const Var *column)
{
	List *entries = sampler->root->parse->rtable;
	const RangeTblEntry *entry;
	SampleSource *source;

	if (column->varlevelsup != 0 || column->varattno <= 0 || column->varno < 1 ||
		column->varno > list_length(entries))
		return refuse(sampler);
	entry = rt_fetch(column->varno, entries);
	if (entry->rtekind == RTE_RELATION ? !may_read_column(entry, column->varattno)
									   : entry->rtekind != RTE_VALUES)
		return refuse(sampler);
	source = source_of(sampler, entry);
	source->columns = lappend_int(source->columns, column->varattno);
	source->values = lappend(source->values,
							 makeNullConst(column->vartype, column->vartypmod, column->varcollid));
	return llast(source->values);
}

static Node *bind_columns(Node *node, void *arg);

/* A subquery gets the columns of the queries around it as parameters. */
static Node *
bind_parameter(Sampler *sampler, const Param *parameter)
{
	PlannerInfo *inner = sampler->root;
	ListCell *cell;

	for (PlannerInfo *outer = inner->parent_root; outer != NULL; outer = outer->parent_root)
		foreach (cell, outer->plan_params)
		{
			const PlannerParamItem *item = lfirst(cell);
			Node *bound;

			if (parameter->paramkind != PARAM_EXEC || item->paramId != parameter->paramid)
				continue;
			sampler->root = outer;
			bound = bind_columns(item->item, sampler);
			sampler->root = inner;
			return bound;
		}
	return refuse(sampler);
}

/* A function in a procedural language, or one that is not parallel safe, may run any query. */
static bool
is_unfit_function(Oid function, void *unused)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	Form_pg_proc row;
	bool is_fit;

	if (!HeapTupleIsValid(tuple))
		return true;
	row = (Form_pg_proc) GETSTRUCT(tuple);
	is_fit = (row->prolang == INTERNALlanguageId || row->prolang == ClanguageId) &&
			 row->provolatile != PROVOLATILE_VOLATILE && row->proparallel == PROPARALLEL_SAFE &&
			 !row->proretset;
	ReleaseSysCache(tuple);
	return !is_fit;
}

/* Copies the expression, with a Const in place of each column. */
static Node *
bind_columns(Node *node, void *arg)
{
	Sampler *sampler = arg;

	if (node == NULL)
		return NULL;
	switch (nodeTag(node))
	{
		case T_Var:
			return bind_column(sampler, (Var *) node);
		case T_Param:
			return bind_parameter(sampler, (Param *) node);
		case T_PlaceHolderVar:
			return bind_columns((Node *) ((PlaceHolderVar *) node)->phexpr, sampler);
		case T_ArrayCoerceExpr:
		case T_ArrayExpr:
		case T_BoolExpr:
		case T_CaseExpr:
		case T_CaseTestExpr:
		case T_CaseWhen:
		case T_CoalesceExpr:
		case T_CoerceViaIO:
		case T_Const:
		case T_FuncExpr:
		case T_List:
		case T_MinMaxExpr:
		case T_NullTest:
		case T_OpExpr:
		case T_RelabelType:
		case T_SubscriptingRef:
			if (check_functions_in_node(node, is_unfit_function, NULL))
				return refuse(sampler);
			return expression_tree_mutator(node, bind_columns, sampler);
		default:
			return refuse(sampler);
	}
}

/* Picks one of "count" by a position from 0 to 1, which becomes the position within that one. */
static uint32
pick(double *position, uint32 count)
{
	double whole;

	*position = modf(*position * count, &whole);
	return Min((uint32) whole, count - 1);
}

/* False if the value would take the sample past its bytes. */
static bool
set_value(Sampler *sampler, Const *constant, Datum value, bool is_null)
{
	constant->constisnull = is_null;
	if (is_null)
		return true;
	if (constant->constlen != -1)
	{
		constant->constvalue = datumCopy(value, constant->constbyval, constant->constlen);
		return true;
	}
	if ((int64) toast_raw_datum_size(value) > sampler->bytes_left)
		return false;
	sampler->bytes_left -= (int64) toast_raw_datum_size(value);
	constant->constvalue = PointerGetDatum(PG_DETOAST_DATUM_COPY(value));
	return true;
}

static bool
read_values_row(Sampler *sampler, const SampleSource *source, double position, uint32 *place)
{
	List *rows = source->entry->values_lists;
	uint32 row = pick(&position, list_length(rows));
	ListCell *column;
	ListCell *value;

	*place = hash_combine(*place, murmurhash32(row));
	forboth (column, source->columns, value, source->values)
	{
		const Const *cell = list_nth(list_nth(rows, (int) row), lfirst_int(column) - 1);

		if (!IsA(cell, Const) ||
			!set_value(sampler, lfirst(value), cell->constvalue, cell->constisnull))
			return false;
	}
	return true;
}

/* Puts a visible row of the page at that position into the slot, if the page has one. */
static bool
fetch_row(Relation table, double position, TupleTableSlot *slot)
{
	BlockNumber blocks = RelationGetNumberOfBlocks(table);
	List *offsets = NIL;
	ItemPointerData first;
	ItemPointerData last;
	TableScanDesc scan;

	if (blocks == 0)
		return false;
	ItemPointerSet(&first, pick(&position, blocks), FirstOffsetNumber);
	ItemPointerSet(&last, ItemPointerGetBlockNumber(&first), MaxOffsetNumber);
	scan = table_beginscan_tidrange(table, GetActiveSnapshot(), &first, &last);
	while (table_scan_getnextslot_tidrange(scan, ForwardScanDirection, slot))
		offsets = lappend_int(offsets, ItemPointerGetOffsetNumber(&slot->tts_tid));
	table_endscan(scan);
	if (offsets == NIL)
		return false;
	ItemPointerSetOffsetNumber(&first,
							   list_nth_int(offsets, (int) pick(&position, list_length(offsets))));
	return table_tuple_fetch_row_version(table, &first, GetActiveSnapshot(), slot);
}

/* A child may number its columns differently from its parent. */
static bool
copy_row(Sampler *sampler, const SampleSource *source, Oid table, TupleTableSlot *slot)
{
	ListCell *column;
	ListCell *value;

	forboth (column, source->columns, value, source->values)
	{
		char *name = get_attname(source->entry->relid, (AttrNumber) lfirst_int(column), false);
		AttrNumber number = get_attnum(table, name);
		bool is_null;
		Datum datum;

		if (number <= 0 || get_atttype(table, number) != lfirst_node(Const, value)->consttype)
			return false;
		datum = slot_getattr(slot, number, &is_null);
		if (!set_value(sampler, lfirst(value), datum, is_null))
			return false;
	}
	return true;
}

/* The query may never touch this partition, so planning neither waits for its lock nor keeps it. */
static bool
read_table_row(Sampler *sampler, const SampleSource *source, double position, uint32 *place)
{
	Oid oid = list_nth_oid(source->tables, (int) pick(&position, list_length(source->tables)));
	bool is_read = false;
	Relation table;

	if (!ConditionalLockRelationOid(oid, AccessShareLock))
		return false;
	table = relation_open(oid, NoLock);
	if (table->rd_tableam != NULL && table->rd_tableam->scan_getnextslot_tidrange != NULL &&
		!RELATION_IS_OTHER_TEMP(table))
	{
		TupleTableSlot *slot = table_slot_create(table, NULL);

		is_read = fetch_row(table, position, slot) && copy_row(sampler, source, oid, slot);
		*place =
			hash_combine(*place, hash_bytes((uint8 *) &slot->tts_tid, sizeof(slot->tts_tid)) ^ oid);
		ExecDropSingleTupleTableSlot(slot);
	}
	relation_close(table, AccessShareLock);
	return is_read;
}

/* Each source has its own stride, so that rows of two tables pair up in no pattern. */
static void
sample_row(void *arg)
{
	Sampler *sampler = arg;
	Node *expression = sampler->expression;
	int64 bytes_before = sampler->bytes_left;
	uint32 place = 0;
	ListCell *cell;

	foreach (cell, sampler->sources)
	{
		const SampleSource *source = lfirst(cell);
		double stride = GOLDEN_RATIO + foreach_current_index(cell) * M_SQRT2;
		double position = fmod(0.5 + sampler->round * stride, 1);

		if (!(source->tables != NIL ? read_table_row : read_values_row)(sampler, source, position,
																		&place))
			return;
	}
	if (list_member_int(sampler->rows_seen, (int) place))
	{
		sampler->bytes_left = bytes_before;
		return;
	}
	sampler->rows_seen = lappend_int(sampler->rows_seen, (int) place);
	sampler->result = (Const *) evaluate_expr((Expr *) expression, exprType(expression),
											  exprTypmod(expression), exprCollation(expression));

	/* A result may be larger than what it was made of. */
	if (!sampler->result->constisnull && sampler->result->constlen == -1)
		sampler->bytes_left =
			Min(sampler->bytes_left,
				bytes_before - VARSIZE_ANY(DatumGetPointer(sampler->result->constvalue)));
}

List *
sample_expression(PlannerInfo *root, Node *expression)
{
	Sampler sampler = {.root = root, .bytes_left = SAMPLE_BYTES};
	int rounds = SAMPLE_ROWS;
	List *results = NIL;
	QualCost cost;

	sampler.expression = bind_columns(expression, &sampler);
	if (sampler.is_refused || sampler.sources == NIL || !ActiveSnapshotSet())
		return NIL;
	cost_qual_eval_node(&cost, sampler.expression, root);
	if (cost.per_tuple > COSTLY_OPERATORS * cpu_operator_cost)
	{
		sampler.bytes_left = COSTLY_SAMPLE_BYTES;
		rounds = COSTLY_SAMPLE_ROWS;
	}
	for (; sampler.round < rounds && sampler.bytes_left > 0; sampler.round++)
	{
		CHECK_FOR_INTERRUPTS();
		sampler.result = NULL;
		if (attempt(sample_row, &sampler) && sampler.result != NULL)
			results = lappend(results, sampler.result);
	}
	return results;
}
