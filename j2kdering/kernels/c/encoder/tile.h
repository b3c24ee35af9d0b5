/* A tile's bands, precincts and code-blocks, as the coder's parts share them. */
#ifndef J2KDERING_TILE_H
#define J2KDERING_TILE_H

#include <math.h>

#include "basics.h"
#include "encoder.h"
#include "masking.h"

typedef struct {
    int32_t x0, y0, x1, y1;
} Rect;

enum { LL, HL, LH, HH };

typedef struct {
    int level, orientation;
    Rect area;
    ptrdiff_t offset; /* of its corner among a component's coefficients, which lie in Mallat's layout */
    /* The squared norm of the basis function at (x, y) is their product. It differs near the tile's edges. */
    const float *column_energy, *row_energy;
} Band;

typedef struct {
    int32_t end;    /* the block's bytes that a decoder needs to finish this pass */
    int32_t closes; /* whether a codeword segment ends here */
    float slope;    /* error saved per byte on the convex hull; 0 off it */
} Pass;

typedef struct {
    int component, band;
    int x, y, width, height; /* within the band */
    int stale;               /* whether its indices have changed since it was coded */
    int planes, pass_count;
    Pass *passes; /* one allocation with `data` */
    uint8_t *data;
    void *costs; /* or NULL; as the rate model last estimated them */
} Block;

/* The code-blocks of one band in one precinct, row by row. */
typedef struct {
    int64_t first;
    int across, down;
} BlockGrid;

typedef struct {
    BlockGrid grids[3];
} Precinct;

struct Tile {
    TileFormat format;
    Quantiser quantiser;
    Rect areas[MAX_LEVELS + 1]; /* of the low band after each number of levels */
    Band bands[MAX_BANDS];
    int band_count;
    Block *blocks;
    Precinct *precincts;
    int64_t block_count, precinct_count;
    float *energies;
    ptrdiff_t stride; /* between rows of coefficients, and of indices */
    float *coefficients[MAX_COMPONENTS];
    int32_t *indices[MAX_COMPONENTS];
    /* Low bands in passing. The finest is read and written at once, so it has two copies: 1 and 0. */
    float *lows[MAX_COMPONENTS][MAX_LEVELS + 1];
    /* For each level, or NULL: an error's weight at each position of its subbands. */
    float *masking[MAX_LEVELS + 1];
};

INLINE int width_of(Rect area) { return area.x1 - area.x0; }
INLINE int height_of(Rect area) { return area.y1 - area.y0; }

/* The band of this orientation that the transform's `level`-th split makes; level 1 is the finest. */
INLINE int band_number(const Tile *tile, int level, int orientation) {
    return 3 * (tile->format.levels - level) + orientation;
}

INLINE ptrdiff_t block_offset(const Tile *tile, const Block *block) {
    return tile->bands[block->band].offset + block->y * tile->stride + block->x;
}

INLINE int block_size(const Block *block) { return block->pass_count ? block->passes[block->pass_count - 1].end : 0; }

/* The squared error in the samples from an error of 1 in a component, after the inverse colour transform. */
INLINE float colour_energy(const Tile *tile, int component) {
    static const float energies[3] = {3.0f, 3.258409f, 2.475600f};
    return tile->format.components == 3 ? energies[component] : 1.0f;
}

/* Decoders reconstruct an index at the middle of its interval. */
INLINE float dequantised(int32_t index) {
    float value = (float)index;
    return value + (index ? copysignf(0.5f, value) : 0.0f);
}

/* The squared error in the samples from an error of one step at (x, y) of a block. */
INLINE float error_per_step(const Tile *tile, const Block *block, int x, int y) {
    const Band *band = &tile->bands[block->band];
    float step = tile->quantiser.steps[block->component][block->band];
    float energy = band->column_energy[block->x + x] * band->row_energy[block->y + y];
    return step * step * colour_energy(tile, block->component) * energy;
}

/* How much an error at (x, y) of a block counts. */
INLINE float error_weight(const Tile *tile, const Block *block, int x, int y) {
    float weight = tile->quantiser.weights[block->component][block->band];
    int level = tile->bands[block->band].level, map = larger(level, FINEST_MASKING_LEVEL);
    if (!tile->masking[map])
        return weight;
    ptrdiff_t row = (block->y + y) >> (map - level), column = (block->x + x) >> (map - level);
    return weight * tile->masking[map][row * masking_side(tile->format.width, map) + column];
}

#endif
