/*
 * Keeping the labels of a search.
 *
 * Most vertices need only their cheapest label. Where sites must be distinct, a costlier one may go
 * on to a site that the cheaper ones have used. It is kept only if some choice of the stops to come
 * rules out all cheaper labels and not itself. With p stops made and q to come, a vertex then has
 * at most (p + q)! / p! q! labels, by Bollobás's theorem on pairs of sets.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"

#include "osr/drive/labels.h"

typedef struct VertexEntry
{
	Vertex at;
	int32 label; /* the best so far; or where the stage remembers, the number of its Rivals */
	char status;
} VertexEntry;

static inline uint32
vertex_hash(Vertex at)
{
	return murmurhash32(at.arc + at.stage * 0x9E3779B1U + at.slot * 0x85EBCA6BU +
						at.state * 0xC2B2AE35U);
}

#define SH_PREFIX vertices
#define SH_ELEMENT_TYPE VertexEntry
#define SH_KEY_TYPE Vertex
#define SH_KEY at
#define SH_HASH_KEY(table, key) vertex_hash(key)
#define SH_EQUAL(table, a, b) (memcmp(&(a), &(b), sizeof(Vertex)) == 0)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

typedef struct QueuedLabel
{
	RouteCost total;
	int32 label;
} QueuedLabel;

/* The bound above, for MAX_DISTINCT_STOPS. */
#define MAX_RIVALS 70

typedef struct UsedSite
{
	uint128 rivals; /* a bit for each that has stopped there */
	int site;
	int kind;
} UsedSite;

/* The settled labels of a vertex whose stage remembers, by the sites that they have used. */
typedef struct Rivals
{
	int16 count;
	int16 site_count;
	int16 site_capacity;
	UsedSite *sites;
} Rivals;

Labels *
labels_create(const SiteMap *map, const Stages *stages, bool is_backward, uint32 expected)
{
	Labels *labels = palloc(sizeof(Labels));

	*labels = (Labels){map,
					   stages,
					   is_backward,
					   .capacity = (int32) expected,
					   .items = palloc_extended(expected * sizeof(DriveLabel), MCXT_ALLOC_HUGE),
					   .vertices = vertices_create(CurrentMemoryContext, expected, NULL),
					   .queue = palloc(0)};
	return labels;
}

static inline void
queue_push(Labels *labels, QueuedLabel item)
{
	int32 at = labels->queued;
	QueuedLabel *queue;

	ROADNET_GROW(labels->queue, labels->queued, labels->queue_capacity);
	queue = labels->queue;
	labels->queued++;
	for (; at > 0 && route_cost_is_less(item.total, queue[(at - 1) / 2].total); at = (at - 1) / 2)
		queue[at] = queue[(at - 1) / 2];
	queue[at] = item;
}

static inline int32
queue_pop(Labels *labels)
{
	QueuedLabel *queue = labels->queue;
	int32 count = --labels->queued;
	int32 first = queue->label;
	QueuedLabel item = queue[count];
	int32 at = 0;

	for (int32 child = 1; child < count; at = child, child = 2 * at + 1)
	{
		child +=
			child + 1 < count && route_cost_is_less(queue[child + 1].total, queue[child].total);
		if (!route_cost_is_less(queue[child].total, item.total))
			break;
		queue[at] = queue[child];
	}
	queue[at] = item;
	return first;
}

static int32
stop_before(const Labels *labels, int32 stop)
{
	int32 parent = labels->items[stop].parent;

	return parent >= 0 ? labels->items[parent].last_stop : NO_LABEL;
}

#define foreach_stop(stop, labels, label)                                                          \
	for (int32 stop = (labels)->items[label].last_stop; (stop) != NO_LABEL;                        \
		 (stop) = stop_before(labels, stop))

static int
site_of_stop(const Labels *labels, int32 stop)
{
	return labels->map->access.items[labels->items[stop].step].site;
}

bool
labels_has_visited(const Labels *labels, int32 label, int site)
{
	foreach_stop (stop, labels, label)
	{
		if (site_of_stop(labels, stop) == site)
			return true;
	}
	return false;
}

static inline int
stops_to_come(const Labels *labels, int32 label, int kind)
{
	const KindAtStage *at = kind_at_stage(labels->stages, kind, labels->items[label].at.stage);

	return labels->is_backward ? at->visited : at->to_visit;
}

static void
add_rival(Labels *labels, Rivals *rivals, int32 label)
{
	foreach_stop (stop, labels, label)
	{
		int site = site_of_stop(labels, stop);
		int kind = labels->map->sites[site].kind;
		int at = 0;

		if (stops_to_come(labels, label, kind) == 0)
			continue;
		while (at < rivals->site_count && rivals->sites[at].site != site)
			at++;
		if (at == rivals->site_capacity)
		{
			rivals->site_capacity = (int16) Max(2, 2 * at);
			rivals->sites = roadnet_resize(rivals->sites, rivals->site_capacity * sizeof(UsedSite));
		}
		if (at == rivals->site_count)
			rivals->sites[rivals->site_count++] = (UsedSite){0, site, kind};
		rivals->sites[at].rivals |= (uint128) 1 << rivals->count;
	}
	rivals->count++;
}

/*
 * Whether stops at some of these sites, with "room" for so many of each kind, can rule out the
 * rivals that are left. It reorders the sites.
 */
static bool
can_rule_out(const UsedSite **sites, int count, int *room, uint128 left)
{
	while (left != 0)
	{
		uint128 first = left & -left;
		uint128 in_reach = 0;
		const UsedSite *choice;
		int at = 0;

		for (int i = 0; i < count; i++)
			if (room[sites[i]->kind] > 0)
			{
				in_reach |= sites[i]->rivals;
				at = sites[i]->rivals & first ? i : at;
			}
		if ((left & ~in_reach) != 0)
			return false;
		choice = sites[at];
		sites[at] = sites[--count];
		sites[count] = choice;
		room[choice->kind]--;
		if (can_rule_out(sites, count, room, left & ~choice->rivals))
			return true;
		room[choice->kind]++;
	}
	return true;
}

static bool
is_of_use(const Labels *labels, int32 label, const Rivals *rivals)
{
	const UsedSite *sites[MAX_RIVALS * MAX_DISTINCT_STOPS];
	int room[OSR_MAX_KINDS];
	int count = rivals->site_count;

	if (rivals->count == MAX_RIVALS)
		return false;
	for (int i = 0; i < count; i++)
	{
		sites[i] = &rivals->sites[i];
		room[sites[i]->kind] = stops_to_come(labels, label, sites[i]->kind);
	}
	foreach_stop (stop, labels, label)
		for (int i = 0, site = site_of_stop(labels, stop); i < count; i++)
			if (sites[i]->site == site)
				sites[i] = sites[--count];
	return can_rule_out(sites, count, room, ((uint128) 1 << rivals->count) - 1);
}

static int32
new_rivals(Labels *labels)
{
	ROADNET_GROW(labels->rivals, labels->rivals_count, labels->rivals_capacity);
	labels->rivals[labels->rivals_count] = (Rivals){0};
	return labels->rivals_count++;
}

void
labels_offer(Labels *labels, RouteCost total, Vertex at, int32 parent, int32 step)
{
	bool remembers = labels->stages->remembers[at.stage];
	int32 number = labels->count;
	bool found;
	VertexEntry *entry = vertices_insert(labels->vertices, at, &found);

	if (!found)
		entry->label = remembers ? new_rivals(labels) : NO_LABEL;
	else if (!remembers && !route_cost_is_less(total, labels->items[entry->label].total))
		return;
	if (number == MAX_LABELS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the search for the route has more than %d labels", MAX_LABELS),
				errhint("Ask for fewer kinds, or for a given order, or use a smaller network."));
	ROADNET_GROW(labels->items, labels->count, labels->capacity);
	labels->items[number] = (DriveLabel){
		total, at, parent, step, number, remembers ? labels->rivals[entry->label].count : 0};
	if (step < 0)
		labels->items[number].last_stop = stop_before(labels, number);
	if (!remembers)
		entry->label = number;
	else if (!is_of_use(labels, number, &labels->rivals[entry->label]))
		return;
	labels->count++;
	queue_push(labels, (QueuedLabel){total, number});
}

int32
labels_next(Labels *labels, double limit)
{
	while (labels->queued > 0 && labels->queue->total.cost <= limit)
	{
		int32 number = queue_pop(labels);
		DriveLabel *label = &labels->items[number];
		VertexEntry *entry = vertices_lookup(labels->vertices, label->at);

		CHECK_FOR_INTERRUPTS();
		if (labels->stages->remembers[label->at.stage])
		{
			Rivals *rivals = &labels->rivals[entry->label];

			if (label->rivals < rivals->count && !is_of_use(labels, number, rivals))
				continue;
			add_rival(labels, rivals, number);
			return number;
		}
		if (entry->label == number)
			return number;
	}
	return NO_LABEL;
}

int32
labels_find(const Labels *labels, Vertex at)
{
	const VertexEntry *entry = vertices_lookup(labels->vertices, at);

	return entry != NULL ? entry->label : NO_LABEL;
}
