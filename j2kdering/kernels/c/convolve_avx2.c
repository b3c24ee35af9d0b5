#include "convolve.h"
#include "dispatch.h"

#if HAVE_AVX2
#include <immintrin.h>
#include <string.h>

#define TARGET AVX2
#define CONVOLVE convolve_avx2

/* Twelve sums, two weights, one input and one product fill the sixteen registers. */
enum { BLOCK = 6 };

typedef struct {
    __m256i low, high;
} Sums;

TARGET INLINE Sums sums_zero(void) { return (Sums){_mm256_setzero_si256(), _mm256_setzero_si256()}; }

TARGET INLINE Sums sums_load(const void *from) {
    return (Sums){_mm256_loadu_si256(from), _mm256_loadu_si256((const __m256i *)from + 1)};
}

TARGET INLINE void sums_store(Sums *to, Sums sums) { to->low = sums.low, to->high = sums.high; }

TARGET INLINE Sums sums_add(Sums a, Sums b) {
    return (Sums){_mm256_add_epi32(a.low, b.low), _mm256_add_epi32(a.high, b.high)};
}

TARGET INLINE Sums sums_subtract(Sums a, Sums b) {
    return (Sums){_mm256_sub_epi32(a.low, b.low), _mm256_sub_epi32(a.high, b.high)};
}

TARGET INLINE Sums sums_shift(Sums sums, int bits) {
    const __m256i counts = _mm256_set1_epi32(bits);
    return (Sums){_mm256_srav_epi32(sums.low, counts), _mm256_srav_epi32(sums.high, counts)};
}

/* Packing works within 128-bit halves; the permutation puts the outputs back in order. */
TARGET INLINE __m256i sums_narrow(Sums sums) {
    return _mm256_permute4x64_epi64(_mm256_packs_epi32(sums.low, sums.high), 0xD8);
}

/* In assembly because compilers otherwise hoist the twelve products, run out of registers and spill. */
TARGET INLINE void multiply_add(Sums *sums, Sums weights, const int16_t *two_inputs) {
    int32_t both;
    memcpy(&both, two_inputs, sizeof both);
    const __m256i pair = _mm256_set1_epi32(both);
    __m256i product;
    __asm__("vpmaddwd %3, %2, %1; vpaddd %1, %0, %0" : "+x"(sums->low), "=&x"(product) : "x"(weights.low), "x"(pair));
    __asm__("vpmaddwd %3, %2, %1; vpaddd %1, %0, %0" : "+x"(sums->high), "=&x"(product) : "x"(weights.high), "x"(pair));
}

#include "convolve_x86.h"
#else
void convolve_avx2(const RowJob *job) { convolve_portable(job); }
#endif
