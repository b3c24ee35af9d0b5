/* What a block coder offers: choosing a code-block's indices by its own rate model, and coding them. */
#ifndef J2KDERING_BLOCK_CODER_H
#define J2KDERING_BLOCK_CODER_H

#include "quantise.h"

/* A workspace, zeroed at first, serves any number of blocks. The functions return 1 if out of memory. */
typedef struct {
    size_t workspace_size;
    int (*quantise)(const Tile *tile, Block *block, const Rule *rule, void *workspace);
} BlockQuantiser;

typedef struct {
    const BlockQuantiser *quantiser;
    size_t workspace_size;
    int (*code)(const Tile *tile, Block *block, void *workspace); /* The block holds no passes yet. */
} BlockCoder;

extern const BlockQuantiser MQ_QUANTISER, HT_QUANTISER;
extern const BlockCoder MQ_CODER, HT_CODER;

const BlockCoder *coder_of(const Tile *tile);

/* Code a block if its indices have changed. */
int update_block(const Tile *tile, Block *block, void *workspace);

/* Give a block copies of its passes and their bytes. */
int keep_passes(Block *block, const Pass *passes, int count, const uint8_t *bytes);

#endif
