/* From samples straight to indices, without loss: the reversible colour transform and the 5/3 wavelet. */
#include <string.h>

#include "lifting.h"
#include "parallel.h"
#include "tile.h"

/* A row has this many places of its own on each side, for its mirror image. */
enum { MARGIN = 4, SCRATCH_ROWS = 5 };

typedef struct {
    const Tile *tile;
    int component, level;
    Rect area; /* of the low band that this level splits */
    int32_t *highs;
} Split;

/* The memory of the 9/7 wavelet's low bands holds these too. */
INLINE int32_t *low_band(const Split *split, int level) {
    return (int32_t *)split->tile->lows[split->component][level];
}

INLINE int32_t *index_row(const Split *split, int band, int row) {
    const Tile *tile = split->tile;
    return tile->indices[split->component] + tile->bands[band].offset + row * tile->stride;
}

INLINE void load_samples(const TileFormat *format, int component, int row, int32_t *restrict out) {
    int width = format->width;
    ptrdiff_t plane = (ptrdiff_t)width * format->height;
    const int16_t *restrict first = format->samples + (ptrdiff_t)row * width;
    if (format->components == 1) {
        for (int x = 0; x < width; x++)
            out[x] = first[x];
        return;
    }
    const int16_t *restrict green = first + plane, *restrict blue = green + plane;
    const int16_t *restrict other = component == 1 ? blue : first;
    if (component == 0)
        for (int x = 0; x < width; x++)
            out[x] = (first[x] + 2 * green[x] + blue[x]) >> 2;
    else
        for (int x = 0; x < width; x++)
            out[x] = other[x] - green[x];
}

/* `y` may lie beyond the band, which is mirrored there. */
INLINE void load_row(const Split *split, int64_t y, int32_t *out) {
    int row = mirrored(y, split->area.y0, split->area.y1) - split->area.y0, width = width_of(split->area);
    if (split->level == 1)
        load_samples(&split->tile->format, split->component, row, out);
    else
        memcpy(out, low_band(split, split->level - 1) + (ptrdiff_t)row * width, (size_t)width * sizeof *out);
}

/* Split a row across, into the low and the high values. The standard only doubles a lone sample at an odd place. */
INLINE void split_across(int32_t *restrict row, int start, int width, int32_t *restrict room, int32_t *restrict lows,
                         int32_t *restrict highs) {
    int is_odd = start & 1, low_count = (width + 1 - is_odd) / 2, high_count = width - low_count;
    if (width == 1) {
        *(is_odd ? highs : lows) = row[0] * (1 + is_odd);
        return;
    }
    for (int n = 1; n <= 2; n++) {
        row[-n] = row[mirrored(-n, 0, width)];
        row[width - 1 + n] = row[mirrored(width - 1 + n, 0, width)];
    }
    const int32_t *even = row + is_odd;
    /* `room[n]` is the high value to the left of the low value n. */
    for (ptrdiff_t n = 0; n <= low_count; n++)
        room[n] = even[2 * n - 1] - ((even[2 * n - 2] + even[2 * n]) >> 1);
    for (ptrdiff_t n = 0; n < low_count; n++)
        lows[n] = even[2 * n] + ((room[n] + room[n + 1] + 2) >> 2);
    memcpy(highs, room + 1 - is_odd, (size_t)high_count * sizeof *highs);
}

/* Put a row that is already split downwards into its two subbands, if the band has that row. */
INLINE void store_row(const Split *split, int64_t y, int32_t *row) {
    const Tile *tile = split->tile;
    if (y < split->area.y0 || y >= split->area.y1)
        return;
    int is_high = y & 1, number = (int)((y - split->area.y0) >> 1), level = split->level;
    int32_t *lows = low_band(split, level) + (ptrdiff_t)number * width_of(tile->areas[level]);
    if (is_high || level == tile->format.levels)
        lows = index_row(split, is_high ? band_number(tile, level, LH) : 0, number);
    int32_t *highs = index_row(split, band_number(tile, level, is_high ? HH : HL), number);
    split_across(row, split->area.x0, width_of(split->area), split->highs, lows, highs);
}

INLINE void predict(int32_t *restrict odd, const int32_t *restrict above, const int32_t *restrict below, int width) {
    for (int x = 0; x < width; x++)
        odd[x] -= (above[x] + below[x]) >> 1;
}

INLINE void update(int32_t *restrict even, const int32_t *restrict above, const int32_t *restrict below, int width) {
    for (int x = 0; x < width; x++)
        even[x] += (above[x] + below[x] + 2) >> 2;
}

INLINE void swap_rows(int32_t **a, int32_t **b) {
    int32_t *kept = *a;
    *a = *b;
    *b = kept;
}

/* Rows go through in pairs: downwards first, as the standard has it, and then across. */
INLINE void split_level(const Split *split, int32_t *rows[4]) {
    int32_t *high_above = rows[0], *even = rows[1], *high_below = rows[2], *next_even = rows[3];
    int width = width_of(split->area);
    int64_t top = split->area.y0;
    if (height_of(split->area) == 1) {
        load_row(split, top, even);
        for (int x = 0; x < width; x++)
            even[x] *= 1 + (int)(top & 1);
        store_row(split, top, even);
        return;
    }
    /* The first pair lies above the band, and only gives the next one its high row. */
    int64_t first = (top & ~1) - 2;
    load_row(split, first, even);
    for (int64_t y = first; y < split->area.y1; y += 2) {
        load_row(split, y + 1, high_below);
        load_row(split, y + 2, next_even);
        predict(high_below, even, next_even, width);
        if (y > first)
            update(even, high_above, high_below, width);
        store_row(split, y, even);
        store_row(split, y + 1, high_below);
        swap_rows(&high_above, &high_below);
        swap_rows(&even, &next_even);
    }
}

static size_t row_room(const Tile *tile) { return (size_t)tile->format.width + 2 * MARGIN; }

INLINE int transform_component(const Tile *tile, int component, int32_t *scratch) {
    int32_t *rows[4];
    for (int n = 0; n < 4; n++)
        rows[n] = scratch + n * row_room(tile) + MARGIN;
    Split split = {.tile = tile, .component = component, .highs = scratch + 4 * row_room(tile)};
    for (int y = 0; !tile->format.levels && y < tile->format.height; y++)
        load_samples(&tile->format, component, y, index_row(&split, 0, y));
    for (split.level = 1; split.level <= tile->format.levels; split.level++) {
        split.area = tile->areas[split.level - 1];
        if (width_of(split.area) && height_of(split.area))
            split_level(&split, rows);
    }
    /* Layers rank the coding passes by how near they come to the coefficients. */
    for (ptrdiff_t n = 0; tile->format.layered && n < tile->stride * tile->format.height; n++)
        tile->coefficients[component][n] = dequantised(tile->indices[component][n]);
    return 0;
}

static int transform_portable(const void *tile, int64_t component, void *scratch) {
    return transform_component(tile, (int)component, scratch);
}

AVX2 static int transform_avx2(const void *tile, int64_t component, void *scratch) {
    return transform_component(tile, (int)component, scratch);
}

int j2kdering_tile_transform_reversibly(Tile *tile, const Quantiser *quantiser, int threads) {
    tile->quantiser = *quantiser;
    for (int64_t n = 0; n < tile->block_count; n++)
        tile->blocks[n].stale = 1;
    Task *task = has_avx2(tile->format.path) ? transform_avx2 : transform_portable;
    return run_tasks(task, tile, tile->format.components, SCRATCH_ROWS * row_room(tile) * sizeof(int32_t), threads);
}
