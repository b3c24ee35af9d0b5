/* Rows of one network layer: the loops in which nearly all decoding time is spent. */
#ifndef J2KDERING_CONVOLVE_H
#define J2KDERING_CONVOLVE_H

#include <stdint.h>

/* Rows are read and written in whole blocks, so each needs this many positions of slack at its end. */
enum { CONVOLVE_SLACK = 20 };

/* A model is loaded only if it keeps within these, and if its weights let no sum overflow. */
enum { MAX_CHANNELS = 64, MAP_LIMIT = 8191 };

typedef struct {
    const int32_t *bias[2]; /* for even and odd positions */
    const int16_t *skip;    /* or NULL */
    int16_t *values;
} OutputRow;

/* A 3x3 layer makes two rows from four; any other makes one row from `size`.
 * A position's taps in one row are `size * inputs` adjacent values; the next position's start `advance` later. */
typedef struct {
    const int16_t *in[4];
    OutputRow out[2];
    const int16_t *weights, *interleaved;
    int size, inputs, advance, outputs, shift, relu, count;
} RowJob;

typedef void Convolve(const RowJob *job);
Convolve convolve_portable, convolve_avx2, convolve_avx512, convolve_vnni, convolve_neon, convolve_wasm;

Convolve *convolve_for(int path);

#endif
