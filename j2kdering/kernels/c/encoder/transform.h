/* What the transform between samples and coefficients shares with the coder's other parts. */
#ifndef J2KDERING_TRANSFORM_H
#define J2KDERING_TRANSFORM_H

#include "tile.h"

#define RED_PER_CR 1.402f
#define GREEN_PER_CB -0.34413f
#define GREEN_PER_CR -0.71414f
#define BLUE_PER_CB 1.772f

/* Planes of decoded less original samples, times `scale`, before a decoder rounds or clips. */
typedef struct {
    float *first;
    ptrdiff_t stride, plane;
    float scale;
} Misses;

/* Returns 1 if out of memory. */
int find_misses(const Tile *tile, const Misses *misses, int threads);

#endif
