#include "simd/shim.h"

#if HAVE_AVX512
#define TARGET USING("avx2,avx512f,avx512vl,avx512bw,avx512vnni")
#define NAMED(kernel) kernel##_vnni

#include "simd/avx512_sums.h"

TARGET INLINE void multiply_add(Sums *sums, Weights weights, const int16_t *two_inputs) {
#ifdef EMULATED
    *sums = _mm512_dpwssd_epi32(*sums, weights, _mm512_set1_epi32(load_pair(two_inputs)));
#else
    /* In assembly because compilers do not fold the broadcast into the instruction. */
    __asm__("vpdpwssd %2%{1to16%}, %1, %0" : "+v"(*sums) : "v"(weights), "m"(*(const int16_t(*)[2])two_inputs));
#endif
}

#include "simd/convolve_body.h"
#endif
