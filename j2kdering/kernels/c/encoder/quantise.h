/* Choosing one code-block's indices for the least distortion + slope * bits. */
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

/* A workspace of this size, zeroed at first, serves any number of blocks. */
size_t quantiser_size(void);

/* Returns 1 if out of memory. */
int quantise_block(const Tile *tile, Block *block, const Rule *rule, void *workspace);

#endif
