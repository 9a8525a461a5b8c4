/*
 * Isotonic regression: the least-squares fit to some numbers that never decreases.
 */
#ifndef TRAJ_BASE_ISOTONIC_H
#define TRAJ_BASE_ISOTONIC_H

/* Replaces the numbers, which lie "stride" bytes apart, as a field of an array of structs does. */
extern void isotonic_fit(double *values, int count, Size stride);

#endif
