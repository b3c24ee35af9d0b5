#include "slopes.h"

#include <float.h>
#include <stdlib.h>

/* About what a block's first entry in a packet header takes. */
#define FIRST_HEADER_BYTES 2.0

static void add_savings(const Tile *tile, const Block *block, const uint8_t *first_passes, double *saved) {
    float per_step = 1 / tile->quantiser.steps[block->component][block->band];
    for (int y = 0; y < block->height; y++) {
        ptrdiff_t offset = block_offset(tile, block) + y * tile->stride;
        const int32_t *indices = tile->indices[block->component] + offset;
        const float *coefficients = tile->coefficients[block->component] + offset;
        for (int x = 0; x < block->width; x++) {
            if (!indices[x])
                continue;
            int32_t magnitude = abs(indices[x]);
            double wanted = (indices[x] < 0 ? -per_step : per_step) * coefficients[x], error = wanted * wanted;
            double weight = error_per_step(tile, block, x, y) * error_weight(tile, block, x, y);
            int pass = first_passes[y * MAX_BLOCK_SIDE + x];
            for (int plane = bit_length((uint32_t)magnitude) - 1; plane >= 0; plane--) {
                double miss = wanted - ((magnitude >> plane) + 0.5) * (1 << plane);
                saved[pass] += weight * (error - miss * miss);
                error = miss * miss;
                pass = 3 * (block->planes - plane) - 1; /* the next plane's refinement */
            }
        }
    }
}

void find_slopes(const Tile *tile, Block *block, const uint8_t *first_passes) {
    double saved[MAX_PASSES] = {0}, total = 0;
    add_savings(tile, block, first_passes, saved);
    struct {
        int pass;
        double saved, bytes, slope;
    } hull[MAX_PASSES + 1] = {{-1, 0, 0, DBL_MAX}};
    int top = 0;
    for (int pass = 0; pass < block->pass_count; pass++) {
        total += saved[pass];
        if (total <= hull[top].saved)
            continue;
        /* The pass itself has a cost too, which keeps the divisor above zero. */
        double bytes = FIRST_HEADER_BYTES + block->passes[pass].end + 0.1 * pass, slope;
        while ((slope = (total - hull[top].saved) / (bytes - hull[top].bytes)) >= hull[top].slope && top)
            top--;
        top++;
        hull[top].pass = pass;
        hull[top].saved = total;
        hull[top].bytes = bytes;
        hull[top].slope = slope;
    }
    for (; top; top--)
        block->passes[hull[top].pass].slope = (float)hull[top].slope;
}

int64_t j2kdering_tile_slopes(const Tile *tile, float *slopes, int32_t *sizes) {
    int64_t count = 0;
    for (const Block *block = tile->blocks; block < tile->blocks + tile->block_count; block++)
        for (int pass = 0, before = 0; pass < block->pass_count; pass++) {
            if (!(block->passes[pass].slope > 0))
                continue;
            if (slopes) {
                slopes[count] = block->passes[pass].slope;
                sizes[count] = block->passes[pass].end - before;
            }
            before = block->passes[pass].end;
            count++;
        }
    return count;
}
