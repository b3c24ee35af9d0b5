/* Each path's convolution. */
#include "convolve.h"

#include "../dispatch.h"
#include "../paths.h"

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
