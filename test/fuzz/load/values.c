/*
 * Reads the input as one value of each kind, far faster than "fixes" reads a file. A number must be
 * what strtod makes of it, and a time must read back from its own text.
 *
 * Sources: report.c text.c fixes/number.c fixes/stamp.c
 */
#include <assert.h>

#include "load/fixes/stamp.h"

extern int LLVMFuzzerTestOneInput(const char *bytes, size_t length);

static void
check_stamp(const Stamp *stamp)
{
	char text[TIME_TEXT_BYTES];
	Stamp again;

	for (int order = 0; order < DATE_ORDERS; order++)
		if (stamp->orders & 1 << order)
		{
			time_text(stamp->time[order], text);
			assert(stamp_read(text, &again) && again.time[order] == stamp->time[order]);
		}
}

int
LLVMFuzzerTestOneInput(const char *bytes, size_t length)
{
	char *text = strndup(bytes, length);
	Number number;
	Stamp stamp;

	for (const char *decimal = ".,"; *decimal; decimal++)
	{
		coordinate_read(text, *decimal, "NS", &(double){0});
		if (!number_read(text, *decimal, &number))
			continue;
		assert(number.value == strtod(number.text, NULL));
		for (TimeUnit unit = UNIT_SECONDS; unit <= UNIT_DAYS; unit++)
			if (stamp_from_number(&number, unit, &stamp))
				check_stamp(&stamp);
	}
	if (stamp_read(text, &stamp) || stamp_read_as(text, "%d%b%y %H%M%z", &stamp))
		check_stamp(&stamp);
	point_read(text, &(double){0}, &(double){0}, &(int){0});
	free(text);
	return 0;
}
