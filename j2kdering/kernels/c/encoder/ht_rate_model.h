/* What the HT coder would spend on an index, given the rest of its block.
 *
 * The bits change only with a sample's exponent. They are counted exactly for each quad that reads that exponent,
 * except for the runs of empty quads, which are costed by the block's own share of them.
 */
#ifndef J2KDERING_HT_RATE_MODEL_H
#define J2KDERING_HT_RATE_MODEL_H

#include <stdlib.h>

#include "ht_codebook.h"
#include "ht_quads.h"
#include "logarithm.h"

#define DECISIVE_FIRST_BITS 16.0f
#define DECISIVE_LATER_BITS 7.0f
/* A coded block's entry in the packet header, and the ends of its streams. */
#define BLOCK_OVERHEAD_BITS 30.0f
/* About what a quad with one small index takes, with its neighbours' codewords, beyond its run. */
#define LONE_QUAD_BITS 9.0f

typedef struct {
    int ready;
    Codebook codebook;
    uint8_t exponents[CELLS];
    int width, height;
    float run_bits[2]; /* for a quad in context 0 that is empty, and one that is not */
    float block_bits;
} RateModel;

INLINE void start_model(RateModel *model, const Tile *tile, const Block *block, const Candidates *candidates) {
    (void)tile;
    if (!model->ready)
        fill_codebook(&model->codebook);
    model->ready = 1;
    model->width = block->width;
    model->height = block->height;
    memset(model->exponents, 0, (size_t)(block->height + 2) * CELL_STRIDE);
    for (const Candidate *sample = candidates->list; sample < end_of(candidates); sample++)
        model->exponents[sample->at] = exponent_of(abs(sample->index));
}

INLINE int update_costs(RateModel *model, const Rule *rule, Block *block, const Candidates *candidates) {
    (void)rule, (void)block, (void)candidates;
    int in_runs = 0, ending_runs = 0, across = (model->width + 1) / 2;
    for (int y = 0; y < model->height; y += 2) {
        QuadRow row;
        describe_row(model->exponents, y, &row);
        uint8_t in_row = 0, ending_in_row = 0;
        for (int n = 0; n < across; n++) {
            in_row += !row.contexts[n];
            ending_in_row += !row.contexts[n] & (row.patterns[n] != 0);
        }
        in_runs += in_row;
        ending_runs += ending_in_row;
    }
    /* MEL's longest run is 32 quads, so it does no better than with a share of about 1 in 48. */
    float all = (float)in_runs + 2, ending = (float)ending_runs + 1;
    ending = ending > all / 48 ? ending : all / 48;
    model->run_bits[0] = binary_logarithm(all / (all - ending));
    model->run_bits[1] = binary_logarithm(all / ending);
    model->block_bits = BLOCK_OVERHEAD_BITS + (float)(in_runs - ending_runs) * model->run_bits[0] +
                        (float)ending_runs * (model->run_bits[1] + LONE_QUAD_BITS);
    return 0;
}

INLINE float quad_bits(const RateModel *model, const uint8_t *top, int is_later_row) {
    Quad quad = quad_at(top, is_later_row);
    OffsetCode offset = offset_code(quad.offset);
    int bits = model->codebook.of[is_later_row][quad.context][quad.pattern].net_length;
    bits += offset.prefix_length + offset.suffix_length + quad.bound * count_of_four(quad.pattern >> 4);
    return (float)bits + (float)!quad.context * model->run_bits[quad.pattern != 0];
}

/* The bits of the quads that read a sample's exponent. That to the right reads only whether it is 0. */
INLINE float bits_around(const RateModel *model, const Candidate *sample, int counts_right) {
    int is_right = sample->x & 1, is_bottom = sample->y & 1, is_later_row = sample->y > 1;
    int left = sample->x - is_right, has_right = left + 2 < model->width;
    const uint8_t *own = model->exponents + sample->at - is_right - is_bottom * CELL_STRIDE;
    float bits = quad_bits(model, own, is_later_row);
    if (counts_right && has_right && (is_right || !is_later_row))
        bits += quad_bits(model, own + 2, is_later_row);
    if (!is_bottom || sample->y + 1 == model->height)
        return bits;
    const uint8_t *below = own + 2 * CELL_STRIDE;
    bits += quad_bits(model, below, 1);
    if (is_right ? has_right : left > 0)
        bits += quad_bits(model, is_right ? below + 2 : below - 2, 1);
    return bits;
}

INLINE float added_bits(RateModel *model, const Candidate *sample, int32_t magnitude) {
    uint8_t upper = exponent_of(magnitude), lower = exponent_of(magnitude - 1);
    if (upper == lower)
        return 0;
    uint8_t *cell = &model->exponents[sample->at], present = *cell;
    *cell = upper;
    float bits = bits_around(model, sample, magnitude == 1);
    *cell = lower;
    bits -= bits_around(model, sample, magnitude == 1);
    *cell = present;
    return bits;
}

INLINE void change_index(RateModel *model, const Candidate *sample, int32_t index) {
    model->exponents[sample->at] = exponent_of(abs(index));
}

INLINE float block_bits(const RateModel *model) { return model->block_bits; }

#endif
