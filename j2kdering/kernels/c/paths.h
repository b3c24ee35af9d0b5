/* What the filters and the encoder share: the code paths, one for each instruction set. */
#ifndef J2KDERING_PATHS_H
#define J2KDERING_PATHS_H

/* libdering defines it as nothing, and keeps the kernels to itself. */
#ifndef EXPORT
#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif
#endif

/* Up to PATH_VNNI, each needs what the one before it needs. */
enum { PATH_PORTABLE, PATH_AVX2, PATH_AVX512, PATH_VNNI, PATH_NEON, PATH_WASM };

/* In a virtual machine this takes microseconds, so keep it out of inner loops. */
EXPORT int j2kdering_best_path(void);

#endif
