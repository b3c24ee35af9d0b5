/* The instruction sets that a build has, and compiling one body of plain C twice: for any processor, and for AVX2. */
#ifndef J2KDERING_DISPATCH_H
#define J2KDERING_DISPATCH_H

#if defined(__GNUC__) || defined(__clang__)
#define GNU_C 1
#else
#define GNU_C 0
#endif

/* EMULATED is for tests: see simd/shim.h. */
#if defined(EMULATED)
#define INLINE static inline
#elif GNU_C
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static __forceinline
#endif

#if (defined(__x86_64__) || defined(_M_X64)) && !defined(_M_ARM64EC) && !defined(EMULATED)
#define HAVE_AVX2 1
#else
#define HAVE_AVX2 0
#endif

/* MSVC takes intrinsics in any function, but cannot be told to use AVX2 for one function's plain C. */
#if HAVE_AVX2 && GNU_C
#define AVX2 __attribute__((target("avx2")))
#else
#define AVX2
#endif

#if (HAVE_AVX2 && GNU_C) || defined(EMULATED)
#define HAVE_AVX512 1
#else
#define HAVE_AVX512 0
#endif

/* Every 64-bit ARM has NEON, so plain C needs no second copy there. */
#if (GNU_C && defined(__AARCH64EL__)) || defined(EMULATED)
#define HAVE_NEON 1
#else
#define HAVE_NEON 0
#endif

#if GNU_C
#define IS_CONSTANT(value) __builtin_constant_p(value)
#else
#define IS_CONSTANT(value) 0
#endif

#ifdef __wasm_simd128__
#define HAVE_WASM 1
#else
#define HAVE_WASM 0
#endif

INLINE int has_avx2(int path) { return HAVE_AVX2 && path > 0; }

_Static_assert((-3 >> 1) == -2, "the kernels need an arithmetic right shift");

#endif
