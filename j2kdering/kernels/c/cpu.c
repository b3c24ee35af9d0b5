/* Which paths this processor can run, and each one's convolution. */
#include "convolve.h"
#include "dispatch.h"
#include "kernels.h"

int j2kdering_best_path(void) {
#if HAVE_AVX2
    if (!__builtin_cpu_supports("avx2")) return PATH_PORTABLE;
    if (!__builtin_cpu_supports("avx512vl") || !__builtin_cpu_supports("avx512bw")) return PATH_AVX2;
    return __builtin_cpu_supports("avx512vnni") ? PATH_VNNI : PATH_AVX512;
#else
    return HAVE_NEON ? PATH_NEON : HAVE_WASM ? PATH_WASM : PATH_PORTABLE;
#endif
}

Convolve *convolve_for(int path) {
    switch (path) {
#if HAVE_AVX2
    case PATH_AVX2: return convolve_avx2;
#endif
#if HAVE_AVX512
    case PATH_AVX512: return convolve_avx512;
    case PATH_VNNI: return convolve_vnni;
#endif
#if HAVE_NEON
    case PATH_NEON: return convolve_neon;
#endif
#if HAVE_WASM
    case PATH_WASM: return convolve_wasm;
#endif
    default: return convolve_portable;
    }
}
