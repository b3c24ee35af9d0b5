/* Small helpers that all the coder's parts use. */
#ifndef J2KDERING_BASICS_H
#define J2KDERING_BASICS_H

#include <stddef.h>
#include <stdint.h>

#include "../dispatch.h"

INLINE int smaller(int a, int b) { return a < b ? a : b; }
INLINE int larger(int a, int b) { return a > b ? a : b; }

/* A tile is larger than the cache, and its bands' rows are too short and far apart for the processor to foresee. */
INLINE void prefetch(const void *start, ptrdiff_t bytes_ahead, int bytes) {
#if defined(__GNUC__)
    for (int at = 0; at < bytes; at += 64)
        __builtin_prefetch((const void *)((uintptr_t)start + bytes_ahead + at), 0, 2);
#else
    (void)start, (void)bytes_ahead, (void)bytes;
#endif
}

INLINE int bit_length(uint32_t value) {
#if defined(__GNUC__)
    return value ? 32 - __builtin_clz(value) : 0;
#else
    int length = 0;
    for (; value; value >>= 1)
        length++;
    return length;
#endif
}

#endif
