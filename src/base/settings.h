/*
 * Changing GUC settings for a part of a function.
 */
#ifndef TRAJ_BASE_SETTINGS_H
#define TRAJ_BASE_SETTINGS_H

/* Takes names and values in turn, up to a NULL. An error, or settings_end, undoes them. */
extern int settings_begin(const char *name, ...);
extern void settings_end(int level);

#endif
