/*
 * Numbering the stages of a route.
 */
#include "postgres.h"

#include "osr/drive/stages.h"

static int
times_wanted(const OsrRequest *request, const char *name, int end)
{
	int count = 0;

	for (int i = 0; i < end; i++)
		count += strcmp(request->kinds[i], name) == 0;
	return count;
}

void
stages_check(const OsrRequest *request, bool any_order, bool distinct)
{
	int repeated = 0;

	if (any_order && request->length > MAX_KINDS_IN_ANY_ORDER)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a route in any order has at most %d kinds, not %d", MAX_KINDS_IN_ANY_ORDER,
					   request->length));
	for (int i = 0; distinct && i < request->length; i++)
		repeated += times_wanted(request, request->kinds[i], request->length) > 1;
	if (repeated > MAX_DISTINCT_STOPS)
		ereport(
			ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			errmsg("a route through distinct sites has at most %d stops of repeated kinds, not %d",
				   MAX_DISTINCT_STOPS, repeated));
}

/*
 * In any order, the digits of a stage's number are the visits to each kind, in the order of the
 * request. This is the value of a kind's digit; for NULL, the number of stages.
 */
static int
digit_value(const OsrRequest *request, const char *name)
{
	int value = 1;

	for (int i = 0; i < request->length && (name == NULL || strcmp(request->kinds[i], name) != 0);
		 i++)
		if (times_wanted(request, request->kinds[i], i) == 0)
			value *= times_wanted(request, request->kinds[i], request->length) + 1;
	return value;
}

Stages
stages_make(const OsrRequest *request, const List *names, bool any_order, bool distinct)
{
	Stages stages = {.count = any_order ? digit_value(request, NULL) : request->length + 1,
					 .kind_count = list_length(names)};

	stages.table = palloc(sizeof(KindAtStage) * stages.count * stages.kind_count);
	stages.remembers = palloc0(stages.count * sizeof(bool));
	for (int kind = 0; kind < stages.kind_count; kind++)
	{
		const char *name = list_nth(names, kind);
		int wanted = times_wanted(request, name, request->length);
		int digit = any_order ? digit_value(request, name) : 1;
		int visited = 0;

		for (int stage = 0; stage < stages.count; stage++)
		{
			bool visits;

			if (any_order)
				visited = stage / digit % (wanted + 1);
			visits = visited < wanted && (any_order || strcmp(request->kinds[stage], name) == 0);
			*kind_at_stage(&stages, kind, stage) =
				(KindAtStage){(int16) (visits ? stage + digit : NO_STAGE), NO_STAGE,
							  (int16) visited, (int16) (wanted - visited)};
			if (stage >= digit && kind_at_stage(&stages, kind, stage - digit)->next == stage)
				kind_at_stage(&stages, kind, stage)->previous = (int16) (stage - digit);
			stages.remembers[stage] |= distinct && visited > 0 && visited < wanted;
			visited += visits;
		}
	}
	return stages;
}

double
stages_count_labels(const Stages *stages)
{
	double sum = 0;

	for (int stage = 0; stage < stages->count; stage++)
	{
		int made = 0;
		int to_come = 0;
		double labels = 1;

		for (int kind = 0; stages->remembers[stage] && kind < stages->kind_count; kind++)
		{
			const KindAtStage *at = kind_at_stage(stages, kind, stage);

			made += at->to_visit > 0 ? at->visited : 0;
			to_come += at->visited > 0 ? at->to_visit : 0;
		}
		for (int i = 1; i <= made; i++)
			labels = labels * (to_come + i) / i;
		sum += labels;
	}
	return sum;
}
