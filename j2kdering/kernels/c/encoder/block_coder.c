#include "block_coder.h"

#include <stdlib.h>
#include <string.h>

#include "parallel.h"

const BlockCoder *coder_of(const Tile *tile) {
    static const BlockCoder *const coders[] = {[CODER_MQ] = &MQ_CODER, [CODER_HT] = &HT_CODER};
    return coders[tile->format.block_coder];
}

int update_block(const Tile *tile, Block *block, void *workspace) {
    if (!block->stale)
        return 0;
    free(block->passes);
    block->passes = NULL;
    block->pass_count = block->planes = block->stale = 0;
    return coder_of(tile)->code(tile, block, workspace);
}

int keep_passes(Block *block, const Pass *passes, int count, const uint8_t *bytes) {
    size_t table_size = count * sizeof(Pass), size = (size_t)passes[count - 1].end;
    block->passes = malloc(table_size + size);
    if (!block->passes)
        return 1;
    block->pass_count = count;
    block->data = (uint8_t *)block->passes + table_size;
    memcpy(block->passes, passes, table_size);
    memcpy(block->data, bytes, size);
    return 0;
}

static int code_task(const void *job, int64_t number, void *workspace) {
    const Tile *tile = job;
    return update_block(tile, &tile->blocks[number], workspace);
}

int j2kdering_tile_code(Tile *tile, int threads) {
    return run_tasks(code_task, tile, tile->block_count, coder_of(tile)->workspace_size, threads);
}
