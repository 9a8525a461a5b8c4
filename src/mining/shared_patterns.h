/*
 * The miner of closed item sets that are long, frequent and shared.
 */
#ifndef TRAJ_MINING_SHARED_PATTERNS_H
#define TRAJ_MINING_SHARED_PATTERNS_H

/* Items are numbered from 0, and none is twice in a basket. An object's baskets are adjacent. */
typedef struct Basket
{
	int object;
	int count;
	int *items;
	int row; /* its number in the input, which the miner sets */
} Basket;

typedef struct SharedPattern
{
	int length;
	int support;
	int objects;
} SharedPattern;

/* The items are in no order. "rows" are the rising numbers of the baskets that hold them all. */
typedef void (*PatternFound)(SharedPattern pattern, const int *items, const int *rows, void *state);

/* Reports, once each, the closed sets that are nowhere below "least", whose fields are positive. */
extern void patterns_mine(Basket *baskets, int basket_count, int item_count, SharedPattern least,
						  PatternFound found, void *state);

#endif
