/* The morphological stage: dilate or erode luma, and move every channel by the change. */
#include <stdlib.h>

#include "planes.h"
#include "rows.h"

enum { STRIP = 512, RING = 4, PADDED = STRIP + 8, ERODE = 256 };

static const int NEIGHBOURS[8][2] = {{-1, -1}, {-1, 0}, {-1, 1}, {0, -1}, {0, 1}, {1, -1}, {1, 0}, {1, 1}};

typedef struct {
    int32_t samples[RING][3][PADDED];
    int32_t luma[RING][PADDED];
    int32_t filter[PADDED]; /* by pixel, so that the loops below need no branch at block edges */
    int32_t extreme[PADDED];
} Scratch;

INLINE void load_luma(int path, Scratch *s, const View *source, int x, int y, int count) {
    int32_t(*samples)[PADDED] = s->samples[y % RING];
    int32_t *luma = s->luma[y % RING];
    read_planes(path, source, x, y, count, samples[0], samples[1], samples[2]);
    if (source->channels == 1)
        for (int i = 0; i < count; i++) luma[i] = samples[0][i];
    else
        for (int i = 0; i < count; i++) luma[i] = (samples[0][i] + 2 * samples[1][i] + samples[2][i] + 2) >> 2;
}

INLINE void spread_filters(Scratch *s, const MorphPlan *plan, int x, int y, int count) {
    const uint8_t *cells = plan->cells + (ptrdiff_t)((plan->y + y) >> plan->cell_log2) * plan->cells_across;
    for (int i = 0; i < count; i++) {
        const int choice = cells[(plan->x + x + i) >> plan->cell_log2];
        s->filter[i] = choice ? plan->filters[choice - 1] : 0;
    }
}

/* Leave in `extreme` the change to each pixel. Erosion is dilation of the negated differences. */
INLINE void find_changes(Scratch *s, int middle, int strength, int count) {
    const int32_t *centre = s->luma[middle % RING] + 1;
    for (int i = 0; i < count; i++) s->extreme[i] = 0;
    for (int n = 0; n < 8; n++) {
        const int32_t *neighbour = s->luma[(middle + NEIGHBOURS[n][0]) % RING] + 1 + NEIGHBOURS[n][1];
        for (int i = 0; i < count; i++) {
            const int32_t negate = -(s->filter[i] / ERODE), member = -((s->filter[i] >> n) & 1);
            s->extreme[i] = max32(s->extreme[i], (((neighbour[i] - centre[i]) ^ negate) - negate) & member);
        }
    }
    for (int i = 0; i < count; i++) {
        const int32_t size = (s->extreme[i] * strength + 4) >> 3;
        s->extreme[i] = s->filter[i] & ERODE ? -size : size;
    }
}

INLINE int morph(int path, const View *source, const View *target, const MorphPlan *plan) {
    Scratch *s = malloc(sizeof *s);
    if (!s) return 1;
    for (int x = 0; x < target->width; x += STRIP) {
        const int count = min32(STRIP, target->width - x);
        for (int row = 0; row < 2; row++) load_luma(path, s, source, x, row, count + 2);
        for (int y = 0; y < target->height; y++) {
            load_luma(path, s, source, x, y + 2, count + 2);
            if (y == 0 || (plan->y + y) % (1 << plan->cell_log2) == 0) spread_filters(s, plan, x, y, count);
            find_changes(s, y + 1, plan->strength, count);
            /* Later rows read `luma` only, so the samples can change in place. */
            int32_t(*samples)[PADDED] = s->samples[(y + 1) % RING];
            for (int channel = 0; channel < target->channels; channel++)
                for (int i = 0; i < count; i++) samples[channel][i + 1] += s->extreme[i];
            write_planes(path, target, x, y, count, samples[0] + 1, samples[1] + 1, samples[2] + 1);
        }
    }
    free(s);
    return 0;
}

AVX2 static int morph_avx2(const View *source, const View *target, const MorphPlan *plan) {
    return morph(PATH_AVX2, source, target, plan);
}

int j2kdering_morph(int path, const View *source, const View *target, const MorphPlan *plan) {
    return has_avx2(path) ? morph_avx2(source, target, plan) : morph(path, source, target, plan);
}
