/* The instruction sets that a build has, and compiling one body of plain C twice: for any processor, and for AVX2. */
#ifndef J2KDERING_DISPATCH_H
#define J2KDERING_DISPATCH_H

/* EMULATED is for tests: see simd/shim.h. */
#if defined(EMULATED)
#define INLINE static inline
#elif defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static __forceinline
#endif

#if defined(__GNUC__) && defined(__x86_64__) && !defined(EMULATED)
#define HAVE_AVX2 1
#define AVX2 __attribute__((target("avx2")))
#else
#define HAVE_AVX2 0
#define AVX2
#endif

#if HAVE_AVX2 || defined(EMULATED)
#define HAVE_AVX512 1
#else
#define HAVE_AVX512 0
#endif

/* Every 64-bit ARM has NEON, so plain C needs no second copy there. */
#if (defined(__GNUC__) && defined(__AARCH64EL__)) || defined(EMULATED)
#define HAVE_NEON 1
#else
#define HAVE_NEON 0
#endif

#ifdef __wasm_simd128__
#define HAVE_WASM 1
#else
#define HAVE_WASM 0
#endif

INLINE int has_avx2(int path) { return HAVE_AVX2 && path > 0; }

_Static_assert((-3 >> 1) == -2, "the kernels need an arithmetic right shift");

#endif
