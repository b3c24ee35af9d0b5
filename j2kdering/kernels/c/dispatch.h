/* Compiling one body of plain C twice: for any processor, and for AVX2. */
#ifndef J2KDERING_DISPATCH_H
#define J2KDERING_DISPATCH_H

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static __forceinline
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#define HAVE_AVX2 1
#define AVX2 __attribute__((target("avx2")))
#else
#define HAVE_AVX2 0
#define AVX2
#endif

INLINE int has_avx2(int path) { return HAVE_AVX2 && path > 0; }

_Static_assert((-3 >> 1) == -2, "the kernels need an arithmetic right shift");

#endif
