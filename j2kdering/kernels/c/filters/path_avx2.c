#include "simd/shim.h"

#if HAVE_AVX2
#include <immintrin.h>

#define TARGET AVX2
#define NAMED(kernel) kernel##_avx2

/* Twelve sums, two weights, one input and one product fill the sixteen registers. */
enum { BLOCK = 6, UNROLLED = 1, WIENER_VECTORS = 2 };

#include "simd/avx2_values.h"

typedef struct {
    __m256i low, high;
} Sums, Weights;

TARGET INLINE Sums sums_repeat(int32_t value) { return (Sums){_mm256_set1_epi32(value), _mm256_set1_epi32(value)}; }

TARGET INLINE Sums sums_load(const void *from) {
    return (Sums){_mm256_loadu_si256(from), _mm256_loadu_si256((const __m256i *)from + 1)};
}

TARGET INLINE void sums_store(void *to, Sums sums) {
    _mm256_storeu_si256(to, sums.low);
    _mm256_storeu_si256((__m256i *)to + 1, sums.high);
}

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
TARGET INLINE Values sums_narrow(Sums sums) {
    return _mm256_permute4x64_epi64(_mm256_packs_epi32(sums.low, sums.high), 0xD8);
}

TARGET INLINE Weights weights_load(const int16_t *from) { return sums_load(from); }

TARGET INLINE __m256i repeat_pair(const int16_t *pair) { return _mm256_set1_epi32(load_pair(pair)); }

TARGET INLINE Sums multiply(Weights weights, const int16_t *two_inputs) {
    const __m256i pair = repeat_pair(two_inputs);
    return (Sums){_mm256_madd_epi16(weights.low, pair), _mm256_madd_epi16(weights.high, pair)};
}

TARGET INLINE void multiply_add(Sums *sums, Weights weights, const int16_t *two_inputs) {
#if GNU_C
    /* In assembly because compilers otherwise hoist the twelve products, run out of registers and spill. */
    __m256i pair = repeat_pair(two_inputs), product;
    __asm__("vpmaddwd %4, %3, %2; vpmaddwd %5, %3, %3; vpaddd %2, %0, %0; vpaddd %3, %1, %1"
            : "+x"(sums->low), "+x"(sums->high), "=&x"(product), "+&x"(pair)
            : "x"(weights.low), "x"(weights.high));
#else
    *sums = sums_add(*sums, multiply(weights, two_inputs));
#endif
}

/* Unpacking orders the lanes as 0-3 and 8-11, then 4-7 and 12-15, and packing puts them back. */
TARGET INLINE Sums weigh_two(Sums sums, Values a, Values b, const int16_t *two_weights) {
    const __m256i weights = repeat_pair(two_weights);
    const __m256i low = _mm256_unpacklo_epi16(a, b), high = _mm256_unpackhi_epi16(a, b);
    return sums_add(sums, (Sums){_mm256_madd_epi16(low, weights), _mm256_madd_epi16(high, weights)});
}

TARGET INLINE Values narrow_weighed(Sums sums) { return _mm256_packs_epi32(sums.low, sums.high); }

#include "simd/convolve_body.h"
#include "simd/wiener_body.h"
#endif
