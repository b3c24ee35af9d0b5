#include "quantise.h"

#include <stdlib.h>

#include "rate_model.h"

/* In steps. Below 0.75 an index of 0 is nearer than 1, but a 1 can still pay by helping its neighbours' contexts. */
#define SMALLEST_CANDIDATE 0.62f
/* An index seldom takes this many more bits than the one below it: for an index of 1, and for larger ones. */
#define DECISIVE_FIRST_BITS 14.0f
#define DECISIVE_LATER_BITS 5.0f
/* What a block costs beyond the symbols that are counted. */
#define BLOCK_OVERHEAD_BITS 8.0f

/* Emptying a fuller block is hard to undo, and would make the size jump with the step. */
enum { MAX_DROPPED_INDICES = 6 };
enum { MIN_CANDIDATES_TO_KEEP_COSTS = 96 };

typedef struct {
    int16_t at;
    uint8_t x, y;
    int32_t index;
    float value; /* in steps */
} Candidate;

typedef struct {
    int ready;
    Classes classes;
    RateModel model;
    Candidate candidates[MAX_BLOCK_SIDE * MAX_BLOCK_SIDE + 1];
    int count;
    uint32_t marks[MAX_BLOCK_SIDE];
} Workspace;

size_t quantiser_size(void) { return sizeof(Workspace); }

/* Turn each column's four marks into a list of 4 * x + row. A table serves where branches would be mispredicted. */
INLINE int list_places(const uint32_t *marks, int width, uint8_t *places) {
    static const uint8_t rows[16][4] = {{0}, {0},    {1},    {0, 1},    {2},    {0, 2},    {1, 2},    {0, 1, 2},
                                        {3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3}};
    static const uint8_t counts[16] = {0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4};
    int found = 0;
    for (int x = 0; x < width; x++) {
        uint32_t four;
        memcpy(&four, rows[marks[x]], sizeof four);
        four += 0x04040404u * (uint32_t)x;
        memcpy(places + found, &four, sizeof four);
        found += counts[marks[x]];
    }
    return found;
}

/* List, in the block coder's order, the samples that are not 0 or might not be. Returns their greatest length. */
INLINE int gather(const Tile *tile, const Rule *rule, const Block *block, Workspace *work) {
    ptrdiff_t stride = tile->stride, offset = block_offset(tile, block);
    const float *coefficients = tile->coefficients[block->component] + offset;
    const int32_t *indices = tile->indices[block->component] + offset;
    float step = tile->quantiser.steps[block->component][block->band], per_step = 1 / step;
    float threshold = SMALLEST_CANDIDATE * step, largest = 1;
    float limit = (float)((1 << smaller(tile->quantiser.planes[block->component][block->band], 24)) - 1);
    uint32_t *restrict marks = work->marks, all = 0;
    int width = block->width, count = 0;
    for (int top = 0; top < block->height; top += 4) {
        uint32_t any = 0;
        memset(marks, 0, sizeof work->marks);
        for (int row = 0; row < smaller(4, block->height - top); row++) {
            const float *restrict values = coefficients + (top + row) * stride;
            const int32_t *restrict chosen = indices + (top + row) * stride;
            /* The next block is most often the one to the right. */
            prefetch(values, 4 * width, 4 * width);
            prefetch(chosen, 4 * width, 4 * width);
            for (int x = 0; x < width; x++)
                any |= marks[x] |= (uint32_t)((fabsf(values[x]) > threshold) | (chosen[x] != 0)) << row;
        }
        uint8_t places[4 * MAX_BLOCK_SIDE + 4];
        for (int n = 0, found = any ? list_places(marks, width, places) : 0; n < found; n++) {
            int x = places[n] >> 2, y = top + (places[n] & 3);
            float value = coefficients[y * stride + x] * per_step;
            value = value > limit ? limit : value < -limit ? -limit : value;
            largest = fabsf(value) > largest ? fabsf(value) : largest;
            int32_t index = rule->fresh ? (int32_t)value : indices[y * stride + x];
            all |= (uint32_t)abs(index);
            work->candidates[count++] = (Candidate){(int16_t)(FIRST_CELL + y * STRIDE + x), x, y, index, value};
        }
    }
    work->count = count;
    return bit_length(all | (uint32_t)largest);
}

INLINE int length_of(int32_t index) { return bit_length((uint32_t)abs(index)); }
INLINE int8_t sign_of(int32_t index) { return (int8_t)((index > 0) - (index < 0)); }

INLINE void fill_model(Workspace *work, int length) {
    RateModel *model = &work->model;
    const Candidate *first = work->candidates, *end = first + work->count;
    clear_model(model, length);
    for (const Candidate *sample = first; sample < end; sample++)
        model->signs[sample->at] = sign_of(sample->index);
    /* Sorted by length without branches, and each length still in the coder's order. */
    uint16_t by_length[MODELLED_PLANES + 2][MAX_BLOCK_SIDE * MAX_BLOCK_SIDE];
    int counts[MODELLED_PLANES + 2] = {0};
    for (int n = 0; n < work->count; n++) {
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

INLINE void estimate_bits(Workspace *work) {
    RateModel *model = &work->model;
    int signs[2 * SIGN_CONTEXTS] = {0}, magnitudes[5] = {0};
    for (const Candidate *sample = work->candidates; sample < work->candidates + work->count; sample++) {
        signs[sign_symbol(model, sample->at, sample->index < 0)] += sample->index != 0;
        magnitudes[smaller(abs(sample->index), 4)]++;
    }
    estimate_symbol_bits(model);
    for (int n = 0; n < 2 * SIGN_CONTEXTS; n += 2)
        set_bit_costs(&model->costs.sign_bits[n], &model->costs.sign_bits[n + 1], signs[n] + PRIOR_SYMBOLS,
                      signs[n + 1] + PRIOR_SYMBOLS);
    set_bit_costs(&model->costs.refinement_bits[0], &model->costs.refinement_bits[1], magnitudes[2] + 6.0f, magnitudes[3] + 4.0f);
}

/* A round of feedback changes a full block's costs so little that its first group's serve for the others. */
INLINE int update_costs(const Rule *rule, Block *block, Workspace *work) {
    Costs *costs = &work->model.costs;
    int is_full = work->count >= MIN_CANDIDATES_TO_KEEP_COSTS, starts_a_round = rule->groups & 1;
    if (is_full && !starts_a_round && block->costs && block->costs->planes == costs->planes) {
        *costs = *block->costs;
        return 0;
    }
    estimate_bits(work);
    if (!is_full || rule->groups == ALL_GROUPS)
        return 0;
    if (!block->costs && !(block->costs = malloc(sizeof *costs)))
        return 1;
    *block->costs = *costs;
    return 0;
}

INLINE float squared_miss(const Candidate *sample, int32_t index) {
    float miss = sample->value - dequantised(index);
    return miss * miss;
}

INLINE void set_index(RateModel *model, Candidate *sample, int32_t index) {
    int before = length_of(sample->index), after = length_of(index);
    for (int plane = 0; plane < model->costs.planes; plane++)
        if (symbol_of(before, plane) != symbol_of(after, plane))
            set_symbol(model, plane, sample->at, sample->y, symbol_of(after, plane));
    model->signs[sample->at] = sign_of(index);
    sample->index = index;
}

/* Positions of one parity. It shifts with band and component, whose functions at one place overlap the most. */
INLINE int group_of(const Block *block, const Candidate *sample) {
    int parity = ((block->x + sample->x) & 1) + 2 * ((block->y + sample->y) & 1);
    return (parity + block->band + block->component) % GROUPS;
}

INLINE void sweep(const Tile *tile, const Rule *rule, const Block *block, Workspace *work) {
    uint16_t members[MAX_BLOCK_SIDE * MAX_BLOCK_SIDE];
    int count = 0;
    for (int n = 0; n < work->count; n++) {
        members[count] = (uint16_t)n;
        count += rule->groups >> group_of(block, &work->candidates[n]) & 1;
    }
    for (int n = 0; n < count; n++) {
        Candidate *sample = &work->candidates[members[n]];
        float size = fabsf(sample->value);
        float energy = error_per_step(tile, block, sample->x, sample->y);
        int32_t magnitude = size > SMALLEST_CANDIDATE ? larger((int32_t)size, 1) : 0;
        float bits = 0;
        if (magnitude) {
            float upper = size - dequantised(magnitude), lower = size - dequantised(magnitude - 1);
            float weight = energy * error_weight(tile, block, sample->x, sample->y) * rule->per_slope;
            float worth = weight * (lower * lower - upper * upper);
            if (worth < (magnitude == 1 ? DECISIVE_FIRST_BITS : DECISIVE_LATER_BITS))
                bits = added_bits(&work->model, sample->at, sample->y, magnitude, sample->value < 0);
            magnitude -= worth <= bits;
        }
        int32_t index = sample->value < 0 ? -magnitude : magnitude;
        if (index == sample->index || rule->direction * (magnitude - abs(sample->index)) < 0)
            continue;
        if (rule->quota && *rule->quota <= 0)
            return;
        if (rule->quota && rule->measure == MEASURE_BYTES)
            *rule->quota -= bits / 8;
        if (rule->quota && rule->measure == MEASURE_ERROR)
            *rule->quota -=
                rule->direction * energy * (squared_miss(sample, sample->index) - squared_miss(sample, index));
        set_index(&work->model, sample, index);
    }
}

INLINE int may_drop(const Rule *rule, const Block *block, const Workspace *work) {
    if (rule->direction < 0)
        return 1;
    if (rule->direction > 0 && block->pass_count)
        return 0;
    int nonzero = 0;
    for (int n = 0; n < work->count && nonzero <= MAX_DROPPED_INDICES; n++)
        nonzero += work->candidates[n].index != 0;
    return nonzero <= MAX_DROPPED_INDICES;
}

/* Empty the block if all that it saves does not pay for its bits. */
INLINE void drop_if_unprofitable(const Tile *tile, const Rule *rule, const Block *block, Workspace *work) {
    float bits = work->model.costs.block_bits + BLOCK_OVERHEAD_BITS, worth = 0, saved = 0;
    for (const Candidate *sample = work->candidates; sample < work->candidates + work->count; sample++) {
        float energy = error_per_step(tile, block, sample->x, sample->y);
        float saving = energy * (squared_miss(sample, 0) - squared_miss(sample, sample->index));
        saved += saving;
        worth += saving * error_weight(tile, block, sample->x, sample->y) * rule->per_slope;
        bits += (float)length_of(sample->index);
        if (worth > bits + 8 * DECISIVE_FIRST_BITS)
            return;
    }
    if (worth > bits)
        return;
    for (int n = 0; n < work->count; n++)
        work->candidates[n].index = 0;
    if (rule->quota && rule->measure == MEASURE_ERROR)
        *rule->quota -= saved;
}

INLINE int choose_indices(const Tile *tile, const Rule *rule, Block *block, Workspace *work) {
    int length = gather(tile, rule, block, work);
    if (!work->count)
        return 0;
    if (!work->ready)
        fill_classes(&work->classes);
    work->ready = 1;
    work->model.classes = work->classes.of[tile->bands[block->band].orientation];
    work->model.width = block->width;
    work->model.height = block->height;
    fill_model(work, length);
    for (int n = 0; n < rule->sweeps; n++) {
        if (update_costs(rule, block, work))
            return 1;
        sweep(tile, rule, block, work);
    }
    if (may_drop(rule, block, work))
        drop_if_unprofitable(tile, rule, block, work);
    int32_t *indices = tile->indices[block->component] + block_offset(tile, block);
    for (const Candidate *sample = work->candidates; sample < work->candidates + work->count; sample++) {
        int32_t *index = &indices[sample->y * tile->stride + sample->x];
        block->stale |= *index != sample->index;
        *index = sample->index;
    }
    return 0;
}

static int quantise_portable(const Tile *tile, const Rule *rule, Block *block, Workspace *work) {
    return choose_indices(tile, rule, block, work);
}

AVX2 static int quantise_avx2(const Tile *tile, const Rule *rule, Block *block, Workspace *work) {
    return choose_indices(tile, rule, block, work);
}

int quantise_block(const Tile *tile, Block *block, const Rule *rule, void *workspace) {
    return (has_avx2(tile->format.path) ? quantise_avx2 : quantise_portable)(tile, rule, block, workspace);
}
