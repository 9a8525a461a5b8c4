/*
 * Keeps two versions of the library out of one query.
 */
#ifndef TRAJ_BASE_LIBRARY_H
#define TRAJ_BASE_LIBRARY_H

/* Called once, by _PG_init. */
extern void library_install_guard(void);

#endif
