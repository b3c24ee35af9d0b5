/* AVX-512 through SIMDe, for tests. */
#include <simde/x86/avx512/add.h>
#include <simde/x86/avx512/cvts.h>
#include <simde/x86/avx512/dpwssd.h>
#include <simde/x86/avx512/loadu.h>
#include <simde/x86/avx512/madd.h>
#include <simde/x86/avx512/set1.h>
#include <simde/x86/avx512/storeu.h>
#include <simde/x86/avx512/sub.h>

/* SIMDe 0.7 gives this alias the wrong arguments. */
#undef _mm512_madd_epi16
#define _mm512_madd_epi16 simde_mm512_madd_epi16

/* SIMDe 0.7 has it only at half the width. */
#ifndef _mm512_srav_epi32
INLINE __m512i _mm512_srav_epi32(__m512i values, __m512i counts) {
    __m256i halves[2], half_counts[2];
    memcpy(halves, &values, sizeof halves);
    memcpy(half_counts, &counts, sizeof half_counts);
    for (int i = 0; i < 2; i++) halves[i] = _mm256_srav_epi32(halves[i], half_counts[i]);
    return _mm512_loadu_si512(halves);
}
#endif
