#include "wavelet.h"

#include <stdlib.h>
#include <string.h>

#define ALPHA -1.586134342f
#define BETA -0.052980118f
#define GAMMA 0.882911075f
#define DELTA 0.443506852f
#define LOW_GAIN 1.230174105f
/* OpenJPEG's value, which is 1 / LOW_GAIN to four digits only. At 16 bits the difference shows. */
#define HIGH_GAIN (1.625732422f / 2)

/* Four lifting steps on alternate parities, and each parity's gain on the side of the subbands. */
typedef struct {
    int first_parity;
    float steps[4], gains[2];
    /* Mirroring counts every sample twice but the two at the ends. So the adjoint of a mirrored filter is the
     * transposed filter, mirrored, with the ends doubled before it and halved after. */
    float end_weight;
} Lifting;

enum { ANALYSIS, SYNTHESIS, ADJOINT };

static const Lifting *lifting_for(int direction, int length) {
    static const Lifting liftings[3] = {
        {1, {ALPHA, BETA, GAMMA, DELTA}, {1 / LOW_GAIN, 1 / HIGH_GAIN}, 1},
        {0, {-DELTA, -GAMMA, -BETA, -ALPHA}, {LOW_GAIN, HIGH_GAIN}, 1},
        {0, {-ALPHA, -BETA, -GAMMA, -DELTA}, {LOW_GAIN, HIGH_GAIN}, 2},
    };
    /* The standard does not filter a lone sample, and doubles it if its coordinate is odd. */
    static const Lifting lone[3] = {{0, {0}, {1, 2}, 1}, {0, {0}, {1, 0.5f}, 1}, {0, {0}, {1, 0.5f}, 1}};
    return length == 1 ? &lone[direction] : &liftings[direction];
}

INLINE int mirrored(int64_t at, int start, int stop) {
    if (at >= start && at < stop)
        return (int)at;
    int64_t period = 2 * (int64_t)(stop - 1 - start);
    if (!period)
        return start;
    int64_t folded = ((at - start) % period + period) % period;
    return start + (int)(folded <= period / 2 ? folded : period - folded);
}

enum { PAIRS_OF_PADDING = 3, RING_ROWS = 6 };

/* A row with its even and odd samples apart. Coordinates are moved so that `start` lies just after the padding. */
typedef struct {
    float *halves[2];
    int start, stop, pairs;
} Line;

static size_t line_floats(int length) { return (size_t)length + 4 * PAIRS_OF_PADDING + 4; }

INLINE Line line_over(int start, int stop, float *room) {
    int moved = 2 * PAIRS_OF_PADDING + (start & 1), length = stop - start;
    int pairs = (moved + length + 1) / 2 + PAIRS_OF_PADDING;
    return (Line){{room, room + pairs}, moved, moved + length, pairs};
}

INLINE float *sample_at(const Line *line, int at) { return &line->halves[at & 1][at >> 1]; }
INLINE float *subband(const Line *line, int parity) { return &line->halves[parity][(line->start + 1 - parity) >> 1]; }

INLINE int subband_length(const Line *line, int parity) {
    return ((line->stop + 1 - parity) >> 1) - ((line->start + 1 - parity) >> 1);
}

INLINE void lift(float *restrict target, const float *restrict source, float step, int count) {
    for (int n = 0; n < count; n++)
        target[n] += step * (source[n] + source[n + 1]);
}

INLINE void lift_line(const Line *line, const Lifting *lifting) {
    *sample_at(line, line->start) *= lifting->end_weight;
    *sample_at(line, line->stop - 1) *= lifting->end_weight;
    for (int at = 0; at < line->start; at++)
        *sample_at(line, at) = *sample_at(line, mirrored(at, line->start, line->stop));
    for (int at = line->stop; at < 2 * line->pairs; at++)
        *sample_at(line, at) = *sample_at(line, mirrored(at, line->start, line->stop));
    for (int n = 0; n < 4; n++) {
        int parity = (lifting->first_parity + n) & 1;
        lift(line->halves[parity] + 1 - parity, line->halves[1 - parity], lifting->steps[n], line->pairs - 1);
    }
    *sample_at(line, line->start) /= lifting->end_weight;
    *sample_at(line, line->stop - 1) /= lifting->end_weight;
}

INLINE void interleave(const Line *line, float *restrict row) {
    const float *restrict first = sample_at(line, line->start), *restrict second = sample_at(line, line->start + 1);
    ptrdiff_t length = line->stop - line->start;
    for (ptrdiff_t n = 0; n < length / 2; n++) {
        row[2 * n] = first[n];
        row[2 * n + 1] = second[n];
    }
    if (length & 1)
        row[length - 1] = first[length / 2];
}

INLINE void deinterleave(const Line *line, const float *restrict row, float scale) {
    float *restrict first = sample_at(line, line->start), *restrict second = sample_at(line, line->start + 1);
    ptrdiff_t length = line->stop - line->start;
    for (ptrdiff_t n = 0; n < length / 2; n++) {
        first[n] = scale * row[2 * n];
        second[n] = scale * row[2 * n + 1];
    }
    if (length & 1)
        first[length / 2] = scale * row[length - 1];
}

INLINE void scale_row(float *restrict out, const float *restrict row, float scale, int count) {
    for (int n = 0; n < count; n++)
        out[n] = scale * row[n];
}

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

static int halved(int coordinate, int times) { return (int)(((int64_t)coordinate + (1 << times) - 1) >> times); }

/* Synthesise one coefficient of 1 and add up the squares. `room` holds two lines. */
static double basis_energy(int start, int stop, int level, int high, int position, float *room) {
    float *row = room + line_floats(stop - start);
    for (int split = level - 1; split >= 0; split--) {
        Line line = line_over(halved(start, split), halved(stop, split), room);
        const Lifting *lifting = lifting_for(SYNTHESIS, line.stop - line.start);
        memset(room, 0, 2 * (size_t)line.pairs * sizeof(float));
        if (split == level - 1)
            subband(&line, high)[position] = lifting->gains[high];
        else
            scale_row(subband(&line, 0), row, lifting->gains[0], subband_length(&line, 0));
        lift_line(&line, lifting);
        interleave(&line, row);
    }
    double energy = 0;
    for (int n = 0; n < stop - start; n++)
        energy += row[n] * row[n];
    return energy;
}

/* No basis function further than this from the end of its band reaches the edge. */
enum { EDGE_POSITIONS = 5 };

int axis_energies(int start, int stop, int level, float *energies) {
    for (int n = 0; level == 0 && n < stop - start; n++)
        energies[n] = 1;
    /* A shorter axis with the same two ends has the same functions there. */
    int spare = larger(((stop - start) >> level) - 4 * EDGE_POSITIONS, 0);
    int shortened = stop - (spare << level);
    float *room = malloc(2 * line_floats(shortened - start) * sizeof(float));
    if (!room)
        return 1;
    for (int high = 0; level && high < 2; high++) {
        Line line = line_over(halved(start, level - 1), halved(stop, level - 1), room);
        int count = subband_length(&line, high);
        for (int n = 0; n < count; n++) {
            int inner = n > EDGE_POSITIONS && n < count - EDGE_POSITIONS;
            int position = n > EDGE_POSITIONS ? n - spare : n;
            energies[n] = inner ? energies[n - 1] : (float)basis_energy(start, shortened, level, high, position, room);
        }
        energies += count;
    }
    free(room);
    return 0;
}

double j2kdering_wavelet_energy(int level, int high) {
    float energies[8 * EDGE_POSITIONS];
    int count = 4 * EDGE_POSITIONS;
    if (axis_energies(0, count << level, level, energies))
        return 0;
    return level ? energies[high * count + count / 2] : 1;
}
