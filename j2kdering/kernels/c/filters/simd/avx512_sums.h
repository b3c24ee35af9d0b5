/* What AVX-512 has with VNNI and without: Sums in one register. */
#ifdef EMULATED
#include "avx512_emulated.h"
#else
#include <immintrin.h>
#endif

/* Enough independent sums to hide the multiplier's latency. */
enum { BLOCK = 8, UNROLLED = 1 };

#include "avx2_values.h"

typedef __m512i Sums, Weights;

TARGET INLINE Sums sums_load(const void *from) { return _mm512_loadu_si512(from); }
TARGET INLINE void sums_store(void *to, Sums sums) { _mm512_storeu_si512(to, sums); }
TARGET INLINE Sums sums_add(Sums a, Sums b) { return _mm512_add_epi32(a, b); }
TARGET INLINE Sums sums_subtract(Sums a, Sums b) { return _mm512_sub_epi32(a, b); }
TARGET INLINE Sums sums_shift(Sums sums, int bits) { return _mm512_srav_epi32(sums, _mm512_set1_epi32(bits)); }
TARGET INLINE Values sums_narrow(Sums sums) { return _mm512_cvtsepi32_epi16(sums); }
TARGET INLINE Weights weights_load(const int16_t *from) { return _mm512_loadu_si512(from); }

TARGET INLINE Sums multiply(Weights weights, const int16_t *two_inputs) {
    return _mm512_madd_epi16(weights, _mm512_set1_epi32(load_pair(two_inputs)));
}
