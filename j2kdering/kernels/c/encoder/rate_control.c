/* Quantising a tile's blocks: all of them, a sample to foresee their size, or as many as a small change takes. */
#include <math.h>
#include <stdlib.h>

#include "block_coder.h"
#include "parallel.h"

/* About what a block's entry in a packet header takes. */
#define HEADER_BYTES 2.0

typedef struct {
    Tile *tile;
    Rule rule;
    double *loads; /* for each block */
} Job;

static const BlockQuantiser *quantiser_of(const Tile *tile) { return coder_of(tile)->quantiser; }

static void set_quantiser(Tile *tile, const Quantiser *quantiser) {
    tile->quantiser = *quantiser;
    /* New steps change what each pass is worth, even where no index changes. */
    for (int64_t n = 0; n < tile->block_count; n++) {
        Block *block = &tile->blocks[n];
        block->stale |= block->pass_count > 0;
        free(block->costs);
        block->costs = NULL;
    }
}

static int quantise_task(const void *argument, int64_t number, void *workspace) {
    const Job *job = argument;
    return quantiser_of(job->tile)->quantise(job->tile, &job->tile->blocks[number], &job->rule, workspace);
}

int j2kdering_tile_quantise(Tile *tile, const Quantiser *quantiser, double slope, int groups, int sweeps, int threads) {
    if (quantiser)
        set_quantiser(tile, quantiser);
    Job job = {
        tile, {.per_slope = (float)(1 / slope), .fresh = quantiser != NULL, .groups = groups, .sweeps = sweeps}, NULL};
    return run_tasks(quantise_task, &job, tile->block_count, quantiser_of(tile)->workspace_size, threads);
}

static double bytes_with_header(const Block *block) { return block->pass_count ? block_size(block) + HEADER_BYTES : 0; }

/* Both workspaces in one, each aligned. */
static size_t coder_offset(const Tile *tile) { return (quantiser_of(tile)->workspace_size + 63) / 64 * 64; }
static size_t both_workspaces(const Tile *tile) { return coder_offset(tile) + coder_of(tile)->workspace_size; }

static int recode(const Tile *tile, Block *block, const Rule *rule, char *workspaces) {
    if (quantiser_of(tile)->quantise(tile, block, rule, workspaces))
        return 1;
    return update_block(tile, block, workspaces + coder_offset(tile));
}

/* A block's load is roughly in proportion to its bytes. */
static int load_task(const void *argument, int64_t number, void *unused) {
    (void)unused;
    const Job *job = argument;
    const Tile *tile = job->tile;
    const Block *block = &tile->blocks[number];
    float threshold = 1.15f * tile->quantiser.steps[block->component][block->band];
    int load = 0;
    for (int y = 0; y < block->height; y++) {
        const float *row =
            tile->coefficients[block->component] + block_offset(tile, block) + y * tile->stride;
        prefetch(row, 4 * block->width, 4 * block->width);
        for (int x = 0, width = block->width; x < width; x++)
            load += 4 * (fabsf(row[x]) > threshold) + 2 * (fabsf(row[x]) > 4 * threshold);
    }
    job->loads[number] = load;
    return 0;
}

static int sample_task(const void *argument, int64_t number, void *workspaces) {
    const Job *job = argument;
    return job->loads[number] > 0 && recode(job->tile, &job->tile->blocks[number], &job->rule, workspaces);
}

/* Between 0 and 1, and different for each tile, so that tiles which are alike do not share one error of sampling. */
static double first_mark(const TileFormat *format) {
    double mark = 0.5 + 0.7548776662 * (format->x / format->width) + 0.5698402910 * (format->y / format->height);
    return mark - floor(mark);
}

int j2kdering_tile_estimate(Tile *tile, const Quantiser *quantiser, double slope, int sweeps, int blocks,
                            double *bytes, int threads) {
    set_quantiser(tile, quantiser);
    double *loads = calloc((size_t)tile->block_count, sizeof(double)), total = 0;
    Job job = {tile, {.per_slope = (float)(1 / slope), .fresh = 1, .groups = ALL_GROUPS, .sweeps = sweeps}, loads};
    int failed = !loads || run_tasks(load_task, &job, tile->block_count, 0, threads);
    for (int64_t n = 0; !failed && n < tile->block_count; n++)
        total += loads[n];
    /* Lay the loads end to end and take the blocks at even marks. A load then becomes how many blocks its own stands
     * for. One that is longer than the interval would always be taken, so it stands for itself alone. */
    double interval = total / blocks, passed = interval * first_mark(&tile->format);
    for (int64_t n = 0; total > 0 && n < tile->block_count; n++) {
        double load = loads[n];
        if (load >= interval) {
            loads[n] = 1;
            continue;
        }
        int is_marked = floor((passed + load) / interval) > floor(passed / interval);
        passed += load;
        loads[n] = is_marked ? interval / load : 0;
    }
    failed = failed || run_tasks(sample_task, &job, tile->block_count, both_workspaces(tile), threads);
    *bytes = 0;
    for (int64_t n = 0; !failed && n < tile->block_count; n++)
        *bytes += loads[n] * bytes_with_header(&tile->blocks[n]);
    free(loads);
    return failed;
}

/* A prime stride spreads a few blocks over subbands and places. */
static Block *scattered_block(const Tile *tile, int64_t number) {
    int64_t stride = 2654435761 % tile->block_count;
    return &tile->blocks[number * stride % tile->block_count];
}

static int code_scattered_task(const void *tile, int64_t number, void *workspace) {
    return update_block(tile, scattered_block(tile, number), workspace);
}

int j2kdering_tile_sample_size(Tile *tile, int spacing, int64_t *bytes, int threads) {
    int64_t count = (tile->block_count + spacing - 1) / spacing;
    int failed = run_tasks(code_scattered_task, tile, count, coder_of(tile)->workspace_size, threads);
    *bytes = 0;
    for (int64_t n = 0; !failed && n < count; n++)
        *bytes += block_size(scattered_block(tile, n));
    return failed;
}

int j2kdering_tile_adjust(Tile *tile, double slope, int measure, double *amount) {
    int sign = *amount > 0 ? 1 : -1;
    double quota = sign * *amount;
    Rule rule = {(float)(1 / slope), 0, ALL_GROUPS, 1, measure == MEASURE_BYTES ? sign : -sign, measure, &quota};
    char *workspaces = calloc(1, both_workspaces(tile));
    int failed = !workspaces;
    for (int64_t n = 0; !failed && quota > 0 && n < tile->block_count; n++) {
        Block *block = scattered_block(tile, n);
        double quota_before = quota, bytes_before = bytes_with_header(block);
        failed = recode(tile, block, &rule, workspaces);
        if (measure == MEASURE_BYTES)
            quota = quota_before - sign * (bytes_with_header(block) - bytes_before);
    }
    free(workspaces);
    *amount = quota > 0 ? sign * quota : 0;
    return failed;
}
