/*
 * Keeping a partition's labels between the calls of a window function.
 */
#include "postgres.h"

#include "windowapi.h"

#include "base/window_labels.h"

typedef struct WindowLabels
{
	bool ready;
	int32 of_row[FLEXIBLE_ARRAY_MEMBER];
} WindowLabels;

Datum
window_label(FunctionCallInfo fcinfo, LabelRows label_rows, int32 none)
{
	WindowObject window = PG_WINDOW_OBJECT();
	int64 rows = WinGetPartitionRowCount(window);
	WindowLabels *labels =
		WinGetPartitionLocalMemory(window, sizeof(WindowLabels) + rows * sizeof(int32));
	int32 label;

	if (!labels->ready)
		label_rows(fcinfo, (int) rows, labels->of_row);
	labels->ready = true;
	label = labels->of_row[WinGetCurrentPosition(window)];
	if (label == none)
		PG_RETURN_NULL();
	PG_RETURN_INT32(label);
}
