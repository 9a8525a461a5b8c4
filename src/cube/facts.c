/*
 * Changing the facts of one period. Every measure changes by its value over the pieces that are
 * present after, less its value over those present before. For distinct objects that is exact,
 * since an object's pieces come all together or not at all.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "base/array.h"
#include "cube/mirror.h"
#include "cube/sweep.h"

typedef struct Fact
{
	CubeCell cell;
	int32 timelines;
	int32 objects;
	Sums sums;
} Fact;

struct FactWriter
{
	const Cube *cube;
	Members places;
	Bulk *tables[CUBE_FACT_TABLES];
	Mirror *mirrors[CUBE_STEP_TABLES];
	MemoryContext scratch;

	CubeQuery take_facts[CUBE_FACT_TABLES];
	PeriodWriter *periods;

	Fact *facts; /* in order of cell */
	int count;
};

/* A cell as three integers that sort as it does, since no id is negative. */
typedef struct PieceKey
{
	uint64 places;
	uint64 others;
	uint64 ends;
	const StepPiece *piece;
} PieceKey;

static inline PieceKey
key_of(CubeCell cell, const StepPiece *piece)
{
	return (PieceKey){(uint64) cell.place << 32 | (uint32) cell.to_place,
					  (uint64) cell.activity << 32 | (uint32) cell.profile,
					  (uint64) cell.from_activity << 32 | (uint32) cell.to_activity, piece};
}

static inline int
compare_cells(const PieceKey *a, const PieceKey *b)
{
	if (a->places != b->places)
		return a->places < b->places ? -1 : 1;
	if (a->others != b->others)
		return a->others < b->others ? -1 : 1;
	return (a->ends > b->ends) - (a->ends < b->ends);
}

static inline int
compare_pieces(const PieceKey *a, const PieceKey *b)
{
	int order = compare_cells(a, b);

	if (order != 0)
		return order;
	if (a->piece->object != b->piece->object)
		return a->piece->object < b->piece->object ? -1 : 1;
	return (a->piece->timeline > b->piece->timeline) - (a->piece->timeline < b->piece->timeline);
}

#define ST_SORT sort_pieces
#define ST_ELEMENT_TYPE PieceKey
#define ST_COMPARE(a, b) compare_pieces(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/* OFFSET keeps the planner to one search of the key for each fact, whatever its statistics. */
static char *
deletion_of_facts(CubeFacts facts)
{
	const FactTable *table = &cube_fact_tables[facts];

	return psprintf(
		"DELETE FROM #.%1$s f USING ROWS FROM (unnest($2), unnest($3), unnest($4), unnest($5),"
		" unnest($6), unnest($7)) WITH ORDINALITY k (k1, k2, k3, k4, k5, k6, n),"
		" LATERAL (SELECT tableoid, ctid FROM #.%1$s f"
		" WHERE period_id = $1 AND (%2$s) = (k1, k2, k3, k4, k5, k6) OFFSET 0) found"
		" WHERE (f.tableoid, f.ctid) = (found.tableoid, found.ctid) RETURNING n, %3$s, objects, %4$s",
		table->name, table->cell, facts == CUBE_JOURNEYS ? "0" : "timelines", table->sums);
}

static void
add_stored_fact(const Datum *columns, void *state)
{
	FactWriter *writer = state;
	Fact *fact = &writer->facts[DatumGetInt64(columns[0]) - 1];

	fact->timelines += DatumGetInt32(columns[1]);
	fact->objects += DatumGetInt32(columns[2]);
	sums_add(&fact->sums, cube_sums_from_columns(columns + 3), 1);
}

FactWriter *
facts_begin(const Cube *cube)
{
	static const char *const columns[CUBE_FACT_TABLES] = {"iiiiiiid", "iiiiiiiidd", "iiiiiiiiidd"};
	FactWriter *writer = palloc0(sizeof(FactWriter));

	writer->cube = cube;
	writer->places = members_read(cube, "place");
	writer->periods = periods_begin(cube);
	writer->scratch =
		AllocSetContextCreate(CurrentMemoryContext, "traj facts", ALLOCSET_DEFAULT_SIZES);
	for (int facts = 0; facts < cube_fact_table_count(cube); facts++)
		writer->tables[facts] = cube_bulk_begin(cube, cube_fact_tables[facts].name, columns[facts]);
	for (int facts = 0; facts < CUBE_STEP_TABLES; facts++)
		writer->mirrors[facts] = mirror_open(cube, facts);
	return writer;
}

void
facts_end(FactWriter *writer)
{
	periods_end(writer->periods);
	for (int facts = 0; facts < cube_fact_table_count(writer->cube); facts++)
		cube_bulk_end(writer->tables[facts]);
	for (int facts = 0; facts < CUBE_STEP_TABLES; facts++)
		mirror_close(writer->mirrors[facts]);
}

/* The pieces that a timeline or an object has in a cell. */
typedef struct PieceCount
{
	int before;
	int after;
} PieceCount;

static inline void
count_piece(PieceCount *count, Presence presence)
{
	count->before += presence.before;
	count->after += presence.after;
}

/* Returns 1 if it comes into the cell, and -1 if it leaves. The count starts anew. */
static inline int
end_count(PieceCount *count)
{
	int change = (count->after > 0) - (count->before > 0);

	*count = (PieceCount){0};
	return change;
}

static void
sum_pieces(FactWriter *writer, const StepPiece *pieces, int count)
{
	PieceKey *keys = palloc_extended(count * sizeof(PieceKey), MCXT_ALLOC_HUGE);
	Fact change = {0};
	PieceCount of_timeline = {0};
	PieceCount of_object = {0};

	for (int i = 0; i < count; i++)
		keys[i] = key_of(pieces[i].cell, &pieces[i]);
	sort_pieces(keys, count);
	writer->facts = palloc_extended(count * sizeof(Fact), MCXT_ALLOC_HUGE);
	writer->count = 0;
	for (const PieceKey *key = keys; key < keys + count; key++)
	{
		const StepPiece *piece = key->piece;
		bool cell_ends = key + 1 == keys + count || compare_cells(key, key + 1) != 0;
		bool object_ends = cell_ends || key[1].piece->object != piece->object;

		sums_add(&change.sums, piece->sums, piece->presence.after - piece->presence.before);
		count_piece(&of_timeline, piece->presence);
		count_piece(&of_object, piece->presence);
		if (!object_ends && key[1].piece->timeline == piece->timeline)
			continue;
		change.timelines += end_count(&of_timeline);
		if (!object_ends)
			continue;
		change.objects += end_count(&of_object);
		if (!cell_ends)
			continue;
		change.cell = piece->cell;
		if (change.timelines != 0 || change.objects != 0 || !sums_are_zero(change.sums))
			writer->facts[writer->count++] = change;
		change = (Fact){0};
	}
}

/* Takes the facts that change out of their table, and adds them to the changes. */
static void
take_stored_facts(FactWriter *writer, CubeFacts facts, int32 period)
{
	int count = writer->count;
	Datum *ids = palloc_extended(sizeof(Datum) * CUBE_CELL_MEMBERS * count, MCXT_ALLOC_HUGE);
	Datum values[1 + CUBE_CELL_MEMBERS] = {Int32GetDatum(period)};

	for (int i = 0; i < count; i++)
	{
		CubeCell cell = writer->facts[i].cell;

		ids[i] = Int32GetDatum(cell.place);
		ids[count + i] = Int32GetDatum(cell.to_place);
		ids[2 * count + i] = Int32GetDatum(cell.activity);
		ids[3 * count + i] = Int32GetDatum(cell.profile);
		ids[4 * count + i] = Int32GetDatum(cell.from_activity);
		ids[5 * count + i] = Int32GetDatum(cell.to_activity);
	}
	for (int part = 0; part < CUBE_CELL_MEMBERS; part++)
		values[part + 1] = datums_to_array(INT4OID, ids + part * count, count);
	if (writer->take_facts[facts].plan == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(writer));

		writer->take_facts[facts] =
			cube_prepare(writer->cube, (CubeQuery){deletion_of_facts(facts), "iIIIIII", NULL,
												   "liiidd", add_stored_fact, .state = writer});
		MemoryContextSwitchTo(caller);
	}
	writer->take_facts[facts].values = values;
	cube_run(writer->cube, writer->take_facts[facts]);
}

static int64
slot_of(const FactWriter *writer, int32 place)
{
	const CubeMember *member = members_find(&writer->places, place);

	if (member == NULL)
		cube_corrupt(writer->cube, psprintf("Place %d is missing.", place));
	return member->slot;
}

static void
insert_fact(FactWriter *writer, CubeFacts facts, int32 period, const Fact *fact)
{
	Datum values[11] = {Int32GetDatum(period), Int32GetDatum(fact->cell.place),
						Int32GetDatum(fact->cell.to_place)};
	Datum *value = values + (facts == CUBE_STOPS ? 2 : 3);
	int64 present = facts == CUBE_JOURNEYS ? fact->sums.steps : fact->timelines;

	if (fact->objects < 0 || present < fact->objects || fact->sums.steps < 0)
		cube_corrupt(writer->cube, "Its facts lack what its ledger holds.");
	if (present == 0)
		return;
	if (fact->sums.steps > PG_INT32_MAX)
		ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("a fact cannot have more than %d steps", PG_INT32_MAX));
	*value++ = Int32GetDatum(fact->cell.activity);
	*value++ = Int32GetDatum(fact->cell.profile);
	if (facts == CUBE_JOURNEYS)
	{
		*value++ = Int32GetDatum(fact->cell.from_activity);
		*value++ = Int32GetDatum(fact->cell.to_activity);
	}
	*value++ = Int32GetDatum((int32) fact->sums.steps);
	if (facts != CUBE_JOURNEYS)
		*value++ = Int32GetDatum(fact->timelines);
	*value++ = Int32GetDatum(fact->objects);
	*value++ = Float8GetDatum((double) fact->sums.microseconds / USECS_PER_SEC);
	*value = Float8GetDatum((double) fact->sums.millimetres / MILLIMETRES_PER_METRE);
	cube_bulk_add(writer->tables[facts], values);
}

int
facts_apply(FactWriter *writer, CubeFacts facts, Period period, const StepPiece *pieces, int count)
{
	MemoryContext caller = MemoryContextSwitchTo(writer->scratch);
	bool is_new = true;
	int32 id = 0;

	sum_pieces(writer, pieces, count);
	if (writer->count > 0)
		id = periods_find_or_add(writer->periods, period, &is_new);
	for (const Fact *fact = writer->facts;
		 facts < CUBE_STEP_TABLES && fact < writer->facts + writer->count; fact++)
		mirror_add(writer->mirrors[facts],
				   (int64[]){id, slot_of(writer, fact->cell.place),
							 facts == CUBE_MOVES ? slot_of(writer, fact->cell.to_place) : 0,
							 fact->cell.activity},
				   fact->sums);
	if (!is_new)
		take_stored_facts(writer, facts, id);
	for (const Fact *fact = writer->facts; fact < writer->facts + writer->count; fact++)
	{
		CHECK_FOR_INTERRUPTS();
		insert_fact(writer, facts, id, fact);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextReset(writer->scratch);
	return writer->count;
}
