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
	int32 label; /* the best so far; or where the stage remembers, the last that was settled */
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

/* Sites for the stops to come. */
typedef struct StopChoice
{
	const Labels *labels;
	int32 label; /* that has visited none of them */
	int count;
	int sites[MAX_DISTINCT_STOPS];
} StopChoice;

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

static bool
may_choose(const StopChoice *choice, int site)
{
	const Labels *labels = choice->labels;
	const DriveSite *sites = labels->map->sites;
	const KindAtStage *kind =
		kind_at_stage(labels->stages, sites[site].kind, labels->items[choice->label].at.stage);
	int room = labels->is_backward ? kind->visited : kind->to_visit;

	for (int i = 0; i < choice->count; i++)
		room -= sites[choice->sites[i]].kind == sites[site].kind;
	return room > 0 && !labels_has_visited(labels, choice->label, site);
}

static bool
rules_out(const StopChoice *choice, int32 label)
{
	for (int i = 0; i < choice->count; i++)
		if (labels_has_visited(choice->labels, label, choice->sites[i]))
			return true;
	return false;
}

/* Whether more sites can be chosen so as to rule out a label and its siblings. */
static bool
can_rule_out(StopChoice *choice, int32 label)
{
	const Labels *labels = choice->labels;

	while (label != NO_LABEL && rules_out(choice, label))
		label = labels->items[label].sibling;
	if (label == NO_LABEL)
		return true;
	foreach_stop (stop, labels, label)
	{
		if (!may_choose(choice, site_of_stop(labels, stop)))
			continue;
		choice->sites[choice->count++] = site_of_stop(labels, stop);
		if (can_rule_out(choice, labels->items[label].sibling))
			return true;
		choice->count--;
	}
	return false;
}

static bool
is_of_use(const Labels *labels, int32 label, int32 last_settled)
{
	return can_rule_out(&(StopChoice){.labels = labels, .label = label}, last_settled);
}

void
labels_offer(Labels *labels, RouteCost total, Vertex at, int32 parent, int32 step)
{
	bool remembers = labels->stages->remembers[at.stage];
	int32 number = labels->count;
	bool found;
	VertexEntry *entry = vertices_insert(labels->vertices, at, &found);

	if (!found)
		entry->label = NO_LABEL;
	else if (!remembers && !route_cost_is_less(total, labels->items[entry->label].total))
		return;
	if (number == MAX_LABELS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the search for the route has more than %d labels", MAX_LABELS),
				errhint("Ask for fewer kinds, or for a given order, or use a smaller network."));
	ROADNET_GROW(labels->items, labels->count, labels->capacity);
	labels->items[number] = (DriveLabel){total, at, parent, step, number, NO_LABEL};
	if (step < 0)
		labels->items[number].last_stop = stop_before(labels, number);
	if (!remembers)
		entry->label = number;
	else if (!is_of_use(labels, number, entry->label))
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
		if (labels->stages->remembers[label->at.stage] && is_of_use(labels, number, entry->label))
		{
			label->sibling = entry->label;
			entry->label = number;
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
