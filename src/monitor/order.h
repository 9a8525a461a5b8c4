/*
 * The order of values. A synopsis keeps only their text, so that tells their kind: a number, a
 * time, an interval, or other text. Only two values of one kind have an order.
 */
#ifndef TRAJ_MONITOR_ORDER_H
#define TRAJ_MONITOR_ORDER_H

#include "monitor/rows.h"

typedef struct ValueOrder
{
	const Symbols *symbols;
	List *values; /* by symbol; NULL for one that has not been compared */

	uint64 mismatches;	/* comparisons of two kinds */
	Symbol mismatch[2]; /* the last of them */
} ValueOrder;

/*
 * False if they have no order. Otherwise "sign" is below zero, zero or above, as from strcmp. A
 * time with no offset is in the session's zone.
 */
extern bool order_compare(ValueOrder *order, Symbol left, Symbol right, int *sign);

/* A NOTICE, if there were mismatches. */
extern void order_report(const ValueOrder *order);

#endif
