#include "simd/shim.h"

#if HAVE_AVX512
#define TARGET USING("avx2,avx512f,avx512vl,avx512bw")
#define NAMED(kernel) kernel##_avx512

#include "simd/avx512_sums.h"

TARGET INLINE void multiply_add(Sums *sums, Weights weights, const int16_t *two_inputs) {
    *sums = sums_add(*sums, multiply(weights, two_inputs));
#ifndef EMULATED
    __asm__("" : "+v"(*sums)); /* Or compilers put off all the additions, and spill the products. */
#endif
}

#include "simd/convolve_body.h"
#endif
