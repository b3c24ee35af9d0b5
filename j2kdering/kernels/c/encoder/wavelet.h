/* One level of the 9/7 wavelet, on a strip of rows, so that threads can share a level. */
#ifndef J2KDERING_WAVELET_H
#define J2KDERING_WAVELET_H

#include "tile.h"

/* A strip reads this many rows beyond its own on each side, or their mirror images. */
enum { WAVELET_REACH = 5 };

/* In a smaller band the functions fold over at every edge and become so alike that feedback diverges. */
enum { MIN_FEEDBACK_AREA = 16 };

/* Some rows of a low band, or of a component. `top` is the grid coordinate of the first. */
typedef struct {
    float *data;
    int top;
} Rows;

typedef struct {
    const Tile *tile;
    int component, level;
    Rows fine;     /* the low band of level - 1 */
    float *coarse; /* the whole low band of this level */
    int top, bottom;
} Strip;

size_t wavelet_scratch_floats(int width);

/* From `coarse` and the level's indices to `fine`. */
void synthesise_strip(const Strip *strip, float *scratch);

/* From `fine` to `coarse` and the level's coefficients. With `feed_back`, `fine` is an error: it goes through
 * the adjoint of synthesis, and the coefficients become what would cancel it. */
void analyse_strip(const Strip *strip, int feed_back, float *scratch);

/* A row of a band's indices as values, times `scale`. */
INLINE void dequantise_row(const Tile *tile, int component, int number, int y, float scale, float *restrict out) {
    const Band *band = &tile->bands[number];
    const int32_t *restrict indices = tile->indices[component] + band->offset + y * tile->stride;
    float step = scale * tile->quantiser.steps[component][number];
    int width = width_of(band->area);
    prefetch(indices, 4 * tile->stride, 4 * width);
    for (int x = 0; x < width; x++)
        out[x] = step * dequantised(indices[x]);
}

/* Set a row of a band's coefficients from `scale` times what a transform gave. */
INLINE void store_row(const Tile *tile, int component, int number, int y, float scale, int feed_back,
                      const float *restrict values) {
    const Band *band = &tile->bands[number];
    ptrdiff_t offset = band->offset + y * tile->stride;
    float *restrict out = tile->coefficients[component] + offset;
    int width = width_of(band->area);
    prefetch(out, 4 * tile->stride, 4 * width);
    if (!feed_back) {
        for (int x = 0; x < width; x++)
            out[x] = scale * values[x];
        return;
    }
    if ((int64_t)width * height_of(band->area) < MIN_FEEDBACK_AREA)
        return;
    const int32_t *restrict indices = tile->indices[component] + offset;
    prefetch(indices, 4 * tile->stride, 4 * width);
    const float *restrict energies = band->column_energy;
    float step = tile->quantiser.steps[component][number];
    scale /= band->row_energy[y] * colour_energy(tile, component);
    for (int x = 0; x < width; x++)
        out[x] = step * dequantised(indices[x]) + scale * values[x] / energies[x];
}

#endif
