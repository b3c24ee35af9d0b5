#include "wavelet.h"

#include <string.h>

#include "lifting.h"

enum { RING_ROWS = 6 };

/* All four vertical steps at once, on six rows of which the last two are new. `b` and `c` are then finished. */
INLINE void lift_columns(const float *restrict a, float *restrict b, float *restrict c, float *restrict d,
                         float *restrict e, const float *restrict f, const Lifting *lifting, int count) {
    float first = lifting->steps[0], second = lifting->steps[1], third = lifting->steps[2], last = lifting->steps[3];
    for (int x = 0; x < count; x++) {
        e[x] += first * (d[x] + f[x]);
        d[x] += second * (c[x] + e[x]);
        c[x] += third * (b[x] + d[x]);
        b[x] += last * (a[x] + c[x]);
    }
}

typedef struct {
    const Strip *strip;
    Rect area;
    const Lifting *across, *down;
    int direction;
} Level;

INLINE float row_weight(const Level *level, int y) {
    return y == level->area.y0 || y == level->area.y1 - 1 ? level->down->end_weight : 1;
}

INLINE int subband_row(const Level *level, int y) { return (y - level->area.y0) >> 1; }

INLINE float *fine_row(const Level *level, int y) {
    return level->strip->fine.data + (ptrdiff_t)(y - level->strip->fine.top) * width_of(level->area);
}

INLINE void load_line(const Level *level, int y, const Line *line) {
    const Strip *strip = level->strip;
    if (level->direction != SYNTHESIS)
        deinterleave(line, fine_row(level, y), row_weight(level, y));
    for (int parity = 0; level->direction == SYNTHESIS && parity < 2; parity++) {
        int orientation = 2 * (y & 1) + parity, row = subband_row(level, y), count = subband_length(line, parity);
        float scale = level->across->gains[parity] * level->down->gains[y & 1];
        if (orientation == LL)
            scale_row(subband(line, parity), strip->coarse + (ptrdiff_t)row * count, scale, count);
        else
            dequantise_row(strip->tile, strip->component, band_number(strip->tile, strip->level, orientation), row,
                           scale, subband(line, parity));
    }
    lift_line(line, level->across);
}

INLINE void store_line(const Level *level, int y, const Line *line) {
    const Strip *strip = level->strip;
    if (level->direction == SYNTHESIS) {
        interleave(line, fine_row(level, y));
        return;
    }
    for (int parity = 0; parity < 2; parity++) {
        int orientation = 2 * (y & 1) + parity, row = subband_row(level, y), count = subband_length(line, parity);
        float scale = level->across->gains[parity] * level->down->gains[y & 1] / row_weight(level, y);
        if (orientation == LL)
            scale_row(strip->coarse + (ptrdiff_t)row * count, subband(line, parity), scale, count);
        else
            store_row(strip->tile, strip->component, band_number(strip->tile, strip->level, orientation), row, scale,
                      level->direction == ADJOINT, subband(line, parity));
    }
}

size_t wavelet_scratch_floats(int width) { return RING_ROWS * line_floats(width); }

INLINE void transform_strip(const Strip *strip, int direction, float *scratch) {
    Rect area = strip->tile->areas[strip->level - 1];
    int width = width_of(area);
    if (!width)
        return;
    Level level = {strip, area, lifting_for(direction, width), lifting_for(direction, height_of(area)), direction};
    Line ring[RING_ROWS];
    for (int n = 0; n < RING_ROWS; n++)
        ring[n] = line_over(area.x0, area.x1, scratch + n * line_floats(width));
    /* What the ring starts with spoils only rows above the strip. */
    memset(scratch, 0, wavelet_scratch_floats(width) * sizeof(float));
    int64_t y = strip->top - WAVELET_REACH;
    y += (y ^ level.down->first_parity) & 1;
    for (; y - 3 < strip->bottom; y += 2) {
        Line spare[2] = {ring[0], ring[1]};
        memmove(ring, ring + 2, 4 * sizeof(Line));
        for (int n = 0; n < 2; n++) {
            ring[4 + n] = spare[n];
            load_line(&level, mirrored(y + n, area.y0, area.y1), &ring[4 + n]);
        }
        lift_columns(ring[0].halves[0], ring[1].halves[0], ring[2].halves[0], ring[3].halves[0], ring[4].halves[0],
                     ring[5].halves[0], level.down, 2 * ring[0].pairs);
        for (int n = 0; n < 2; n++)
            if (y - 3 + n >= strip->top && y - 3 + n < strip->bottom)
                store_line(&level, (int)(y - 3 + n), &ring[1 + n]);
    }
}

static void transform_portable(const Strip *strip, int direction, float *scratch) {
    transform_strip(strip, direction, scratch);
}

AVX2 static void transform_avx2(const Strip *strip, int direction, float *scratch) {
    transform_strip(strip, direction, scratch);
}

static void transform(const Strip *strip, int direction, float *scratch) {
    (has_avx2(strip->tile->format.path) ? transform_avx2 : transform_portable)(strip, direction, scratch);
}

void synthesise_strip(const Strip *strip, float *scratch) { transform(strip, SYNTHESIS, scratch); }

void analyse_strip(const Strip *strip, int feed_back, float *scratch) {
    transform(strip, feed_back ? ADJOINT : ANALYSIS, scratch);
}
