#include "convolve.h"
#include "dispatch.h"

#if HAVE_AVX2
#include <immintrin.h>

#define TARGET __attribute__((target("avx2,avx512f,avx512vl,avx512vnni")))
#define CONVOLVE convolve_vnni

/* Enough independent sums to hide the instruction's latency. */
enum { BLOCK = 8 };

typedef __m512i Sums;

TARGET INLINE Sums sums_zero(void) { return _mm512_setzero_si512(); }
TARGET INLINE Sums sums_load(const void *from) { return _mm512_loadu_si512(from); }
TARGET INLINE void sums_store(Sums *to, Sums sums) { *to = sums; }
TARGET INLINE Sums sums_add(Sums a, Sums b) { return _mm512_add_epi32(a, b); }
TARGET INLINE Sums sums_subtract(Sums a, Sums b) { return _mm512_sub_epi32(a, b); }
TARGET INLINE Sums sums_shift(Sums sums, int bits) { return _mm512_srav_epi32(sums, _mm512_set1_epi32(bits)); }
TARGET INLINE __m256i sums_narrow(Sums sums) { return _mm512_cvtsepi32_epi16(sums); }

/* In assembly because compilers do not fold the broadcast into the instruction. */
TARGET INLINE void multiply_add(Sums *sums, Sums weights, const int16_t *two_inputs) {
    __asm__("vpdpwssd %2%{1to16%}, %1, %0" : "+v"(*sums) : "v"(weights), "m"(*(const int16_t(*)[2])two_inputs));
}

#include "convolve_x86.h"
#else
void convolve_vnni(const RowJob *job) { convolve_portable(job); }
#endif
