/*
 * What the files of the fuzzing harness share.
 */
#ifndef TRAJ_FUZZ_H
#define TRAJ_FUZZ_H

/* driver.c. Ends the run, and libFuzzer saves the input. */
extern void fuzz_finding(const char *what) pg_attribute_noreturn();

extern bytea *fuzz_bytea(const void *bytes, Size size);

#endif
