/*
 * Facts of new periods come in the order of their key, and after all others. Inserting each key
 * with its own search and WAL record takes a third of a load, and building the index afterwards
 * would block readers. So the keys that fit the rightmost leaf are added under one lock and one
 * record. A key above all on that leaf is unique, and belongs at its end. Splits, and all else, are
 * left to PostgreSQL.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "access/nbtree.h"
#include "catalog/pg_opfamily.h"
#include "storage/predicate.h"
#include "utils/rel.h"

#include "cube/key_append.h"

bool
key_append_serves(Relation index)
{
	const FormData_pg_index *form = index->rd_index;
	bool serves = index->rd_rel->relam == BTREE_AM_OID && form->indisprimary && form->indisvalid &&
				  form->indimmediate && form->indnatts == form->indnkeyatts;

	for (int i = 0; serves && i < form->indnatts; i++)
		serves = TupleDescAttr(RelationGetDescr(index), i)->atttypid == INT4OID &&
				 index->rd_opfamily[i] == INTEGER_BTREE_FAM_OID && index->rd_indoption[i] == 0;
	return serves;
}

static bool
is_above(const Datum *key, const Datum *other, int count)
{
	for (int i = 0; i < count; i++)
		if (DatumGetInt32(key[i]) != DatumGetInt32(other[i]))
			return DatumGetInt32(key[i]) > DatumGetInt32(other[i]);
	return false;
}

/* The rightmost leaf, locked for writing, or InvalidBuffer if there is none with a key. */
static Buffer
lock_last_leaf(Relation index)
{
	Buffer buffer = _bt_get_endpoint(index, 0, true, NULL);
	Page page;
	BTPageOpaque state;

	if (!BufferIsValid(buffer))
		return InvalidBuffer;
	_bt_unlockbuf(index, buffer);
	_bt_lockbuf(index, buffer, BT_WRITE);
	page = BufferGetPage(buffer);
	state = BTPageGetOpaque(page);
	if (P_RIGHTMOST(state) && P_ISLEAF(state) && !P_IGNORE(state) &&
		PageGetMaxOffsetNumber(page) >= P_FIRSTDATAKEY(state))
		return buffer;
	_bt_relbuf(index, buffer);
	return InvalidBuffer;
}

static int
fill_leaf(Relation index, Page page, TupleTableSlot **rows, int count, bool *is_full)
{
	TupleDesc description = RelationGetDescr(index);
	ItemId last_item = PageGetItemId(page, PageGetMaxOffsetNumber(page));
	Datum last[INDEX_MAX_KEYS];
	bool nulls[INDEX_MAX_KEYS];
	int taken = 0;

	index_deform_tuple((IndexTuple) PageGetItem(page, last_item), description, last, nulls);
	if (memchr(nulls, true, description->natts) != NULL)
		return 0;
	for (; taken < count; taken++)
	{
		Datum key[INDEX_MAX_KEYS];
		IndexTuple tuple;

		for (int i = 0; i < description->natts; i++)
			key[i] = rows[taken]->tts_values[index->rd_index->indkey.values[i] - 1];
		if (!is_above(key, last, description->natts))
			break;
		tuple = index_form_tuple(description, key, nulls);
		tuple->t_tid = rows[taken]->tts_tid;
		*is_full = PageGetFreeSpace(page) < MAXALIGN(IndexTupleSize(tuple));
		if (*is_full)
			break;
		if (PageAddItem(page, (Item) tuple, IndexTupleSize(tuple), InvalidOffsetNumber, false,
						false) == InvalidOffsetNumber)
			elog(ERROR, "could not add a key to index \"%s\"", RelationGetRelationName(index));
		pfree(tuple);
		memcpy(last, key, description->natts * sizeof(Datum));
	}
	return taken;
}

int
key_append(Relation index, TupleTableSlot **rows, int count, bool *is_full)
{
	Buffer buffer = lock_last_leaf(index);
	GenericXLogState *record;
	int taken;

	*is_full = !BufferIsValid(buffer);
	if (*is_full)
		return 0;
	CheckForSerializableConflictIn(index, NULL, BufferGetBlockNumber(buffer));
	record = GenericXLogStart(index);
	taken = fill_leaf(index, GenericXLogRegisterBuffer(record, buffer, GENERIC_XLOG_FULL_IMAGE),
					  rows, count, is_full);
	if (taken > 0)
		GenericXLogFinish(record);
	else
		GenericXLogAbort(record);
	_bt_relbuf(index, buffer);
	return taken;
}
