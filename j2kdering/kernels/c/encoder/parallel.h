/* Sharing independent tasks among threads. */
#ifndef J2KDERING_PARALLEL_H
#define J2KDERING_PARALLEL_H

#include <stddef.h>
#include <stdint.h>

/* Returns 0, or 1 if out of memory. `scratch` is the thread's own, and starts as zeros. */
typedef int Task(const void *job, int64_t number, void *scratch);

/* Run tasks 0 to count - 1, in any order. Threads that cannot be had are done without. */
int run_tasks(Task *task, const void *job, int64_t count, size_t scratch_size, int threads);

#endif
