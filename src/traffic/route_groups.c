/*
 * Grouping paths by the length that they share.
 *
 * A path is compared only with the leaders that a prefix filter finds. With the pieces of all paths
 * in one order, the rarest arcs first, the first piece that two paths share has all that they share
 * from there on. So a path is listed, and looked for, only under the pieces that have at least
 * "overlap" of its length from there on.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "netpath/mark.h"
#include "spill/scratch.h"
#include "traffic/route_groups.h"

/* Keeps the rounding of a sum from deciding. */
#define SLACK (1 - 1e-9)

/* What one visit drives of its arc, as offsets. */
typedef struct RoutePiece
{
	uint64 key; /* the arc, and once all paths are known, how common it is above that */
	float start;
	float end;
} RoutePiece;

typedef struct GroupedPath
{
	uint64 route; /* a hash of its edges */
	uint64 at;	  /* of its pieces */
	double length;
	uint32 ends; /* a hash of its fractions */
	int count;	 /* of pieces */
	int row;
	int popularity; /* the paths with this route; in the end, of a leader, its group's size */
	int leader;		/* the first path of its group */
	int compared_with;
} GroupedPath;

/* A Bloom filter of a path's arcs. */
#define SKETCH_WORDS 4

typedef struct ArcSketch
{
	uint64 words[SKETCH_WORDS];
} ArcSketch;

typedef struct LeaderPosting
{
	double rest; /* of the leader's length, from this piece on */
	double length;
	int64 leader;
	ArcSketch sketch;
} LeaderPosting;

/* Arcs may share a bucket, which only makes the filter weaker. */
typedef struct ArcBucket
{
	uint64 visits;
	uint64 at; /* of its postings, which lie together so that few pages are read */
	uint64 count;
} ArcBucket;

struct RouteGroups
{
	double overlap;
	GroupedPath *paths;
	int count;
	Scratch *pieces;
	Scratch *postings;
	ArcBucket *buckets;
	uint32 bucket_mask;
	int most_pieces;
	RoutePiece *own; /* room for the pieces of two paths */
	RoutePiece *other;
	ArcSketch sketch; /* of "own", and its length under each bit */
	double sketch_lengths[64 * SKETCH_WORDS];
};

/* The visits to one arc are paired off, the longest first. */
static inline int
compare_pieces(const RoutePiece *a, const RoutePiece *b)
{
	if (likely(a->key != b->key))
		return a->key < b->key ? -1 : 1;
	if (a->end - a->start != b->end - b->start)
		return a->end - a->start > b->end - b->start ? -1 : 1;
	return (a->start > b->start) - (a->start < b->start);
}

#define ST_SORT sort_pieces
#define ST_ELEMENT_TYPE RoutePiece
#define ST_COMPARE(a, b) compare_pieces(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static int
compare_paths(const GroupedPath *a, const GroupedPath *b)
{
	if (a->popularity != b->popularity)
		return a->popularity > b->popularity ? -1 : 1;
	if (a->route != b->route)
		return a->route < b->route ? -1 : 1;
	if (a->length != b->length)
		return a->length > b->length ? -1 : 1;
	return (a->ends > b->ends) - (a->ends < b->ends);
}

#define ST_SORT sort_paths
#define ST_ELEMENT_TYPE GroupedPath
#define ST_COMPARE(a, b) compare_paths(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

RouteGroups *
route_groups_begin(int rows, double overlap)
{
	RouteGroups *groups = palloc0(sizeof(RouteGroups));
	Size memory = (Size) work_mem * 1024;
	Size buckets = Min(Min(memory / 8, MaxAllocSize) / sizeof(ArcBucket), (Size) rows * 64);

	groups->overlap = overlap * SLACK;
	groups->paths = palloc(rows * sizeof(GroupedPath));
	groups->pieces = scratch_begin(memory / 4);
	groups->postings = scratch_begin(memory * 5 / 8);
	groups->bucket_mask = pg_prevpower2_32((uint32) buckets) - 1;
	groups->buckets = palloc0((groups->bucket_mask + 1) * sizeof(ArcBucket));
	return groups;
}

static inline ArcBucket *
bucket_of(const RouteGroups *groups, const RoutePiece *piece)
{
	return &groups->buckets[piece->key & groups->bucket_mask];
}

static inline double
piece_length(const RoutePiece *piece)
{
	return (double) piece->end - piece->start;
}

void
route_groups_add(RouteGroups *groups, int row, const RoadNet *net, const NetPath *path)
{
	const uint32 *arcs = netpath_arcs(net, path);
	GroupedPath *added = &groups->paths[groups->count++];

	*added = (GroupedPath){
		.route = hash_bytes_extended((const uint8 *) path->edges, path->count * sizeof(int64), 0),
		.at = scratch_extend(groups->pieces, path->count * sizeof(RoutePiece)),
		.count = path->count,
		.row = row,
		.compared_with = -1};
	if (path->fractions != NULL)
		added->ends = hash_bytes((const uint8 *) path->fractions, path->count * sizeof(Fractions));
	for (int i = 0; i < path->count; i++)
	{
		Fractions part = netpath_fractions(path, i);
		float length = arc_length(net, arcs[i]);
		RoutePiece piece = {arcs[i], part.start * length, part.end * length};

		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		scratch_write(groups->pieces, added->at + i * sizeof(piece), &piece, sizeof(piece));
		added->length += piece_length(&piece);
		bucket_of(groups, &piece)->visits++;
	}
	groups->most_pieces = Max(groups->most_pieces, path->count);
}

static void
sort_by_popularity(RouteGroups *groups)
{
	GroupedPath *paths = groups->paths;

	sort_paths(paths, groups->count);
	for (int first = 0, end = 0; first < groups->count; first = end)
	{
		while (end < groups->count && paths[end].route == paths[first].route)
			end++;
		for (int i = first; i < end; i++)
			paths[i].popularity = end - first;
	}
	sort_paths(paths, groups->count);
}

static void
load_pieces(RouteGroups *groups, const GroupedPath *path)
{
	scratch_copy(groups->pieces, path->at, (char *) groups->own, path->count * sizeof(RoutePiece),
				 false);
	groups->sketch = (ArcSketch){0};
	memset(groups->sketch_lengths, 0, sizeof(groups->sketch_lengths));
	for (RoutePiece *piece = groups->own; piece < groups->own + path->count; piece++)
	{
		uint32 bit = murmurhash32((uint32) piece->key) % lengthof(groups->sketch_lengths);

		groups->sketch.words[bit / 64] |= UINT64CONST(1) << bit % 64;
		groups->sketch_lengths[bit] += piece_length(piece);
		piece->key |= Min(bucket_of(groups, piece)->visits, PG_UINT32_MAX) << 32;
	}
	sort_pieces(groups->own, path->count);
}

/* False if the arcs that a leader surely lacks leave less of the loaded path than is needed. */
static inline bool
may_share(const RouteGroups *groups, const ArcSketch *leader, double length, double needed)
{
	for (int word = 0; word < SKETCH_WORDS && length >= needed; word++)
		for (uint64 bits = groups->sketch.words[word] & ~leader->words[word]; bits != 0;
			 bits &= bits - 1)
			length -= groups->sketch_lengths[64 * word + pg_rightmost_one_pos64(bits)];
	return length >= needed;
}

/* The part of the longer one's length that the loaded path shares with a leader. */
static double
share_with(RouteGroups *groups, const GroupedPath *path, const GroupedPath *leader)
{
	const RoutePiece *a = groups->own;
	const RoutePiece *b =
		scratch_read(groups->pieces, leader->at, groups->other, leader->count * sizeof(RoutePiece));
	const RoutePiece *a_end = a + path->count;
	const RoutePiece *b_end = b + leader->count;
	double longer = Max(path->length, leader->length);
	double shared = 0;

	while (a < a_end && b < b_end)
	{
		uint64 a_key = a->key;
		uint64 b_key = b->key;

		if (a_key == b_key)
			shared += Max((double) Min(a->end, b->end) - Max(a->start, b->start), 0);
		a += a_key <= b_key;
		b += b_key <= a_key;
	}
	/* Two paths of no length are alike if they start with the same piece. */
	return longer > 0 ? shared / longer : groups->own->key == (b_end - leader->count)->key;
}

static inline LeaderPosting
read_posting(RouteGroups *groups, const ArcBucket *bucket, uint64 number)
{
	LeaderPosting buffer;

	return *(const LeaderPosting *) scratch_read(
		groups->postings, bucket->at + number * sizeof(buffer), &buffer, sizeof(buffer));
}

/* A list has room for a power of two, and moves when that is full. */
static void
add_posting(RouteGroups *groups, ArcBucket *bucket, const LeaderPosting *posting)
{
	if ((bucket->count & (bucket->count - 1)) == 0)
	{
		uint64 size = bucket->count * sizeof(*posting);
		uint64 at = scratch_extend(groups->postings, Max(2 * size, sizeof(*posting)));
		char buffer[SCRATCH_PAGE];

		for (uint64 done = 0; done < size; done += sizeof(buffer))
		{
			Size part = Min(size - done, sizeof(buffer));

			scratch_copy(groups->postings, bucket->at + done, buffer, part, false);
			scratch_write(groups->postings, at + done, buffer, part);
		}
		bucket->at = at;
	}
	scratch_write(groups->postings, bucket->at + bucket->count++ * sizeof(*posting), posting,
				  sizeof(*posting));
}

/* The leader that shares most with the loaded path, if it is enough, or else the path itself. */
static int
best_leader(RouteGroups *groups, int number)
{
	const GroupedPath *path = &groups->paths[number];
	double rest = path->length;
	double best_share = 0;
	int best = number;

	for (int i = 0; i < path->count && rest >= groups->overlap * path->length; i++)
	{
		const ArcBucket *bucket = bucket_of(groups, &groups->own[i]);

		for (uint64 j = 0; j < bucket->count; j++)
		{
			LeaderPosting posting = read_posting(groups, bucket, j);
			GroupedPath *leader;
			double needed;
			double share;

			CHECK_FOR_INTERRUPTS();
			leader = &groups->paths[posting.leader];
			needed = Max(groups->overlap, best_share * SLACK * SLACK) *
					 Max(path->length, posting.length);
			if (Min(rest, posting.rest) < needed ||
				!may_share(groups, &posting.sketch, path->length, needed) ||
				leader->compared_with == number)
				continue;
			leader->compared_with = number;
			share = share_with(groups, path, leader);
			if (share >= groups->overlap &&
				(share * SLACK > best_share ||
				 (share >= best_share * SLACK && posting.leader < best)))
			{
				best_share = share;
				best = (int) posting.leader;
			}
		}
		rest -= piece_length(&groups->own[i]);
	}
	return best;
}

static void
list_leader(RouteGroups *groups, int number)
{
	const GroupedPath *path = &groups->paths[number];
	LeaderPosting posting = {
		.rest = path->length, .length = path->length, .leader = number, .sketch = groups->sketch};

	scratch_write(groups->pieces, path->at, groups->own, path->count * sizeof(RoutePiece));
	for (int i = 0; i < path->count && posting.rest >= groups->overlap * path->length; i++)
	{
		add_posting(groups, bucket_of(groups, &groups->own[i]), &posting);
		posting.rest -= piece_length(&groups->own[i]);
	}
}

/* The sort puts the leaders first, in the order of the sizes of their groups. */
static void
number_groups(RouteGroups *groups, int32 *of_row)
{
	GroupedPath *paths = groups->paths;
	int32 *numbers = palloc(groups->count * sizeof(int32));
	int32 count = 0;

	for (int i = 0; i < groups->count; i++)
	{
		paths[i].popularity = 0;
		paths[paths[i].leader].popularity++;
	}
	sort_paths(paths, groups->count);
	for (int i = 0; i < groups->count; i++)
	{
		if (paths[i].popularity > 0)
			numbers[paths[i].leader] = ++count;
		of_row[paths[i].row] = numbers[paths[i].leader];
	}
}

void
route_groups_finish(RouteGroups *groups, int32 *of_row)
{
	groups->own = palloc(groups->most_pieces * sizeof(RoutePiece));
	groups->other = palloc(groups->most_pieces * sizeof(RoutePiece));
	sort_by_popularity(groups);
	for (int i = 0; i < groups->count; i++)
	{
		load_pieces(groups, &groups->paths[i]);
		groups->paths[i].leader = best_leader(groups, i);
		if (groups->paths[i].leader == i)
			list_leader(groups, i);
	}
	scratch_end(groups->pieces);
	scratch_end(groups->postings);
	number_groups(groups, of_row);
}
