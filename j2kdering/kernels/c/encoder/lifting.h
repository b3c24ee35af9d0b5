/* The 9/7 wavelet along one line of samples. */
#ifndef J2KDERING_LIFTING_H
#define J2KDERING_LIFTING_H

#include "basics.h"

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

INLINE const Lifting *lifting_for(int direction, int length) {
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

enum { PAIRS_OF_PADDING = 3 };

/* A row with its even and odd samples apart. Coordinates are moved so that `start` lies just after the padding. */
typedef struct {
    float *halves[2];
    int start, stop, pairs;
} Line;

INLINE size_t line_floats(int length) { return (size_t)length + 4 * PAIRS_OF_PADDING + 4; }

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

#endif
