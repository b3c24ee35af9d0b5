/* Coding one code-block's indices, bit-plane by bit-plane (Annex D of the standard). */
#ifndef J2KDERING_BLOCK_CODER_H
#define J2KDERING_BLOCK_CODER_H

#include "tile.h"

/* A workspace of this size, zeroed at first, serves any number of blocks. */
size_t block_coder_size(void);

/* Returns 1 if out of memory. */
int code_block(const Tile *tile, Block *block, void *workspace);

#endif
