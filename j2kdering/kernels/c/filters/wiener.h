/* The Wiener stage for samples of one byte, on each instruction set. */
#ifndef J2KDERING_WIENER_H
#define J2KDERING_WIENER_H

#include "filters.h"

/* A strip's seven live rows stay in the second-level cache; narrower strips lose more to broken prefetching than they
 * gain. The width is a multiple of 64, and the slack lets vectors run over. */
enum { STRIP = 1088, RING = 8, PADDED = STRIP + 32 };

int wiener_bytes_avx2(const View *source, const View *plain, const View *target, const WienerFilter *filter);
int wiener_bytes_neon(const View *source, const View *plain, const View *target, const WienerFilter *filter);
int wiener_bytes_wasm(const View *source, const View *plain, const View *target, const WienerFilter *filter);

#endif
