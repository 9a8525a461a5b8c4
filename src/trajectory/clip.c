/*
 * The periods that a line of fixes spends in an area.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "trajectory/clip.h"

/* A stretch of a segment, as fractions of it. */
typedef struct ClipStretch
{
	double first;
	double last;
} ClipStretch;

Clipper
clipper_begin(const Area *area, StayVisitor visit, void *arg)
{
	Clipper clipper = {.area = area, .visit = visit, .arg = arg, .stay = PERIOD_NEVER};

	initStringInfo(&clipper.contacts);
	return clipper;
}

static void
report_stay(const Clipper *clipper)
{
	if (!period_is_empty(clipper->stay))
		clipper->visit(clipper->stay, clipper->arg);
}

void
clipper_add_stay(Clipper *clipper, Period period)
{
	if (period_is_empty(clipper->stay) || period.first > clipper->stay.last)
	{
		report_stay(clipper);
		clipper->stay = period;
	}
	clipper->stay.last = Max(clipper->stay.last, period.last);
}

static void
add_contact(double first, double last, void *contacts)
{
	appendBinaryStringInfo(contacts, (char *) &(ClipStretch){first, last}, sizeof(ClipStretch));
}

static int
compare_stretches(const void *a, const void *b)
{
	double left = ((const ClipStretch *) a)->first;
	double right = ((const ClipStretch *) b)->first;

	return (left > right) - (left < right);
}

/* Between two contacts with the boundary, a segment is wholly inside or wholly outside. */
void
clipper_add_segment(Clipper *clipper, const Fix *from)
{
	const ClipStretch *contacts;
	double done = 0;
	int count;

	CHECK_FOR_INTERRUPTS();
	resetStringInfo(&clipper->contacts);
	area_contacts(clipper->area, from->point, from[1].point, add_contact, &clipper->contacts);
	contacts = (const ClipStretch *) clipper->contacts.data;
	count = (int) (clipper->contacts.len / sizeof(ClipStretch));
	qsort(clipper->contacts.data, count, sizeof(ClipStretch), compare_stretches);
	for (int i = 0; i <= count; i++)
	{
		double next = i < count ? contacts[i].first : 1;

		if (next > done &&
			area_holds_point(clipper->area,
							 geo_interpolate(from->point, from[1].point, (done + next) / 2,
											 clipper->area->lonlat)))
			clipper_add_stay(clipper, (Period){fix_time_along(from, from + 1, done),
											   fix_time_along(from, from + 1, next)});
		if (i == count)
			break;
		clipper_add_stay(clipper, (Period){fix_time_along(from, from + 1, next),
										   fix_time_along(from, from + 1, contacts[i].last)});
		done = Max(done, contacts[i].last);
	}
}

void
clipper_end(Clipper *clipper)
{
	report_stay(clipper);
	pfree(clipper->contacts.data);
}
