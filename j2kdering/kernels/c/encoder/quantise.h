/* Choosing one code-block's indices for the least distortion + slope * bits: what every rate model works with. */
#ifndef J2KDERING_QUANTISE_H
#define J2KDERING_QUANTISE_H

#include "tile.h"

typedef struct {
    float per_slope;
    int fresh; /* whether to start from plain rounding */
    int groups, sweeps;
    int direction; /* 1 lets magnitudes only rise, -1 only fall */
    int measure;
    double *quota; /* or NULL; counts down the change of `measure` that is still wanted */
} Rule;

/* A rate model keeps a cell for each sample, with a border around them. */
enum { CELL_STRIDE = MAX_BLOCK_SIDE + 4, CELLS = (MAX_BLOCK_SIDE + 2) * CELL_STRIDE, FIRST_CELL = CELL_STRIDE + 1 };

/* A sample whose index is not 0, or might not be. */
typedef struct {
    int16_t at; /* its cell */
    uint8_t x, y;
    int32_t index;
    float value; /* in steps */
} Candidate;

/* In stripes of four rows, and in each stripe column by column. */
typedef struct {
    Candidate list[MAX_BLOCK_SIDE * MAX_BLOCK_SIDE + 1];
    int count;
    int length; /* the most bits that any of their magnitudes may come to have */
} Candidates;

INLINE const Candidate *end_of(const Candidates *candidates) { return candidates->list + candidates->count; }

#endif
