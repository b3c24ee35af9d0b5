/* In place of the header that OpenJPEG's CMake would write. Every source of OpenJPEG includes it first. */
#define OPJ_PACKAGE_VERSION "2.5.4"
#define OPJ_HAVE_ALIGNED_ALLOC

#ifdef __wasm__
#include <math.h>

/* The C library's is a call for each sample. This rounds alike, and vectorises. */
#define lrintf(value) ((long)__builtin_rintf(value))
#endif
