/* Choosing each index for the least distortion + slope * bits, one code-block at a time. */
#include <float.h>
#include <stdlib.h>

#include "block_coder.h"
#include "parallel.h"
#include "rate_model.h"

float T[32] = {0.9f, 0.2f, 8, 0.2f, 1.0f, 0.62f, 8, 8, 6};

/* Below this many steps, 0 is nearer than the first level. */
#define SMALLEST_CANDIDATE T[5]
/* No index takes this many more bits than the one below it. */
#define DECISIVE_BITS 24.0f
/* A block's entry in the packet header, and the MQ coder's start and end. */
#define BLOCK_OVERHEAD_BITS T[6]

typedef struct {
    int16_t at;
    uint8_t x, y;
    int32_t index;
    float value; /* in steps */
} Candidate;

typedef struct {
    int ready;
    ZeroContexts contexts;
    RateModel model;
    Candidate candidates[MAX_BLOCK_SIDE * MAX_BLOCK_SIDE + 1];
    int count;
    uint32_t marks[MAX_BLOCK_SIDE];
} Workspace;

typedef struct {
    Tile *tile;
    float per_slope;
    int fresh, group, sweeps;
    int direction; /* 1 lets magnitudes only rise, -1 only fall */
    int measure;
    double *quota; /* or NULL; the size of the change that is still wanted */
} Job;

/* List, in the block coder's order, the samples that are not 0 or might not be. Returns their greatest length. */
INLINE int gather(const Job *job, const Block *block, Workspace *work) {
    const Tile *tile = job->tile;
    ptrdiff_t stride = tile->format.width, offset = block_offset(tile, block);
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
            for (int x = 0; x < width; x++)
                any |= marks[x] |= (uint32_t)((fabsf(values[x]) > threshold) | (chosen[x] != 0)) << row;
        }
        /* Without branches, which would be mispredicted at every other column. */
        uint16_t places[4 * MAX_BLOCK_SIDE + 1];
        int found = 0;
        for (int x = 0; any && x < width; x++)
            for (int row = 0; row < 4; row++) {
                places[found] = (uint16_t)(4 * x + row);
                found += marks[x] >> row & 1;
            }
        for (int n = 0; n < found; n++) {
            int x = places[n] >> 2, y = top + (places[n] & 3);
            float value = coefficients[y * stride + x] * per_step;
            value = value > limit ? limit : value < -limit ? -limit : value;
            largest = fabsf(value) > largest ? fabsf(value) : largest;
            int32_t index = job->fresh ? (fabsf(value) < T[4] ? 0 : (fabsf(value) < 1 ? (value<0?-1:1) : (int32_t)value)) : indices[y * stride + x];
            all |= (uint32_t)abs(index);
            work->candidates[count++] = (Candidate){(int16_t)(FIRST_CELL + y * STRIDE + x), x, y, index, value};
        }
    }
    work->count = count;
    return bit_length(all | (uint32_t)largest);
}

INLINE int length_of(int32_t index) { return bit_length((uint32_t)abs(index)); }
INLINE int8_t sign_of(int32_t index) { return (int8_t)((index > 0) - (index < 0)); }

INLINE void fit_model(Workspace *work, int length) {
    RateModel *model = &work->model;
    const Candidate *first = work->candidates, *end = first + work->count;
    clear_model(model, length);
    /* Which pass finds a sample significant depends on all that were so before its plane. Those go in first. */
    for (const Candidate *sample = first; sample < end; sample++) {
        model->signs[sample->at] = sign_of(sample->index);
        for (int plane = smaller(length_of(sample->index) - 1, model->planes) - 1; plane >= 0; plane--)
            set_symbol(model, plane, sample->at, sample->y, NOT_CODED);
    }
    int signs[2 * SIGN_CONTEXTS] = {0}, magnitudes[5] = {0};
    for (const Candidate *sample = first; sample < end; sample++) {
        int plane = length_of(sample->index) - 1;
        if (plane < 0)
            continue;
        if (plane < model->planes)
            set_symbol(model, plane, sample->at, sample->y, ONE);
        signs[sign_symbol(model, sample->at, sample->index < 0)]++;
        magnitudes[smaller(abs(sample->index), 4)]++;
    }
    estimate_symbol_bits(model);
    for (int n = 0; n < 2 * SIGN_CONTEXTS; n += 2)
        price_pair(&model->sign_bits[n], &model->sign_bits[n + 1], signs[n] + T[7], signs[n + 1] + T[7]);
    price_pair(&model->refinement_bits[0], &model->refinement_bits[1], magnitudes[2] + 6.0f, magnitudes[3] + 4.0f);
}

INLINE float squared_miss(const Candidate *sample, int32_t index) {
    float miss = sample->value - dequantised(index);
    return miss * miss;
}

INLINE void set_index(RateModel *model, Candidate *sample, int32_t index) {
    int before = length_of(sample->index), after = length_of(index);
    for (int plane = 0; plane < model->planes; plane++)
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

INLINE void sweep(const Job *job, const Block *block, Workspace *work) {
    for (Candidate *sample = work->candidates; sample < work->candidates + work->count; sample++) {
        if (job->group != ALL_GROUPS && group_of(block, sample) != job->group)
            continue;
        float size = fabsf(sample->value);
        float energy = error_per_step(job->tile, block, sample->x, sample->y);
        int32_t magnitude = size > SMALLEST_CANDIDATE ? larger((int32_t)size, 1) : 0;
        float bits = 0;
        if (magnitude) {
            float upper = size - dequantised(magnitude), lower = size - dequantised(magnitude - 1);
            float weight = energy * error_weight(job->tile, block, sample->x, sample->y) * job->per_slope;
            float worth = weight * (lower * lower - upper * upper);
            if (worth < DECISIVE_BITS)
                bits = added_bits(&work->model, sample->at, sample->y, magnitude, sample->value < 0);
            magnitude -= worth <= bits;
        }
        int32_t index = sample->value < 0 ? -magnitude : magnitude;
        if (index == sample->index || job->direction * (magnitude - abs(sample->index)) < 0)
            continue;
        if (job->quota && *job->quota <= 0)
            return;
        if (job->quota && job->measure == MEASURE_BYTES)
            *job->quota -= bits / 8;
        if (job->quota && job->measure == MEASURE_ERROR)
            *job->quota -= job->direction * energy * (squared_miss(sample, sample->index) - squared_miss(sample, index));
        set_index(&work->model, sample, index);
    }
}

/* Empty the block if all that it saves does not pay for its bits. */
INLINE void drop_if_unprofitable(const Job *job, const Block *block, Workspace *work) {
    float bits = work->model.block_bits + BLOCK_OVERHEAD_BITS, worth = 0, saved = 0;
    for (const Candidate *sample = work->candidates; sample < work->candidates + work->count; sample++) {
        float energy = error_per_step(job->tile, block, sample->x, sample->y);
        float saving = energy * (squared_miss(sample, 0) - squared_miss(sample, sample->index));
        saved += saving;
        worth += saving * error_weight(job->tile, block, sample->x, sample->y) * job->per_slope;
        bits += (float)length_of(sample->index);
        if (worth > bits + 4 * DECISIVE_BITS)
            return;
    }
    if (worth > bits)
        return;
    for (int n = 0; n < work->count; n++)
        work->candidates[n].index = 0;
    if (job->quota && job->measure == MEASURE_ERROR)
        *job->quota -= saved;
}

INLINE void quantise_block(const Job *job, Block *block, Workspace *work) {
    const Tile *tile = job->tile;
    int length = gather(job, block, work);
    if (!work->count)
        return;
    if (!work->ready)
        fill_zero_contexts(&work->contexts);
    work->ready = 1;
    work->model.contexts = work->contexts.of[tile->bands[block->band].orientation];
    work->model.width = block->width;
    work->model.height = block->height;
    for (int n = 0; n < job->sweeps; n++) {
        fit_model(work, length);
        sweep(job, block, work);
    }
    int nonzero = 0;
    for (int n = 0; n < work->count; n++)
        nonzero += work->candidates[n].index != 0;
    if (job->direction < 0 || (nonzero <= T[8] && (job->direction == 0 || !block->pass_count)))
        drop_if_unprofitable(job, block, work);
    int32_t *indices = tile->indices[block->component] + block_offset(tile, block);
    for (const Candidate *sample = work->candidates; sample < work->candidates + work->count; sample++) {
        int32_t *index = &indices[(ptrdiff_t)sample->y * tile->format.width + sample->x];
        block->stale |= *index != sample->index;
        *index = sample->index;
    }
}

static int quantise_portable(const void *job, int64_t number, void *work) {
    quantise_block(job, &((const Job *)job)->tile->blocks[number], work);
    return 0;
}

AVX2 static int quantise_avx2(const void *job, int64_t number, void *work) {
    quantise_block(job, &((const Job *)job)->tile->blocks[number], work);
    return 0;
}

static Task *quantise_task(const Tile *tile) { return has_avx2(tile->format.path) ? quantise_avx2 : quantise_portable; }

int j2kdering_tile_quantise(Tile *tile, const Quantiser *quantiser, double slope, int group, int sweeps, int threads) {
    if (quantiser)
        tile->quantiser = *quantiser;
    /* New steps change what each pass is worth, even where no index changes. */
    for (int64_t n = 0; quantiser && n < tile->block_count; n++)
        tile->blocks[n].stale |= tile->blocks[n].pass_count > 0;
    Job job = {.tile = tile, .per_slope = (float)(1 / slope), .fresh = quantiser != NULL, .group = group, .sweeps = sweeps};
    return run_tasks(quantise_task(tile), &job, tile->block_count, sizeof(Workspace), threads);
}

static double bytes_with_header(const Block *block) {
    return block->pass_count ? block_size(block) + BLOCK_OVERHEAD_BITS / 8 : 0;
}

int j2kdering_tile_adjust(Tile *tile, double slope, int measure, double *amount) {
    int sign = *amount > 0 ? 1 : -1;
    double quota = sign * *amount;
    Job job = {tile, (float)(1 / slope), 0, ALL_GROUPS, 1, measure == MEASURE_BYTES ? sign : -sign, measure, &quota};
    void *work = calloc(1, sizeof(Workspace)), *coder = calloc(1, block_coder_size());
    int failed = !work || !coder;
    /* A prime stride spreads the change over bands and places. */
    const int64_t stride = 2654435761;
    for (int64_t n = 0; !failed && quota > 0 && n < tile->block_count; n++) {
        int64_t number = n * (stride % tile->block_count) % tile->block_count;
        Block *block = &tile->blocks[number];
        double quota_before = quota, bytes_before = bytes_with_header(block);
        quantise_task(tile)(&job, number, work);
        failed = block->stale && code_block(tile, block, coder);
        if (measure == MEASURE_BYTES)
            quota = quota_before - sign * (bytes_with_header(block) - bytes_before);
    }
    free(work);
    free(coder);
    *amount = quota > 0 ? sign * quota : 0;
    return failed;
}
