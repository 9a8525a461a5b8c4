/*
 * Running optional work whose errors must not reach the user.
 */
#ifndef TRAJ_BASE_ATTEMPT_H
#define TRAJ_BASE_ATTEMPT_H

/*
 * Calls "work" in a subtransaction, and in the current memory context. Returns false if it raised
 * an error, or if no subtransaction can start. An error that concerns the whole query, such as a
 * cancellation, is passed on.
 */
extern bool attempt(void (*work)(void *arg), void *arg);

#endif
