#include "dispatch.h"
#include "kernels.h"

int j2kdering_best_path(void) {
#if HAVE_AVX2
    if (__builtin_cpu_supports("avx2"))
        return __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512vnni") ? PATH_VNNI : PATH_AVX2;
#endif
    return PATH_PORTABLE;
}
