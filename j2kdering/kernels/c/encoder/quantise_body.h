/* Choosing one code-block's indices. It is compiled once for each block coder, after that coder's rate model, with
 * QUANTISER naming the result.
 *
 * A rate model has:
 *   RateModel             which starts as zeros, and serves one block after another
 *   start_model           to take in a block's candidates
 *   update_costs          to estimate its chances before a sweep; it returns 1 if out of memory
 *   added_bits            how many more bits a magnitude takes than the one below it
 *   change_index          to take in a new index, before the candidate has it
 *   block_bits            what the block takes, beyond the bits of each magnitude
 *   DECISIVE_FIRST_BITS   more than added_bits nearly ever gives for a magnitude of 1,
 *   DECISIVE_LATER_BITS   and for larger ones
 */
#include <stdlib.h>
#include <string.h>

#include "block_coder.h"

/* In steps. Below 0.75 an index of 0 is nearer than 1, but a 1 can still pay by helping its neighbours' contexts. */
#define SMALLEST_CANDIDATE 0.62f

/* Emptying a fuller block is hard to undo, and would make the size jump with the step. */
enum { MAX_DROPPED_INDICES = 6 };

typedef struct {
    RateModel model;
    Candidates candidates;
    uint32_t marks[MAX_BLOCK_SIDE];
} Workspace;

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

INLINE void gather(const Tile *tile, const Rule *rule, const Block *block, Workspace *work) {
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
            int16_t cell = (int16_t)(FIRST_CELL + y * CELL_STRIDE + x);
            work->candidates.list[count++] = (Candidate){cell, x, y, index, value};
        }
    }
    work->candidates.count = count;
    work->candidates.length = bit_length(all | (uint32_t)largest);
}

INLINE float squared_miss(const Candidate *sample, int32_t index) {
    float miss = sample->value - dequantised(index);
    return miss * miss;
}

/* Positions of one parity. It shifts with band and component, whose functions at one place overlap the most. */
INLINE int group_of(const Block *block, const Candidate *sample) {
    int parity = ((block->x + sample->x) & 1) + 2 * ((block->y + sample->y) & 1);
    return (parity + block->band + block->component) % GROUPS;
}

INLINE void sweep(const Tile *tile, const Rule *rule, const Block *block, Workspace *work) {
    uint16_t members[MAX_BLOCK_SIDE * MAX_BLOCK_SIDE];
    int count = 0;
    for (int n = 0; n < work->candidates.count; n++) {
        members[count] = (uint16_t)n;
        count += rule->groups >> group_of(block, &work->candidates.list[n]) & 1;
    }
    for (int n = 0; n < count; n++) {
        Candidate *sample = &work->candidates.list[members[n]];
        float size = fabsf(sample->value);
        float energy = error_per_step(tile, block, sample->x, sample->y);
        int32_t magnitude = size > SMALLEST_CANDIDATE ? larger((int32_t)size, 1) : 0;
        float bits = 0;
        if (magnitude) {
            float upper = size - dequantised(magnitude), lower = size - dequantised(magnitude - 1);
            float weight = energy * error_weight(tile, block, sample->x, sample->y) * rule->per_slope;
            float worth = weight * (lower * lower - upper * upper);
            if (worth < (magnitude == 1 ? DECISIVE_FIRST_BITS : DECISIVE_LATER_BITS))
                bits = added_bits(&work->model, sample, magnitude);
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
        change_index(&work->model, sample, index);
        sample->index = index;
    }
}

INLINE int may_drop(const Rule *rule, const Block *block, const Workspace *work) {
    if (rule->direction < 0)
        return 1;
    if (rule->direction > 0 && block->pass_count)
        return 0;
    int nonzero = 0;
    for (int n = 0; n < work->candidates.count && nonzero <= MAX_DROPPED_INDICES; n++)
        nonzero += work->candidates.list[n].index != 0;
    return nonzero <= MAX_DROPPED_INDICES;
}

/* Empty the block if all that it saves does not pay for its bits. */
INLINE void drop_if_unprofitable(const Tile *tile, const Rule *rule, const Block *block, Workspace *work) {
    float bits = block_bits(&work->model), worth = 0, saved = 0;
    for (const Candidate *sample = work->candidates.list; sample < end_of(&work->candidates); sample++) {
        float energy = error_per_step(tile, block, sample->x, sample->y);
        float saving = energy * (squared_miss(sample, 0) - squared_miss(sample, sample->index));
        saved += saving;
        worth += saving * error_weight(tile, block, sample->x, sample->y) * rule->per_slope;
        bits += (float)bit_length((uint32_t)abs(sample->index));
        if (worth > bits + 8 * DECISIVE_FIRST_BITS)
            return;
    }
    if (worth > bits)
        return;
    for (int n = 0; n < work->candidates.count; n++)
        work->candidates.list[n].index = 0;
    if (rule->quota && rule->measure == MEASURE_ERROR)
        *rule->quota -= saved;
}

INLINE int choose_indices(const Tile *tile, const Rule *rule, Block *block, Workspace *work) {
    gather(tile, rule, block, work);
    if (!work->candidates.count)
        return 0;
    start_model(&work->model, tile, block, &work->candidates);
    for (int n = 0; n < rule->sweeps; n++) {
        if (update_costs(&work->model, rule, block, &work->candidates))
            return 1;
        sweep(tile, rule, block, work);
    }
    if (may_drop(rule, block, work))
        drop_if_unprofitable(tile, rule, block, work);
    int32_t *indices = tile->indices[block->component] + block_offset(tile, block);
    for (const Candidate *sample = work->candidates.list; sample < end_of(&work->candidates); sample++) {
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

static int quantise_block(const Tile *tile, Block *block, const Rule *rule, void *workspace) {
    return (has_avx2(tile->format.path) ? quantise_avx2 : quantise_portable)(tile, rule, block, workspace);
}

const BlockQuantiser QUANTISER = {sizeof(Workspace), quantise_block};
