/*
 * Changing and reading the dense mirror. The table cube_slab holds the history of its growth, from
 * which every chunk's address follows.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "base/array.h"
#include "cube/mirror.h"

/* Each run of addresses costs a search of the index, whether or not it has a chunk. */
#define RUNS_IN_A_SLAB 64

struct Mirror
{
	const Cube *cube;
	CubeFacts facts;
	Datum word;
	Extendible array; /* of chunks */
	int slab_capacity;
	int first_unsaved; /* slab; INT_MAX if the array has not grown */

	/* Changes, all in chunks with one index along the periods. */
	ChunkCell *changes;
	int count;
	int capacity;
	int64 last_chunk[EXTENDIBLE_RANK];
	int64 last_address;
	int64 first_unused; /* no chunk is stored from this index along the periods on */
	Bulk *chunks;
	MemoryContext scratch;
};

static void
grow(Mirror *mirror, int axis, int64 bound)
{
	CUBE_MAKE_ROOM(mirror->array.slabs, mirror->array.count, mirror->slab_capacity);
	if (axis < 0 || axis >= EXTENDIBLE_RANK || bound > INT_MAX)
		cube_corrupt(mirror->cube, "A slab of its mirror is out of range.");
	if (!extendible_grow(&mirror->array, axis, bound))
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the mirror of cube \"%s\" cannot address more chunks", mirror->cube->name));
}

static void
take_slab(const Datum *columns, void *mirror)
{
	grow(mirror, DatumGetInt32(columns[0]), DatumGetInt64(columns[1]));
}

Mirror *
mirror_open(const Cube *cube, CubeFacts facts)
{
	Mirror *mirror = palloc(sizeof(Mirror));

	*mirror = (Mirror){.cube = cube,
					   .facts = facts,
					   .word = CStringGetTextDatum(cube_fact_tables[facts].word),
					   .slab_capacity = 1,
					   .first_unsaved = INT_MAX,
					   .changes = palloc(0),
					   .last_chunk = {-1}};
	extendible_init(&mirror->array, palloc(sizeof(Slab)));
	cube_run(cube,
			 (CubeQuery){.sql = "SELECT axis, bound FROM #.cube_slab WHERE facts = $1 ORDER BY seq",
						 .parameters = "t",
						 .values = &mirror->word,
						 .columns = "il",
						 .row = take_slab,
						 .state = mirror});
	if (cube->changing)
	{
		mirror->first_unused = extendible_bounds(&mirror->array)[AXIS_PERIOD];
		mirror->chunks = cube_bulk_begin(cube, "cube_chunk", "tlb");
		mirror->scratch =
			AllocSetContextCreate(CurrentMemoryContext, "traj mirror", ALLOCSET_DEFAULT_SIZES);
	}
	return mirror;
}

static inline int
compare_cells(const ChunkCell *a, const ChunkCell *b)
{
	if (a->address != b->address)
		return a->address < b->address ? -1 : 1;
	return (a->offset > b->offset) - (a->offset < b->offset);
}

#define ST_SORT sort_cells
#define ST_ELEMENT_TYPE ChunkCell
#define ST_COMPARE(a, b) compare_cells(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static void
add_change(Mirror *mirror, int64 offset, Sums sums)
{
	CUBE_MAKE_ROOM(mirror->changes, mirror->count, mirror->capacity);
	mirror->changes[mirror->count++] = (ChunkCell){mirror->last_address, offset, sums};
}

static void
keep_stored_block(const MirrorBlock *block, void *mirror)
{
	for (int i = 0; i < block->count; i++)
		add_change(mirror, block->offsets[i], mirror_sums(block, i));
}

static void
keep_stored_chunk(const Datum *columns, void *state)
{
	Mirror *mirror = state;
	MirrorBlock block = {.last_wanted = PG_INT64_MAX};

	mirror->last_address = DatumGetInt64(columns[0]);
	chunk_unpack(mirror->cube, mirror->facts, columns[1], &block, keep_stored_block, mirror);
}

/* Takes the chunks that change out of their table, and puts their cells among the changes. */
static void
take_stored_chunks(Mirror *mirror)
{
	Datum *addresses = palloc(mirror->count * sizeof(Datum));
	int count = 0;

	for (int i = 0; i < mirror->count; i++)
		if (i == 0 || mirror->changes[i].address != mirror->changes[i - 1].address)
			addresses[count++] = Int64GetDatum(mirror->changes[i].address);
	if (cube_run(mirror->cube,
				 (CubeQuery){
					 .sql = "DELETE FROM #.cube_chunk WHERE facts = $1 AND address = ANY ($2)"
							" RETURNING address, cells",
					 .parameters = "tL",
					 .values = (Datum[]){mirror->word, datums_to_array(INT8OID, addresses, count)},
					 .columns = "lb",
					 .row = keep_stored_chunk,
					 .state = mirror}) > 0)
		sort_cells(mirror->changes, mirror->count);
}

static void
write_changes(Mirror *mirror)
{
	MemoryContext caller = MemoryContextSwitchTo(mirror->scratch);

	sort_cells(mirror->changes, mirror->count);
	if (mirror->last_chunk[AXIS_PERIOD] < mirror->first_unused)
		take_stored_chunks(mirror);
	else
		mirror->first_unused = mirror->last_chunk[AXIS_PERIOD] + 1;
	for (int next = 0; next < mirror->count;)
	{
		ChunkCell *cells = &mirror->changes[next];
		int64 address = cells->address;
		int count = 0;

		while (next < mirror->count && mirror->changes[next].address == address)
		{
			ChunkCell cell = mirror->changes[next++];

			while (next < mirror->count && compare_cells(&cell, &mirror->changes[next]) == 0)
				sums_add(&cell.sums, mirror->changes[next++].sums, 1);
			if (!sums_are_zero(cell.sums))
				cells[count++] = cell;
		}
		if (count > 0)
			cube_bulk_add(mirror->chunks,
						  (Datum[]){mirror->word, Int64GetDatum(address),
									PointerGetDatum(chunk_pack(mirror->facts, cells, count))});
	}
	cube_bulk_flush(mirror->chunks);
	mirror->count = 0;
	MemoryContextSwitchTo(caller);
	MemoryContextReset(mirror->scratch);
}

static void
enter_chunk(Mirror *mirror, const int64 *chunk)
{
	if (chunk[AXIS_PERIOD] != mirror->last_chunk[AXIS_PERIOD] && mirror->count > 0)
		write_changes(mirror);
	for (int axis = 0; axis < EXTENDIBLE_RANK; axis++)
		if (chunk[axis] >= extendible_bounds(&mirror->array)[axis])
		{
			grow(mirror, axis, chunk[axis] + 1);
			mirror->first_unsaved = Min(mirror->first_unsaved, mirror->array.count - 1);
		}
	memcpy(mirror->last_chunk, chunk, sizeof(mirror->last_chunk));
	mirror->last_address = extendible_address(&mirror->array, chunk);
}

void
mirror_add(Mirror *mirror, const int64 *index, Sums sums)
{
	ChunkShape shape = chunk_shape(mirror->facts);
	int64 chunk[EXTENDIBLE_RANK];
	int64 offset = 0;

	for (int axis = 0; axis < EXTENDIBLE_RANK; axis++)
	{
		chunk[axis] = index[axis] >> shape.bits[axis];
		offset |= (index[axis] & ((1 << shape.bits[axis]) - 1)) << shape.shifts[axis];
	}
	if (memcmp(chunk, mirror->last_chunk, sizeof(chunk)) != 0)
		enter_chunk(mirror, chunk);
	add_change(mirror, offset, sums);
}

void
mirror_close(Mirror *mirror)
{
	if (mirror->count > 0)
		write_changes(mirror);
	cube_bulk_end(mirror->chunks);
	for (int seq = mirror->first_unsaved; seq < mirror->array.count; seq++)
	{
		const Slab *slab = &mirror->array.slabs[seq];

		cube_run(mirror->cube,
				 (CubeQuery){.sql =
								 "INSERT INTO #.cube_slab VALUES ($1, $2, $3, $4)"
								 " ON CONFLICT (facts, seq) DO UPDATE SET bound = $4 RETURNING seq",
							 .parameters = "tiil",
							 .values = (Datum[]){mirror->word, seq, slab->dimension,
												 slab->bounds[slab->dimension]}});
	}
}

typedef struct MirrorScan
{
	Mirror *mirror;
	MirrorVisit visit;
	void *state;
	const int64 *low;
	const int64 *high;
	MirrorBlock block;
	Datum *ends; /* the first and last address of each run */
	int count;
	int capacity;
} MirrorScan;

static void
add_run(int64 first, int64 last, void *state)
{
	MirrorScan *scan = state;

	CHECK_FOR_INTERRUPTS();
	if (scan->count == 0 || DatumGetInt64(scan->ends[scan->count - 1]) != first - 1)
	{
		CUBE_MAKE_ROOM(scan->ends, scan->count + 1, scan->capacity);
		scan->ends[scan->count] = Int64GetDatum(first);
		scan->count += 2;
	}
	scan->ends[scan->count - 1] = Int64GetDatum(last);
}

static void
visit_chunk(const Datum *columns, void *state)
{
	MirrorScan *scan = state;
	const Mirror *mirror = scan->mirror;
	ChunkShape shape = chunk_shape(mirror->facts);
	MirrorBlock *block = &scan->block;
	int64 address = DatumGetInt64(columns[0]);

	if (address < 0 || address >= extendible_size(&mirror->array))
		cube_corrupt(mirror->cube, "A chunk lies outside its mirror.");
	extendible_index(&mirror->array, address, block->origin);
	block->first_wanted = block->last_wanted = 0;
	for (int axis = 0; axis < EXTENDIBLE_RANK; axis++)
	{
		int64 origin = block->origin[axis] <<= shape.bits[axis];
		int64 last = (1 << shape.bits[axis]) - 1;

		if (origin > scan->high[axis] || origin + last < scan->low[axis])
			return;
		block->first_wanted += Max(scan->low[axis] - origin, 0) << shape.shifts[axis];
		block->last_wanted += Max(Min(scan->high[axis] - origin, last), 0) << shape.shifts[axis];
	}
	chunk_unpack(mirror->cube, mirror->facts, columns[1], block, scan->visit, scan->state);
}

static void
visit_fact(const Datum *columns, void *state)
{
	MirrorScan *scan = state;
	Sums sums = cube_sums_from_columns(columns + EXTENDIBLE_RANK);

	for (int axis = 0; axis < EXTENDIBLE_RANK; axis++)
		scan->block.origin[axis] = (uint32) DatumGetInt32(columns[axis]);
	scan->block.count = 1;
	scan->block.steps[0] = sums.steps;
	scan->block.microseconds[0] = sums.microseconds;
	scan->block.millimetres[0] = sums.millimetres;
	if (!sums_are_zero(sums))
		scan->visit(&scan->block, scan->state);
}

/* A stop reaches no place, so it must not depend on whether a policy shows "unknown". */
static void
scan_facts(const Cube *cube, CubeFacts facts, Datum period_ids, MirrorScan *scan)
{
	const FactTable *table = &cube_fact_tables[facts];
	char *sql =
		psprintf("SELECT period_id, a.slot, %s, c.activity, %s"
				 " FROM #.%s f CROSS JOIN LATERAL (SELECT %s) c (place, to_place, activity)"
				 " JOIN #.place a ON a.id = c.place %s WHERE period_id = ANY ($1)",
				 facts == CUBE_STOPS ? "0" : "b.slot", table->sums, table->name, table->cell,
				 facts == CUBE_STOPS ? "" : "JOIN #.place b ON b.id = c.to_place");

	cube_run(cube, (CubeQuery){sql, "I", &period_ids, "iiiiidd", visit_fact, scan, .keeps = true});
}

static int
compare_ids(const void *a, const void *b)
{
	return DatumGetInt32(*(const Datum *) a) - DatumGetInt32(*(const Datum *) b);
}

void
mirror_scan(const Cube *cube, CubeFacts facts, const CubePeriods *periods, const int64 *low,
			const int64 *high, MirrorVisit visit, void *state)
{
	MirrorScan scan = {.visit = visit, .state = state, .low = low, .high = high};
	ChunkShape shape = chunk_shape(facts);
	Datum *ids = palloc(periods->count * sizeof(Datum));
	int64 from[EXTENDIBLE_RANK];
	int64 to[EXTENDIBLE_RANK];

	for (int i = 0; i < periods->count; i++)
		ids[i] = Int32GetDatum(periods->list[i].id);
	if (facts == CUBE_JOURNEYS || cube_hides_rows(cube, cube_fact_tables[facts].name))
	{
		scan_facts(cube, facts, datums_to_array(INT4OID, ids, periods->count), &scan);
		return;
	}

	scan.mirror = mirror_open(cube, facts);
	for (int axis = AXIS_PLACE; axis < EXTENDIBLE_RANK; axis++)
	{
		from[axis] = low[axis] >> shape.bits[axis];
		to[axis] = high[axis] >> shape.bits[axis];
	}
	qsort(ids, periods->count, sizeof(Datum), compare_ids);
	for (int i = 0; i < periods->count;)
	{
		from[AXIS_PERIOD] = to[AXIS_PERIOD] = (int64) ids[i] >> shape.bits[AXIS_PERIOD];
		while (i < periods->count &&
			   (int64) ids[i] >> shape.bits[AXIS_PERIOD] <= to[AXIS_PERIOD] + 1)
			to[AXIS_PERIOD] = (int64) ids[i++] >> shape.bits[AXIS_PERIOD];
		extendible_runs(&scan.mirror->array, from, to, RUNS_IN_A_SLAB, add_run, &scan);
	}
	/* OFFSET keeps the planner to one search of the index for each run. */
	cube_run(cube, (CubeQuery){"SELECT c.* FROM generate_series(1, cardinality($2), 2) i, LATERAL ("
							   "SELECT address, cells FROM #.cube_chunk WHERE facts = $1"
							   " AND address BETWEEN $2[i] AND $2[i + 1] OFFSET 0) c",
							   "tL",
							   (Datum[]){scan.mirror->word,
										 datums_to_array(INT8OID, scan.ends, scan.count)},
							   "lb", visit_chunk, &scan, .keeps = true});
}
