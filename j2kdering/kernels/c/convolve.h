/* One row of one network layer: the loop in which nearly all decoding time is spent. */
#ifndef J2KDERING_CONVOLVE_H
#define J2KDERING_CONVOLVE_H

#include <stdint.h>

/* Rows are read and written in whole blocks, so each needs this many positions of slack at its end. */
enum { CONVOLVE_SLACK = 8, MAX_SIZE = 3, MAX_PATCH = 1024, MAP_LIMIT = 8191 };

/* A position's taps in one row are `run` adjacent values; the next position's start `advance` later. */
typedef struct {
    const int16_t *rows[MAX_SIZE];
    const int16_t *weights, *interleaved;
    const int32_t *bias[2]; /* for even and odd positions */
    const int16_t *skip;    /* or NULL */
    int16_t *out;
    int size, run, advance, outputs, shift, relu, count;
} RowJob;

/* Sums cannot overflow: a model is loaded only if its weights allow none. */
void convolve_portable(const RowJob *job);
void convolve_avx2(const RowJob *job);

#endif
