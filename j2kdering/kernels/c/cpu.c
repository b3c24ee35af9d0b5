/* Which paths this processor can run. It is asked directly: not every compiler has __builtin_cpu_supports, and that
 * finds nothing where the linker leaves out its constructor. */
#include "dispatch.h"
#include "paths.h"

#if HAVE_AVX2
typedef struct {
    unsigned eax, ebx, ecx, edx;
} Registers;

#if GNU_C
static Registers cpuid(unsigned leaf) {
    Registers out;
    __asm__("cpuid" : "=a"(out.eax), "=b"(out.ebx), "=c"(out.ecx), "=d"(out.edx) : "a"(leaf), "c"(0));
    return out;
}

static unsigned saved_state(void) {
    unsigned low;
    __asm__ volatile("xgetbv" : "=a"(low) : "c"(0) : "edx");
    return low;
}
#else
#include <intrin.h>

static Registers cpuid(unsigned leaf) {
    int out[4];
    __cpuidex(out, (int)leaf, 0);
    return (Registers){out[0], out[1], out[2], out[3]};
}

static unsigned saved_state(void) { return (unsigned)_xgetbv(0); }
#endif

enum { HIGHEST_LEAF = 0, FEATURES = 1, EXTENDED_FEATURES = 7 };

#define ECX_OSXSAVE_AND_AVX (1u << 27 | 1u << 28)
#define EBX_AVX2 (1u << 5)
#define EBX_AVX512_F_BW_VL (1u << 16 | 1u << 30 | 1u << 31)
#define ECX_VNNI (1u << 11)

/* The registers that the operating system must keep across a switch of threads. */
#define STATE_AVX 0x06u
#define STATE_AVX512 0xE6u

static int has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

int j2kdering_best_path(void) {
    if (cpuid(HIGHEST_LEAF).eax < EXTENDED_FEATURES) return PATH_PORTABLE;
    if (!has_all(cpuid(FEATURES).ecx, ECX_OSXSAVE_AND_AVX)) return PATH_PORTABLE;
    const unsigned state = saved_state();
    const Registers features = cpuid(EXTENDED_FEATURES);
    if (!has_all(state, STATE_AVX) || !has_all(features.ebx, EBX_AVX2)) return PATH_PORTABLE;
    if (!HAVE_AVX512 || !has_all(state, STATE_AVX512) || !has_all(features.ebx, EBX_AVX512_F_BW_VL)) return PATH_AVX2;
    return has_all(features.ecx, ECX_VNNI) ? PATH_VNNI : PATH_AVX512;
}
#else
int j2kdering_best_path(void) { return HAVE_NEON ? PATH_NEON : HAVE_WASM ? PATH_WASM : PATH_PORTABLE; }
#endif
