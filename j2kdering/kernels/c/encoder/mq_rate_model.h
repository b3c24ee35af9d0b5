/* What the MQ coder would spend on an index, given the rest of its block.
 *
 * An index costs its own significance bits, sign and refinement bits, and it changes the contexts in which its
 * eight neighbours are coded. Chances come from counting the block's own symbols, as the MQ coder learns them.
 */
#ifndef J2KDERING_MQ_RATE_MODEL_H
#define J2KDERING_MQ_RATE_MODEL_H

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "contexts.h"
#include "logarithm.h"
#include "quantise.h"

#define DECISIVE_FIRST_BITS 14.0f
#define DECISIVE_LATER_BITS 5.0f
/* What a block costs beyond the symbols that are counted. */
#define BLOCK_OVERHEAD_BITS 8.0f

/* Counts start as if this many symbols of a usual block had been seen. */
#define PRIOR_SYMBOLS 8.0f

/* What one more magnitude bit adds where it is not modelled. */
#define LONGER_INDEX_BITS 0.7f

/* Higher planes seldom hang on a choice between two neighbouring indices. */
enum { MODELLED_PLANES = 3 };
enum { STRIDE = CELL_STRIDE, MIN_CANDIDATES_TO_KEEP_COSTS = 96 };

/* A cell describes a sample in one plane. Its low byte is the neighbourhood that the propagation pass sees there,
 * which codes the sample unless that is empty. Its second byte is what the cleanup pass sees. Then its symbol. */
enum { BOTH_PASSES = 0x101, SYMBOL_SHIFT = 16 };
enum { ZERO, ONE, NOT_CODED };

/* The zero contexts as the cleanup pass uses them, then as the propagation pass does. */
enum { CLASSES = 2 * ZERO_CONTEXTS, NEIGHBOURHOODS = 1 << NEIGHBOURS };

/* By orientation and `class_key`. */
typedef struct {
    uint8_t of[4][2 * NEIGHBOURHOODS];
} Classes;

typedef struct {
    int planes; /* those that are modelled in this block */
    float symbol_bits[MODELLED_PLANES][3][CLASSES], sign_bits[2 * SIGN_CONTEXTS], refinement_bits[2];
    float block_bits; /* of all the significance symbols */
} Costs;

typedef struct {
    uint32_t cells[MODELLED_PLANES][CELLS];
    int8_t signs[CELLS];
    Classes all_classes;
    const uint8_t *classes; /* of this orientation; NULL until the first block */
    int width, height;
    Costs costs;
} RateModel;

static const int NEIGHBOUR_OFFSETS[NEIGHBOURS] = {-STRIDE - 1, -STRIDE,    -STRIDE + 1, -1,
                                                  1,           STRIDE - 1, STRIDE,      STRIDE + 1};

/* The neighbours that the scan, in columns of four, reaches after a sample in each row of a stripe. */
INLINE int later_neighbours(int y) {
    enum { ALWAYS = 1 << EAST | 1 << SOUTH | 1 << SOUTH_EAST };
    static const uint8_t later[4] = {ALWAYS, ALWAYS | 1 << NORTH_EAST, ALWAYS | 1 << NORTH_EAST,
                                     ALWAYS | 1 << NORTH_EAST | 1 << SOUTH_WEST};
    return later[y & 3];
}

INLINE void fill_classes(Classes *classes) {
    for (int orientation = LL; orientation <= HH; orientation++)
        for (int neighbourhood = 0; neighbourhood < NEIGHBOURHOODS; neighbourhood++) {
            int context = zero_context(orientation, neighbourhood);
            classes->of[orientation][neighbourhood] = (uint8_t)context;
            classes->of[orientation][NEIGHBOURHOODS + neighbourhood] = (uint8_t)(ZERO_CONTEXTS + context);
        }
}

/* With masks, since a branch on the pass is mispredicted. */
INLINE uint32_t class_key(uint32_t cell) {
    uint32_t early = cell & 0xFF, late = cell >> 8 & 0xFF, in_cleanup = 0u - (early == 0);
    return (NEIGHBOURHOODS + early) ^ (in_cleanup & (NEIGHBOURHOODS + late));
}

INLINE int class_of(const RateModel *model, uint32_t cell) { return model->classes[class_key(cell)]; }

INLINE float cell_bits(const RateModel *model, int plane, uint32_t cell) {
    return model->costs.symbol_bits[plane][cell >> SYMBOL_SHIFT][class_of(model, cell)];
}

INLINE uint32_t symbol_of(int length, int plane) { return (uint32_t)smaller(larger(length - plane, ZERO), NOT_CODED); }

/* Which neighbours see a sample with this symbol as significant, in each pass, in a cell's form. */
INLINE uint32_t audience(uint32_t cell, uint32_t symbol, int y) {
    if (symbol != ONE)
        return symbol == ZERO ? 0 : 0xFFFF;
    uint32_t later = (uint32_t)later_neighbours(y);
    return cell & 0xFF ? 0xFF00 | later : later << 8;
}

INLINE uint32_t neighbour_seeing(uint32_t cell, int neighbour, uint32_t seen_by) {
    int opposite = NEIGHBOURS - 1 - neighbour;
    return (cell & ~((uint32_t)BOTH_PASSES << opposite)) | (seen_by >> neighbour & BOTH_PASSES) << opposite;
}

INLINE void set_symbol(RateModel *model, int plane, int at, int y, uint32_t symbol) {
    uint32_t *cell = &model->cells[plane][at], seen_by = audience(*cell, symbol, y);
    *cell = (*cell & 0xFFFF) | symbol << SYMBOL_SHIFT;
    for (int n = 0; n < NEIGHBOURS; n++)
        cell[NEIGHBOUR_OFFSETS[n]] = neighbour_seeing(cell[NEIGHBOUR_OFFSETS[n]], n, seen_by);
}

/* The same, faster, for a sample that is still ZERO. */
INLINE void add_symbol(RateModel *model, int plane, int at, int y, uint32_t symbol) {
    uint32_t *cell = &model->cells[plane][at], seen_by = audience(*cell, symbol, y);
    *cell |= symbol << SYMBOL_SHIFT;
    for (int n = 0; n < NEIGHBOURS; n++)
        cell[NEIGHBOUR_OFFSETS[n]] |= neighbour_seeing(0, n, seen_by);
}

/* The bits of a sample's symbol and of its neighbours', in one plane. */
INLINE float neighbourhood_bits(const RateModel *model, int plane, int at, int y, uint32_t symbol) {
    const uint32_t *cell = &model->cells[plane][at];
    uint32_t seen_by = audience(*cell, symbol, y);
    float bits = 0;
    for (int n = 0; n < NEIGHBOURS; n++)
        bits += cell_bits(model, plane, neighbour_seeing(cell[NEIGHBOUR_OFFSETS[n]], n, seen_by));
    return bits + model->costs.symbol_bits[plane][symbol][class_of(model, *cell)];
}

/* Each pair of neighbours predicts a sign once, whichever of them is coded first. So all neighbours count here. */
INLINE int sign_symbol(const RateModel *model, int at, int negative) {
    const int8_t *sign = &model->signs[at];
    return sign_context(sign[-1] + sign[1], sign[-STRIDE] + sign[STRIDE]) ^ negative;
}

INLINE float added_bits(const RateModel *model, const Candidate *sample, int32_t magnitude) {
    int at = sample->at, y = sample->y, negative = sample->value < 0;
    if (magnitude == 3)
        return model->costs.refinement_bits[1] - model->costs.refinement_bits[0];
    if (magnitude & (magnitude - 1))
        return 0;
    int plane = bit_length((uint32_t)magnitude) - 1;
    if (plane >= model->costs.planes)
        return LONGER_INDEX_BITS;
    float bits = neighbourhood_bits(model, plane, at, y, ONE) - neighbourhood_bits(model, plane, at, y, ZERO);
    if (plane == 0)
        return bits + model->costs.sign_bits[sign_symbol(model, at, negative)];
    bits += neighbourhood_bits(model, plane - 1, at, y, NOT_CODED) - neighbourhood_bits(model, plane - 1, at, y, ONE);
    return bits + (plane == 1 ? model->costs.refinement_bits[0] : LONGER_INDEX_BITS);
}

/* Start an empty block in which magnitudes have up to `length` bits. */
INLINE void clear_model(RateModel *model, int length) {
    int rows = model->height + 2;
    model->costs.planes = smaller(length, MODELLED_PLANES);
    memset(model->signs, 0, (size_t)rows * STRIDE);
    for (int plane = 0; plane < model->costs.planes; plane++) {
        uint32_t *cells = model->cells[plane];
        memset(cells, 0, (size_t)rows * STRIDE * sizeof *cells);
        for (int x = 0; x < model->width + 2; x++)
            cells[x] = cells[(rows - 1) * STRIDE + x] = NOT_CODED << SYMBOL_SHIFT;
        for (int y = 1; y < rows - 1; y++)
            cells[y * STRIDE] = cells[y * STRIDE + model->width + 1] = NOT_CODED << SYMBOL_SHIFT;
    }
}

INLINE void set_bit_costs(float *zero_bits, float *one_bits, float zeros, float ones) {
    *zero_bits = binary_logarithm((zeros + ones) / zeros);
    *one_bits = binary_logarithm((zeros + ones) / ones);
}

INLINE void count_symbols(const RateModel *model, int plane, int counts[3][CLASSES]) {
    int skipped = 0;
    for (int y = 0; y < model->height; y++) {
        const uint32_t *row = &model->cells[plane][FIRST_CELL + y * STRIDE];
        for (int x = 0; x < model->width; x += 4) {
            if (!(row[x] | row[x + 1] | row[x + 2] | row[x + 3])) {
                skipped += 4;
                continue;
            }
            for (int n = x; n < x + 4; n++)
                counts[row[n] >> SYMBOL_SHIFT][class_of(model, row[n])]++;
        }
    }
    /* A four that hangs over the block's edge holds one cell of its border, and then empty ones. */
    int padded_width = (model->width + 3) & ~3, beyond = larger(padded_width - model->width - 1, 0);
    counts[ZERO][0] += skipped - beyond * model->height;
}

INLINE void estimate_symbol_bits(RateModel *model) {
    static const float usual_chances[ZERO_CONTEXTS] = {0.055f, 0.12f, 0.2f, 0.2f, 0.3f, 0.3f, 0.35f, 0.4f, 0.45f};
    model->costs.block_bits = 0;
    for (int plane = 0; plane < model->costs.planes; plane++) {
        int counts[3][CLASSES] = {{0}};
        count_symbols(model, plane, counts);
        const int *zeros = counts[ZERO], *ones = counts[ONE];
        float *zero_bits = model->costs.symbol_bits[plane][ZERO], *one_bits = model->costs.symbol_bits[plane][ONE];
        for (int class = 0; class < CLASSES; class ++) {
            float usual = usual_chances[class % ZERO_CONTEXTS];
            set_bit_costs(&zero_bits[class], &one_bits[class], zeros[class] + PRIOR_SYMBOLS * (1 - usual),
                          ones[class] + PRIOR_SYMBOLS * usual);
            model->costs.block_bits += zeros[class] * zero_bits[class] + ones[class] * one_bits[class];
        }
    }
}

INLINE int length_of(int32_t index) { return bit_length((uint32_t)abs(index)); }
INLINE int8_t sign_of(int32_t index) { return (int8_t)((index > 0) - (index < 0)); }

INLINE void start_model(RateModel *model, const Tile *tile, const Block *block, const Candidates *candidates) {
    if (!model->classes)
        fill_classes(&model->all_classes);
    model->classes = model->all_classes.of[tile->bands[block->band].orientation];
    model->width = block->width;
    model->height = block->height;
    const Candidate *first = candidates->list, *end = end_of(candidates);
    clear_model(model, candidates->length);
    for (const Candidate *sample = first; sample < end; sample++)
        model->signs[sample->at] = sign_of(sample->index);
    /* Sorted by length without branches, and each length still in the coder's order. */
    uint16_t by_length[MODELLED_PLANES + 2][MAX_BLOCK_SIDE * MAX_BLOCK_SIDE];
    int counts[MODELLED_PLANES + 2] = {0};
    for (int n = 0; n < candidates->count; n++) {
        int own = smaller(length_of(first[n].index), MODELLED_PLANES + 1);
        by_length[own][counts[own]++] = (uint16_t)n;
    }
    /* Which pass finds a sample significant depends on all that were so before its plane. Those go in first. */
    for (int plane = 0; plane < model->costs.planes; plane++) {
        for (int longer = plane + 2; longer <= MODELLED_PLANES + 1; longer++)
            for (int n = 0; n < counts[longer]; n++)
                add_symbol(model, plane, first[by_length[longer][n]].at, 0, NOT_CODED);
        for (int n = 0; n < counts[plane + 1]; n++) {
            const Candidate *sample = &first[by_length[plane + 1][n]];
            add_symbol(model, plane, sample->at, sample->y, ONE);
        }
    }
}

INLINE void estimate_bits(RateModel *model, const Candidates *candidates) {
    int signs[2 * SIGN_CONTEXTS] = {0}, magnitudes[5] = {0};
    for (const Candidate *sample = candidates->list; sample < end_of(candidates); sample++) {
        signs[sign_symbol(model, sample->at, sample->index < 0)] += sample->index != 0;
        magnitudes[smaller(abs(sample->index), 4)]++;
    }
    estimate_symbol_bits(model);
    for (int n = 0; n < 2 * SIGN_CONTEXTS; n += 2)
        set_bit_costs(&model->costs.sign_bits[n], &model->costs.sign_bits[n + 1], signs[n] + PRIOR_SYMBOLS,
                      signs[n + 1] + PRIOR_SYMBOLS);
    set_bit_costs(&model->costs.refinement_bits[0], &model->costs.refinement_bits[1], magnitudes[2] + 6.0f,
                  magnitudes[3] + 4.0f);
}

/* A round of feedback changes a full block's costs so little that its first group's serve for the others. */
INLINE int update_costs(RateModel *model, const Rule *rule, Block *block, const Candidates *candidates) {
    Costs *costs = &model->costs, *kept = block->costs;
    int is_full = candidates->count >= MIN_CANDIDATES_TO_KEEP_COSTS, starts_a_round = rule->groups & 1;
    if (is_full && !starts_a_round && kept && kept->planes == costs->planes) {
        *costs = *kept;
        return 0;
    }
    estimate_bits(model, candidates);
    if (!is_full || rule->groups == ALL_GROUPS)
        return 0;
    if (!block->costs && !(block->costs = malloc(sizeof *costs)))
        return 1;
    memcpy(block->costs, costs, sizeof *costs);
    return 0;
}

INLINE void change_index(RateModel *model, const Candidate *sample, int32_t index) {
    int before = length_of(sample->index), after = length_of(index);
    for (int plane = 0; plane < model->costs.planes; plane++)
        if (symbol_of(before, plane) != symbol_of(after, plane))
            set_symbol(model, plane, sample->at, sample->y, symbol_of(after, plane));
    model->signs[sample->at] = sign_of(index);
}

INLINE float block_bits(const RateModel *model) { return model->costs.block_bits + BLOCK_OVERHEAD_BITS; }

#endif
