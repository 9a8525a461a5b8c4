/*
 * Finding the legs that may come to a place in a period.
 *
 * Each instant belongs to the nearest snapshot. A square of its k²-tree, and then a leg, is widened
 * by as much as its tracks can move between the snapshot and the period.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "succinct/k2tree.h"
#include "trajectory/k2tree/index.h"

typedef struct K2Square
{
	uint32 number; /* in the tree */
	int height;	   /* 0 for a cell */
	double x;	   /* in cells */
	double y;
	double score;
} K2Square;

typedef struct TreeReader
{
	Walk *walk;
	Segment *segment;
	FoundLeg found;
	bool strays;
	Ticks ticks;
	double cell;
	double reach;

	TreeHeader header;
	K2Tree tree;
	uint64 legs; /* their offset */
	uint64 words[TREE_MAX_NODES / K2TREE_WORD_NODES];
	uint32 ranks[TREE_MAX_NODES / K2TREE_WORD_NODES];
	uint16 ends[TREE_MAX_LEGS];
	uint8 bytes[TREE_MAX_LEG_BYTES];
} TreeReader;

static bool
is_stray(const Walk *walk, Origin origin)
{
	return walk->score == NULL || origin.frame != walk->frame;
}

static bool
enters(Walk *walk, Epoch epoch)
{
	return walk->enter == NULL || walk->enter(walk, epoch);
}

static void
offer_leg(Walk *walk, const FoundLeg *found, Ticks ticks)
{
	const Leg *leg = &found->leg;
	GeoPoint position = k2_leg_position(leg);
	GeoBox box = geo_box_of(position, position);

	ticks = (Ticks){Max(ticks.first, leg->first_tick), Min(ticks.last, leg->last_tick)};
	if (ticks.first <= ticks.last &&
		walk->score(walk, geo_box_grown(box, k2_leg_reach(leg, k2_ticks_away(ticks)))) <=
			walk->limit)
		walk->visit(walk, found, ticks);
}

void
k2_walk_entry(Walk *walk, const StoreEntry *entry)
{
	FoundLeg found;
	ByteReader reader = k2_entry_open(entry, &found);
	Ticks ticks;

	while (k2_entry_next(&reader, &found))
		if (is_stray(walk, found.origin))
			walk->stray(walk, &found);
		else if (k2_ticks_of(found.epoch, walk->period.first, walk->period.last, &ticks) &&
				 enters(walk, found.epoch))
			offer_leg(walk, &found, ticks);
}

static void
read_legs(TreeReader *reader, uint32 start, uint32 end)
{
	FoundLeg *found = &reader->found;
	ByteReader bytes;

	if (end <= start)
		segment_damaged(reader->segment, "cell");
	segment_read(reader->segment, reader->legs + start, reader->bytes, end - start);
	for (bytes = byte_reader(reader->bytes, end - start); bytes_left(&bytes) > 0;)
	{
		CHECK_FOR_INTERRUPTS();
		found->row = varint_get(&bytes);
		found->bytes = bytes.at;
		if (!k2_leg_decode(&bytes, &found->leg) || found->row >= segment_rows(reader->segment))
			segment_damaged(reader->segment, "leg");
		found->size = bytes.at - found->bytes;
		if (reader->strays)
			reader->walk->stray(reader->walk, found);
		else
			offer_leg(reader->walk, found, reader->ticks);
	}
}

static K2Square
scored(const TreeReader *reader, K2Square square)
{
	double side = 1 << square.height;
	GeoBox box = {square.x * reader->cell, square.y * reader->cell,
				  (square.x + side) * reader->cell, (square.y + side) * reader->cell};

	square.score = reader->walk->score(reader->walk, geo_box_grown(box, reader->reach));
	return square;
}

static void
descend(TreeReader *reader, K2Square square)
{
	uint32 cell = square.number - reader->header.nodes;
	K2Square quarters[4];
	int count = 0;

	if (square.height > 0 ? square.number >= reader->header.nodes : cell >= reader->header.cells)
		segment_damaged(reader->segment, "tree");
	if (square.height == 0)
	{
		read_legs(reader, cell == 0 ? 0 : reader->ends[cell - 1], reader->ends[cell]);
		return;
	}
	for (int quarter = 0, half = 1 << (square.height - 1); quarter < 4; quarter++)
	{
		K2Square part = {k2tree_child(&reader->tree, square.number, quarter), square.height - 1,
						 square.x + (quarter & 1 ? half : 0), square.y + (quarter & 2 ? half : 0),
						 0};
		int place = count;

		if (part.number == 0)
			continue;
		part = scored(reader, part);
		for (count++; place > 0 && quarters[place - 1].score > part.score; place--)
			quarters[place] = quarters[place - 1];
		quarters[place] = part;
	}
	for (int i = 0; i < count && quarters[i].score <= reader->walk->limit; i++)
		descend(reader, quarters[i]);
}

static void
load_tree(TreeReader *reader, uint64 offset)
{
	const TreeHeader *header = &reader->header;
	Size node_bytes = (header->nodes + 1) / 2;

	reader->words[k2tree_words(header->nodes) - 1] = 0;
	segment_read(reader->segment, offset, reader->words, node_bytes);
	segment_read(reader->segment, offset + node_bytes, reader->ends,
				 header->cells * sizeof(uint16));
	reader->tree = k2tree_open(reader->words, header->nodes, reader->ranks);
	reader->legs = offset + node_bytes + header->cells * sizeof(uint16);
}

static void
walk_tree(TreeReader *reader, uint64 offset)
{
	const TreeHeader *header = &reader->header;
	K2Square root;

	segment_read(reader->segment, offset, &reader->header, sizeof(TreeHeader));
	if (header->height < 1 || header->height > TREE_MAX_HEIGHT || header->nodes < 1 ||
		header->nodes > TREE_MAX_NODES || header->cells < 1 || header->cells > TREE_MAX_LEGS ||
		abs(header->exponent) > MAX_EXPONENT + 32 || !(header->speed >= 0 && header->slack >= 0))
		segment_damaged(reader->segment, "tree header");
	if (reader->strays)
	{
		load_tree(reader, offset + sizeof(TreeHeader));
		read_legs(reader, 0, reader->ends[header->cells - 1]);
		return;
	}
	reader->cell = ldexp(1, header->exponent);
	reader->reach = header->speed * k2_ticks_away(reader->ticks) + header->slack;
	root = scored(reader, (K2Square){0, header->height, header->x, header->y, 0});
	if (root.score > reader->walk->limit)
		return;
	load_tree(reader, offset + sizeof(TreeHeader));
	descend(reader, root);
}

static void
walk_series(TreeReader *reader, const Series *series)
{
	Period period = reader->strays ? PERIOD_ALWAYS : reader->walk->period;
	uint64 first = epoch_key(k2_epoch_at(period.first, series->tier).number);

	for (uint64 i = segment_count_below(reader->segment, series->places, series->count,
										sizeof(TreePlace), first);
		 i < series->count; i++)
	{
		TreePlace place;

		CHECK_FOR_INTERRUPTS();
		segment_read(reader->segment, series->places + i * sizeof(place), &place, sizeof(place));
		reader->found.epoch = (Epoch){series->tier, epoch_of_key(place.key)};
		if (!k2_ticks_of(reader->found.epoch, period.first, period.last, &reader->ticks))
			return;
		if (reader->strays || enters(reader->walk, reader->found.epoch))
			walk_tree(reader, place.offset);
	}
}

void
k2_walk_segment(Walk *walk, Segment *segment)
{
	TreeReader reader;
	Footer count;

	reader.walk = walk;
	reader.segment = segment;
	segment_read_footer(segment, &count, sizeof(count));
	for (uint64 left = count; left > 0; left--)
	{
		Series series;

		segment_read(segment, segment_size(segment) - sizeof(count) - left * sizeof(series),
					 &series, sizeof(series));
		if (series.tier < MIN_TIER || series.tier > MAX_TIER)
			segment_damaged(segment, "series");
		reader.found.origin = series.origin;
		reader.strays = is_stray(walk, series.origin);
		walk_series(&reader, &series);
	}
}
