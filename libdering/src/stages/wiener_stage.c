#include "stages.h"

enum { MIN_SHIFT = 2, MAX_CODED_WEIGHT = 254, MAX_WEIGHTS = 35, RAW = 0, Y = 0, U = 1, V = 2 };

typedef struct {
    int dy, dx;
} Offset;

/* The cross and diamond 5 are the starts of diamond 7. These tables are part of the format. */
static const Offset DIAMOND[] = {{0, 1}, {1, 0},  {1, 1}, {1, -1}, {0, 2}, {2, 0},
                                 {1, 2}, {1, -2}, {2, 1}, {2, -1}, {0, 3}, {3, 0}};
static const Offset LONG[] = {{0, 1}, {1, 0}, {0, 3}, {3, 0}};

#define CROSS DIAMOND, 2
#define DIAMOND_5 DIAMOND, 6
#define DIAMOND_7 DIAMOND, 12
#define LONG_CROSS LONG, 4

/* Taps that differ only in their offsets. */
typedef struct {
    int source;
    const Offset *offsets;
    int count, level;
} Run;

/* One channel has only the first three runs of Y. */
enum { GREY_RUNS = 3, COLOUR_RUNS = 5 };

static const Run RUNS[3][COLOUR_RUNS] = {
    {{Y, DIAMOND_7, RAW}, {Y, DIAMOND_7, 1}, {Y, DIAMOND_5, 4}, {U, CROSS, RAW}, {V, CROSS, RAW}},
    {{U, DIAMOND_5, RAW}, {U, DIAMOND_5, 1}, {Y, LONG_CROSS, RAW}, {Y, LONG_CROSS, 1}, {V, CROSS, RAW}},
    {{V, DIAMOND_5, RAW}, {V, DIAMOND_5, 1}, {Y, LONG_CROSS, RAW}, {Y, LONG_CROSS, 1}, {U, CROSS, RAW}},
};

typedef struct {
    int32_t clip, shift;
    int32_t weights[MAX_WEIGHTS]; /* a weight for each tap, then the carry */
} Plane;

static DeringStatus read_plane(Cursor *cursor, const Run *runs, int run_count, Plane *plane) {
    const int clip_code = read_u8(cursor);
    const int coding = read_u8(cursor);
    if (clip_code > MAX_CODE) return DERING_DAMAGED;
    const int32_t clip = ((mantissa_of(clip_code) << exponent_of(clip_code)) + 8) >> 4;
    *plane = (Plane){.clip = clip, .shift = MIN_SHIFT + (coding >> 4 & 7)};
    const bool filtered = coding >> 7;
    if (!filtered) return DERING_OK;

    size_t count = 1;
    for (int n = 0; n < run_count; n++) count += (size_t)runs[n].count;
    uint64_t coded[MAX_WEIGHTS];
    TRY(dr_read_golomb(cursor, count, coding & 15, coded));
    for (size_t n = 0; n < count; n++) {
        if (coded[n] > MAX_CODED_WEIGHT) return DERING_DAMAGED;
        const int32_t value = (int32_t)coded[n];
        plane->weights[n] = value % 2 ? (value + 1) / 2 : -value / 2;
    }
    return DERING_OK;
}

/* A raw tap shares a term with its clipped fellow, which reads the same samples. */
static WienerTerm *term_like(WienerStage *stage, WienerTerm wanted) {
    for (WienerTerm *term = stage->terms; term < stage->terms + stage->filter.count; term++) {
        const bool same_planes = term->target == wanted.target && term->source == wanted.source;
        if (same_planes && term->dy == wanted.dy && term->dx == wanted.dx && term->clip == wanted.clip) return term;
    }
    stage->terms[stage->filter.count] = wanted;
    return stage->terms + stage->filter.count++;
}

static void add_plane(WienerStage *stage, const Plane *planes, int target, int run_count) {
    const int32_t *weight = planes[target].weights;
    for (const Run *run = RUNS[target]; run < RUNS[target] + run_count; run++) {
        const int32_t clip = planes[run->source].clip * (run->level == RAW ? 1 : run->level);
        for (const Offset *offset = run->offsets; offset < run->offsets + run->count; offset++, weight++) {
            if (*weight == 0) continue;
            WienerTerm *term = term_like(stage, (WienerTerm){target, run->source, offset->dy, offset->dx, clip, 0, 0});
            if (run->level == RAW)
                term->raw_weight = *weight;
            else
                term->clipped_weight = *weight;
        }
    }
    stage->filter.carry[target] = *weight;
    stage->filter.shift[target] = planes[target].shift;
}

DeringStatus dr_read_wiener(Bytes body, int channels, WienerStage *stage) {
    const int run_count = channels == 1 ? GREY_RUNS : COLOUR_RUNS;
    Cursor cursor = cursor_on(body);
    Plane planes[3];
    for (int n = 0; n < channels; n++) TRY(read_plane(&cursor, RUNS[n], run_count, planes + n));
    if (!is_used_up(&cursor)) return DERING_DAMAGED;
    stage->filter = (WienerFilter){0};
    for (int n = 0; n < channels; n++) add_plane(stage, planes, n, run_count);
    return DERING_OK;
}

DeringStatus dr_apply_wiener(const WienerStage *stage, const View *source, const View *plain, const View *target) {
    WienerFilter filter = stage->filter;
    filter.terms = stage->terms;
    return j2kdering_wiener(j2kdering_best_path(), source, plain, target, &filter) ? DERING_NO_MEMORY : DERING_OK;
}
