/* How much an error counts at each place: busy surroundings hide it from the eye. */
#ifndef J2KDERING_MASKING_H
#define J2KDERING_MASKING_H

#include "basics.h"
#include "encoder.h"

/* Level 1 has no masking map of its own, and reads this level's. */
enum { FINEST_MASKING_LEVEL = 2 };

INLINE int masking_side(int tile_side, int level) { return 1 + (tile_side >> level); }

/* Fill a tile's map for each level, unless they are NULL. Returns 1 if out of memory. */
int find_masking(const TileFormat *format, float *const maps[]);

#endif
