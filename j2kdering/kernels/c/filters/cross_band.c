/* The stage across bands.
 *
 * The picture goes through in blocks. Each source band's details are worked out once for a block, and added to the
 * sums of all the bands that read them. So the work grows with the bands and the taps, and not with their product.
 */
#include <stdlib.h>
#include <string.h>

#include "../dispatch.h"
#include "filters.h"

enum { BLOCK_WIDTH = 128, BLOCK_HEIGHT = 48, QUARTERS = 4 };
enum { SPAN = BLOCK_WIDTH + 2 * CROSS_BAND_REACH + 2, PLANE = SPAN * (BLOCK_HEIGHT + 2 * CROSS_BAND_REACH) };

typedef struct {
    const View *plain, *samples;
    const CrossBandPlan *plan;
    int x, y, width, height;
    int32_t *blurs; /* [CROSS_BAND_SCALES + 1][PLANE]: a source band in quarters, and ever smoother */
    int32_t *spare; /* [PLANE] */
    int32_t *sums;  /* [band][height][width] */
} Block;

INLINE int32_t limited(int32_t value, int32_t lowest, int32_t highest) {
    value = value > lowest ? value : lowest;
    return value < highest ? value : highest;
}

INLINE char *sample_address(const View *view, int x, int y, int channel) {
    return view->data + y * view->stride + ((ptrdiff_t)x * view->channels + channel) * (view->type >= TYPE_U16 ? 2 : 1);
}

/* Read part of one channel's row, in quarters. */
INLINE void load_quarters(const View *view, int x, int y, int channel, int count, int32_t *restrict out) {
    const char *first = sample_address(view, x, y, channel);
    const ptrdiff_t step = view->channels;
    /* Flipping the sign bit, and taking its value away again, extends the sign. */
    const int32_t sign = view->type == TYPE_I8 ? 0x80 : view->type == TYPE_I16 ? 0x8000 : 0;
    if (view->type >= TYPE_U16)
        for (int n = 0; n < count; n++) out[n] = ((const uint16_t *)first)[n * step];
    else
        for (int n = 0; n < count; n++) out[n] = ((const uint8_t *)first)[n * step];
    for (int n = 0; n < count; n++) out[n] = QUARTERS * ((out[n] ^ sign) - sign);
}

INLINE void store_samples(const View *view, int x, int y, int channel, int count, const int32_t *restrict values) {
    char *first = sample_address(view, x, y, channel);
    const ptrdiff_t step = view->channels;
    if (view->type >= TYPE_U16)
        for (int n = 0; n < count; n++) ((uint16_t *)first)[n * step] = (uint16_t)values[n];
    else
        for (int n = 0; n < count; n++) ((uint8_t *)first)[n * step] = (uint8_t)values[n];
}

/* Weigh by 1, 2, 1 each way, with the taps `gap` apart. The result is good from `border` inwards. */
INLINE void blur(const Block *block, const int32_t *restrict in, int gap, int border, int32_t *restrict out) {
    const int right = block->width + 2 * CROSS_BAND_REACH - border;
    int32_t *restrict columns = block->spare;
    for (int y = border; y < block->height + 2 * CROSS_BAND_REACH - border; y++) {
        const int32_t *row = in + y * SPAN;
        for (int x = border - gap; x < right + gap; x++)
            columns[x] = row[x - gap * SPAN] + 2 * row[x] + row[x + gap * SPAN];
        for (int x = border; x < right; x++)
            out[y * SPAN + x] = (columns[x - gap] + 2 * columns[x] + columns[x + gap] + 8) >> 4;
    }
}

INLINE void find_blurs(const Block *block, int source) {
    for (int y = 0; y < block->height + 2 * CROSS_BAND_REACH; y++)
        load_quarters(block->plain, block->x, block->y + y, source, block->width + 2 * CROSS_BAND_REACH,
                      block->blurs + y * SPAN);
    for (int scale = 0; scale < CROSS_BAND_SCALES; scale++)
        blur(block, block->blurs + scale * PLANE, 1 << scale, (2 << scale) - 1, block->blurs + (scale + 1) * PLANE);
}

INLINE void add_tap(const Block *block, const CrossBandTap *tap) {
    const int32_t *finer = block->blurs + tap->scale * PLANE + CROSS_BAND_REACH * (SPAN + 1), *coarser = finer + PLANE;
    const int32_t clip = tap->clipped ? block->plan->bands[tap->band].clip : INT32_MAX, weight = tap->weight;
    const int width = block->width;
    int32_t *restrict sums = block->sums + (ptrdiff_t)tap->band * width * block->height;
    for (int y = 0; y < block->height; y++, finer += SPAN, coarser += SPAN, sums += width)
        for (int x = 0; x < width; x++) sums[x] += weight * limited(finer[x] - coarser[x], -clip, clip);
}

INLINE void correct_band(const Block *block, int number) {
    const CrossBandFilter band = block->plan->bands[number];
    const int width = block->width, lowest = block->samples->lowest, highest = block->samples->highest;
    const int32_t *sums = block->sums + (ptrdiff_t)number * width * block->height;
    int32_t *restrict now = block->spare, *restrict plain = block->spare + SPAN;
    for (int y = block->y; y < block->y + block->height; y++, sums += width) {
        load_quarters(block->samples, block->x, y, band.channel, width, now);
        load_quarters(block->plain, block->x + CROSS_BAND_REACH, y + CROSS_BAND_REACH, band.channel, width, plain);
        for (int x = 0; x < width; x++) {
            const int32_t total = sums[x] + band.carry * (now[x] - plain[x]);
            now[x] = limited((now[x] >> 2) + ((total + (1 << band.shift >> 1)) >> band.shift), lowest, highest);
        }
        store_samples(block->samples, block->x, y, band.channel, width, now);
    }
}

INLINE void filter_block(const Block *block) {
    const CrossBandPlan *plan = block->plan;
    memset(block->sums, 0, sizeof(int32_t) * plan->band_count * block->width * block->height);
    for (int n = 0; n < plan->tap_count; n++) {
        if (!n || plan->taps[n].source != plan->taps[n - 1].source) find_blurs(block, plan->taps[n].source);
        add_tap(block, plan->taps + n);
    }
    for (int n = 0; n < plan->band_count; n++) correct_band(block, n);
}

static void filter_portable(const Block *block) { filter_block(block); }
AVX2 static void filter_avx2(const Block *block) { filter_block(block); }

int j2kdering_cross_band(int path, const View *plain, const View *samples, const CrossBandPlan *plan) {
    const size_t area = (size_t)limited(samples->width, 1, BLOCK_WIDTH) * limited(samples->height, 1, BLOCK_HEIGHT);
    const size_t planes = (CROSS_BAND_SCALES + 2) * PLANE;
    int32_t *memory = malloc(sizeof(int32_t) * (planes + area * plan->band_count));
    if (!memory) return 1;
    Block block = {plain, samples, plan, .blurs = memory, .spare = memory + planes - PLANE, .sums = memory + planes};
    for (block.y = 0; block.y < samples->height; block.y += BLOCK_HEIGHT)
        for (block.x = 0; block.x < samples->width; block.x += BLOCK_WIDTH) {
            block.width = limited(samples->width - block.x, 1, BLOCK_WIDTH);
            block.height = limited(samples->height - block.y, 1, BLOCK_HEIGHT);
            (has_avx2(path) ? filter_avx2 : filter_portable)(&block);
        }
    free(memory);
    return 0;
}
