#ifndef TRAJ_SHARDS_EXCERPTS_H
#define TRAJ_SHARDS_EXCERPTS_H

/* For the library's entry point. */
extern void shards_install_excerpts(void);

#endif
