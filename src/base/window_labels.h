/*
 * Window functions that label all rows of a partition at once, and then return each row's label.
 */
#ifndef TRAJ_BASE_WINDOW_LABELS_H
#define TRAJ_BASE_WINDOW_LABELS_H

#include "fmgr.h"

/* It gets the labels as zeros. */
typedef void (*LabelRows)(FunctionCallInfo fcinfo, int rows, int32 *labels);

/* The current row's label, or NULL if that is "none". The caller has limited the count of rows. */
extern Datum window_label(FunctionCallInfo fcinfo, LabelRows label_rows, int32 none);

#endif
