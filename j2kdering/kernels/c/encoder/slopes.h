/* What each coding pass is worth, so that quality layers can take the best ones first. */
#ifndef J2KDERING_SLOPES_H
#define J2KDERING_SLOPES_H

#include "tile.h"

enum { PROPAGATION, REFINEMENT, CLEANUP, MAX_PASSES = 3 * 30 };

/* A block's first plane has only a cleanup pass. */
INLINE int pass_kind(int pass) { return (pass + 2) % 3; }
INLINE int pass_plane(int pass, int planes) { return planes - 1 - (pass + 2) / 3; }

/* `first_passes` says, in rows of MAX_BLOCK_SIDE, in which pass each sample became significant. */
void find_slopes(const Tile *tile, Block *block, const uint8_t *first_passes);

#endif
