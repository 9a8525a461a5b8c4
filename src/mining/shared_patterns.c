/*
 * Mines closed item sets by projection, depth first.
 *
 * A branch of the search is the set of baskets that hold some items. Whatever all of them hold
 * joins the pattern at once, so no subset of a long pattern is visited. What is left forms a
 * smaller database, without rare items and short baskets, and that is projected on each item,
 * rarest first.
 *
 * Two ideas come from the closed-set miners. Items that lie in the same baskets merge into one
 * group, which turns a stretch of shared road into a single item. And a group that has had its turn
 * stays in the database, marked as spent: a branch whose baskets all hold a spent group was met
 * under that group, and is cut. So no pattern needs to be remembered.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "mining/shared_patterns.h"

/* Dropping short baskets makes items rare, and so on. Later rounds seldom pay. */
#define MAX_PRUNING_ROUNDS 4

/* The projections above a branch hold at most ROOM_BASE items plus ROOM_COPIES of the input. */
#define ROOM_BASE 50000000
#define ROOM_COPIES 8

typedef struct BasketGroup
{
	/* Its count in the current branch; the support is 0 between branches. */
	int support;
	int objects;
	int last_object;

	int weight; /* how many items it stands for, or 0 once it is spent */
	int *items;
} BasketGroup;

/* The baskets hold numbers of groups. */
typedef struct Database
{
	Basket *baskets;
	BasketGroup *groups;
	int *seen; /* the groups in the current branch */
	int seen_count;
	int64 room; /* for the items of the projections below it */
} Database;

typedef struct Branch
{
	Database *database;
	int *rows; /* numbers of baskets, rising */
	int count;
	int objects;
} Branch;

/* A group and the places, among the rows of a branch, of the baskets that hold it. */
typedef struct ItemPosting
{
	int count;
	uint32 hash;
	int group;
	int *places;
} ItemPosting;

typedef struct PatternMiner
{
	SharedPattern least;
	int *items; /* of the pattern so far */
	int *rows;	/* room for those of a pattern */
	PatternFound found;
	void *state;
} PatternMiner;

static void mine_branch(const PatternMiner *miner, Branch branch, int length);

static inline int
posting_compare(const ItemPosting *a, const ItemPosting *b)
{
	if (a->count != b->count)
		return a->count - b->count;
	if (a->hash != b->hash)
		return a->hash < b->hash ? -1 : 1;
	return memcmp(a->places, b->places, a->count * sizeof(int));
}

#define ST_SORT sort_postings
#define ST_ELEMENT_TYPE ItemPosting
#define ST_COMPARE(a, b) posting_compare(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static inline bool
is_frequent(const PatternMiner *miner, const BasketGroup *group)
{
	return group->support >= miner->least.support && group->objects >= miner->least.objects;
}

static void
forget_counts(Database *database)
{
	while (database->seen_count > 0)
		database->groups[database->seen[--database->seen_count]].support = 0;
}

/* Counts each group's support. Returns false if no pattern lies at or below the branch. */
static bool
count_groups(const PatternMiner *miner, Branch *branch)
{
	Database *database = branch->database;
	int last_object = -1;

	forget_counts(database);
	branch->objects = 0;
	for (int i = 0; i < branch->count; i++)
	{
		Basket basket = database->baskets[branch->rows[i]];

		CHECK_FOR_INTERRUPTS();
		branch->objects += basket.object != last_object;
		last_object = basket.object;
		for (int j = 0; j < basket.count; j++)
		{
			BasketGroup *group = &database->groups[basket.items[j]];

			if (group->support++ == 0)
			{
				database->seen[database->seen_count++] = basket.items[j];
				group->objects = 1;
			}
			else
				group->objects += group->last_object != basket.object;
			group->last_object = basket.object;
		}
	}
	for (int i = 0; i < database->seen_count; i++)
	{
		const BasketGroup *group = &database->groups[database->seen[i]];

		if (group->weight == 0 && group->support == branch->count)
			return false;
	}
	return branch->count >= miner->least.support && branch->objects >= miner->least.objects;
}

/* Drops the baskets that cannot give "needed" more items, and says whether there were any. */
static bool
drop_short_baskets(const PatternMiner *miner, Branch *branch, int needed)
{
	int before = branch->count;

	branch->count = 0;
	for (int i = 0; i < before; i++)
	{
		Basket basket = branch->database->baskets[branch->rows[i]];
		int length = 0;

		for (int j = 0; j < basket.count && length < needed; j++)
		{
			const BasketGroup *group = &branch->database->groups[basket.items[j]];

			length += is_frequent(miner, group) ? group->weight : 0;
		}
		if (length >= needed)
			branch->rows[branch->count++] = branch->rows[i];
	}
	return branch->count < before;
}

static bool
prune_branch(const PatternMiner *miner, Branch *branch, int length)
{
	for (int round = 0; count_groups(miner, branch); round++)
		if (round == MAX_PRUNING_ROUNDS ||
			!drop_short_baskets(miner, branch, miner->least.length - length))
			return true;
	return false;
}

static inline bool
goes_below(const PatternMiner *miner, const Branch *branch, const BasketGroup *group)
{
	return group->support < branch->count && is_frequent(miner, group);
}

/* The postings of the groups that go below a branch, rarest first, with equal ones adjacent. */
static ItemPosting *
list_postings(const PatternMiner *miner, const Branch *branch, int *count)
{
	Database *database = branch->database;
	ItemPosting *postings =
		palloc_extended(database->seen_count * sizeof(ItemPosting), MCXT_ALLOC_HUGE);
	Size total = 0;
	int *places;

	/* The counts are done with last_object, so it can name the group's posting. */
	*count = 0;
	for (int i = 0; i < database->seen_count; i++)
	{
		BasketGroup *group = &database->groups[database->seen[i]];

		group->last_object = goes_below(miner, branch, group) ? (*count)++ : -1;
		if (group->last_object >= 0)
		{
			postings[group->last_object] = (ItemPosting){.group = database->seen[i]};
			total += group->support;
		}
	}
	places = palloc(total * sizeof(int));
	for (int i = 0; i < *count; places += database->groups[postings[i++].group].support)
		postings[i].places = places;
	for (int place = 0; place < branch->count; place++)
	{
		Basket basket = database->baskets[branch->rows[place]];
		uint32 hash = murmurhash32(place + 1);

		CHECK_FOR_INTERRUPTS();
		for (int j = 0; j < basket.count; j++)
		{
			int at = database->groups[basket.items[j]].last_object;

			if (at >= 0)
			{
				postings[at].places[postings[at].count++] = place;
				postings[at].hash += hash;
			}
		}
	}
	sort_postings(postings, *count);
	return postings;
}

/* Keeps one of each run of equal postings, and returns a group for each that is kept. */
static BasketGroup *
merge_groups(const BasketGroup *groups, ItemPosting *postings, int *count)
{
	BasketGroup *merged = palloc_extended(*count * sizeof(BasketGroup), MCXT_ALLOC_HUGE);
	Size total = 0;
	int kept = 0;
	int *items;

	for (int i = 0; i < *count; i++)
		total += groups[postings[i].group].weight;
	items = palloc(total * sizeof(int));
	for (int first = 0, next = 0; first < *count; first = next)
	{
		int *start = items;
		bool spent = false;

		do
		{
			const BasketGroup *group = &groups[postings[next++].group];

			spent |= group->weight == 0;
			for (int i = 0; i < group->weight; i++)
				*items++ = group->items[i];
		} while (next < *count && posting_compare(&postings[first], &postings[next]) == 0);
		merged[kept] = (BasketGroup){.weight = spent ? 0 : (int) (items - start), .items = start};
		postings[kept++] = postings[first];
	}
	*count = kept;
	return merged;
}

/* The baskets of a branch again, as the postings have them. */
static Basket *
fill_baskets(const Branch *branch, const ItemPosting *postings, int count)
{
	Basket *baskets = palloc0(branch->count * sizeof(Basket));
	Size total = 0;
	int *items;

	for (int i = 0; i < count; total += postings[i++].count)
		for (int j = 0; j < postings[i].count; j++)
			baskets[postings[i].places[j]].count++;
	items = palloc(total * sizeof(int));
	for (int place = 0; place < branch->count; place++)
	{
		const Basket *above = &branch->database->baskets[branch->rows[place]];
		int room = baskets[place].count;

		baskets[place] = (Basket){above->object, 0, items, above->row};
		items += room;
	}
	for (int i = 0; i < count; i++)
		for (int j = 0; j < postings[i].count; j++)
		{
			Basket *basket = &baskets[postings[i].places[j]];

			basket->items[basket->count++] = i;
		}
	return baskets;
}

static void
mine_children(const PatternMiner *miner, const Branch *branch, int length)
{
	MemoryContext memory =
		AllocSetContextCreate(CurrentMemoryContext, "traj projection", ALLOCSET_DEFAULT_SIZES);
	MemoryContext parent = MemoryContextSwitchTo(memory);
	int count;
	ItemPosting *postings = list_postings(miner, branch, &count);
	Database database = {.groups = merge_groups(branch->database->groups, postings, &count)};

	database.room = branch->database->room;
	for (int i = 0; i < count; i++)
		database.room -= postings[i].count;
	if (database.room < 0)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the search for patterns needs too much memory"),
				errdetail("Many rows are alike but for a few items each."),
				errhint("Raise min_support or min_length."));
	database.baskets = fill_baskets(branch, postings, count);
	database.seen = palloc(count * sizeof(int));
	for (int i = 0; i < count; i++)
		if (database.groups[i].weight > 0)
		{
			mine_branch(miner, (Branch){&database, postings[i].places, .count = postings[i].count},
						length);
			database.groups[i].weight = 0;
		}
	MemoryContextSwitchTo(parent);
	MemoryContextDelete(memory);
}

static void
report_pattern(const PatternMiner *miner, const Branch *branch, int length)
{
	for (int i = 0; i < branch->count; i++)
		miner->rows[i] = branch->database->baskets[branch->rows[i]].row;
	miner->found((SharedPattern){length, branch->count, branch->objects}, miner->items, miner->rows,
				 miner->state);
}

/* The pattern has "length" items from the branches above. */
static void
mine_branch(const PatternMiner *miner, Branch branch, int length)
{
	const Database *database = branch.database;
	int more = 0;

	check_stack_depth();
	if (!prune_branch(miner, &branch, length))
		return;
	for (int i = 0; i < database->seen_count; i++)
	{
		const BasketGroup *group = &database->groups[database->seen[i]];

		if (group->support == branch.count)
		{
			memcpy(miner->items + length, group->items, group->weight * sizeof(int));
			length += group->weight;
		}
		else if (is_frequent(miner, group))
			more += group->weight;
	}
	if (length >= miner->least.length)
		report_pattern(miner, &branch, length);
	if (more > 0 && length + more >= miner->least.length)
		mine_children(miner, &branch, length);
}

static int *
count_up(int count)
{
	int *numbers = palloc(count * sizeof(int));

	for (int i = 0; i < count; i++)
		numbers[i] = i;
	return numbers;
}

void
patterns_mine(Basket *baskets, int basket_count, int item_count, SharedPattern least,
			  PatternFound found, void *state)
{
	PatternMiner miner = {least, palloc(item_count * sizeof(int)),
						  palloc(basket_count * sizeof(int)), found, state};
	Database database = {baskets,
						 palloc_extended(item_count * sizeof(BasketGroup), MCXT_ALLOC_HUGE),
						 .seen = palloc(item_count * sizeof(int))};
	int *items = count_up(item_count);

	for (int i = 0; i < item_count; i++)
		database.groups[i] = (BasketGroup){.weight = 1, .items = &items[i]};
	database.room = ROOM_BASE;
	for (int i = 0; i < basket_count; i++)
	{
		baskets[i].row = i;
		database.room += (int64) ROOM_COPIES * baskets[i].count;
	}
	mine_branch(&miner, (Branch){&database, count_up(basket_count), .count = basket_count}, 0);
}
