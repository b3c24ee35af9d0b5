/* Which paths this processor can run. */
#include "dispatch.h"
#include "paths.h"

int j2kdering_best_path(void) {
#if HAVE_AVX2
    if (!__builtin_cpu_supports("avx2")) return PATH_PORTABLE;
    if (!__builtin_cpu_supports("avx512vl") || !__builtin_cpu_supports("avx512bw")) return PATH_AVX2;
    return __builtin_cpu_supports("avx512vnni") ? PATH_VNNI : PATH_AVX512;
#else
    return HAVE_NEON ? PATH_NEON : HAVE_WASM ? PATH_WASM : PATH_PORTABLE;
#endif
}
