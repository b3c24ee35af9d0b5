/* How much an error counts at each place: busy surroundings hide it from the eye. */
#ifndef J2KDERING_MASKING_H
#define J2KDERING_MASKING_H

#include "tile.h"

/* Fill the tile's masking maps from its samples. Returns 1 if out of memory. */
int find_masking(Tile *tile);

#endif
