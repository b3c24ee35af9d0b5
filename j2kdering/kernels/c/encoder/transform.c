/* Between samples and coefficients: the colour transform, all wavelet levels, and the error in between.
 *
 * The finest level goes strip by strip from indices to error and back, so no plane of samples is ever stored.
 */
#include "transform.h"

#include <stdlib.h>
#include <string.h>

#include "parallel.h"
#include "wavelet.h"

enum { STRIP_ROWS = 96, MIN_SAMPLES_FOR_THREADS = 1 << 15 };

typedef struct {
    const Tile *tile;
    int synthesise, analyse; /* both together feed the error back */
    int level;
    int16_t *decoded;
    Error *errors;        /* or NULL; one for each strip */
    const Misses *misses; /* or NULL */
} Job;

static int strip_count(Rect area) { return (height_of(area) - 1 + STRIP_ROWS) / STRIP_ROWS; }

static Strip strip_of(const Tile *tile, int level, int number) {
    Rect area = tile->areas[level - 1];
    int top = area.y0 + number * STRIP_ROWS;
    return (Strip){.tile = tile, .level = level, .top = top, .bottom = top + smaller(STRIP_ROWS, area.y1 - top)};
}

INLINE void forward_colour(float *restrict red, float *restrict green, float *restrict blue, int width) {
    for (int x = 0; x < width; x++) {
        float luma = 0.299f * red[x] + 0.587f * green[x] + 0.114f * blue[x];
        green[x] = (blue[x] - luma) * (1 / BLUE_PER_CB);
        blue[x] = (red[x] - luma) * (1 / RED_PER_CR);
        red[x] = luma;
    }
}

INLINE void inverse_colour(float *restrict first, float *restrict second, float *restrict third, int width) {
    for (int x = 0; x < width; x++) {
        float luma = first[x], cb = second[x], cr = third[x];
        first[x] = luma + RED_PER_CR * cr;
        second[x] = luma + GREEN_PER_CB * cb + GREEN_PER_CR * cr;
        third[x] = luma + BLUE_PER_CB * cb;
    }
}

INLINE void adjoint_colour(float *restrict first, float *restrict second, float *restrict third, int width) {
    for (int x = 0; x < width; x++) {
        float red = first[x], green = second[x], blue = third[x];
        first[x] = red + green + blue;
        second[x] = GREEN_PER_CB * green + BLUE_PER_CB * blue;
        third[x] = RED_PER_CR * red + GREEN_PER_CR * green;
    }
}

/* Adding and taking away 1.5 * 2^23 rounds to the nearest whole number, in a form that compilers vectorise. */
INLINE int32_t rounded(float value) { return (int32_t)((value + 12582912.0f) - 12582912.0f); }

/* `half` is half of the samples' range. */
INLINE float clipped(float value, float half) {
    float raised = value > -half ? value : -half;
    return raised < half - 1 ? raised : half - 1;
}

INLINE void add_error(const float *row, const int16_t *samples, float half, int width, Error *error) {
    uint64_t sum = 0;
    int32_t largest = error->largest;
    for (int x = 0; x < width; x++) {
        int32_t difference = abs(rounded(clipped(row[x], half)) - samples[x]);
        sum += (uint32_t)difference * (uint32_t)difference;
        largest = larger(largest, difference);
    }
    *error = (Error){error->squared + (double)sum, largest};
}

INLINE void note_misses(const Misses *misses, int component, int y, const float *restrict row,
                        const int16_t *restrict samples, int width) {
    float *restrict out = misses->first + component * misses->plane + y * misses->stride, scale = misses->scale;
    for (int x = 0; x < width; x++)
        out[x] = scale * (row[x] - (float)samples[x]);
}

/* Turn a decoded row into the gradient of its error.
 * What a decoder clips away is no error at full size, but a reduced level averages before it clips. */
INLINE void compare_row(const Job *job, float *rows[], int y, Error *error) {
    const TileFormat *format = &job->tile->format;
    int width = format->width;
    float half = (float)(1 << (format->bits - 1)), clipped_share = format->clipped_share;
    if (format->components == 3)
        inverse_colour(rows[0], rows[1], rows[2], width);
    for (int component = 0; component < format->components; component++) {
        ptrdiff_t offset = ((ptrdiff_t)component * format->height + y) * width;
        const int16_t *restrict samples = format->samples + offset;
        float *restrict row = rows[component];
        prefetch(samples, 2 * (ptrdiff_t)width, 2 * width);
        if (error)
            add_error(row, samples, half, width, error);
        if (job->misses)
            note_misses(job->misses, component, y, row, samples, width);
        for (int x = 0; error && job->decoded && x < width; x++)
            job->decoded[offset + x] = (int16_t)rounded(clipped(row[x], half));
        for (int x = 0; x < width; x++) {
            float shown = clipped(row[x], half);
            row[x] = (float)samples[x] - shown + clipped_share * (shown - row[x]);
        }
    }
    if (format->components == 3)
        adjoint_colour(rows[0], rows[1], rows[2], width);
}

INLINE void load_row(const TileFormat *format, float *rows[], int y) {
    int width = format->width;
    for (int component = 0; component < format->components; component++) {
        const int16_t *restrict samples = format->samples + ((ptrdiff_t)component * format->height + y) * width;
        float *restrict row = rows[component];
        for (int x = 0; x < width; x++)
            row[x] = samples[x];
    }
    if (format->components == 3)
        forward_colour(rows[0], rows[1], rows[2], width);
}

static size_t strip_floats(const Tile *tile) {
    return (size_t)smaller(STRIP_ROWS + 2 * WAVELET_REACH, tile->format.height) * tile->format.width;
}

INLINE int finest_strip(const Job *job, int number, float *scratch) {
    const Tile *tile = job->tile;
    const TileFormat *format = &tile->format;
    Strip own = strip_of(tile, 1, number), wide = own;
    if (job->analyse && format->levels) {
        wide.top -= smaller(WAVELET_REACH, own.top - format->y);
        wide.bottom += smaller(WAVELET_REACH, tile->areas[0].y1 - own.bottom);
    }
    float *planes = scratch + wavelet_scratch_floats(format->width);
    for (int component = 0; job->synthesise && format->levels && component < format->components; component++) {
        wide.component = component;
        wide.fine = (Rows){planes + component * strip_floats(tile), wide.top};
        wide.coarse = tile->lows[component][1];
        synthesise_strip(&wide, scratch);
    }
    for (int y = wide.top; y < wide.bottom; y++) {
        float *rows[MAX_COMPONENTS] = {NULL};
        for (int component = 0; component < format->components; component++) {
            rows[component] = planes + component * strip_floats(tile) + (ptrdiff_t)(y - wide.top) * format->width;
            if (job->synthesise && !format->levels)
                dequantise_row(tile, component, 0, y - format->y, 1, rows[component]);
        }
        int is_measured = job->errors && y >= own.top && y < own.bottom;
        if (job->synthesise)
            compare_row(job, rows, y - format->y, is_measured ? &job->errors[number] : NULL);
        else
            load_row(format, rows, y - format->y);
        for (int component = 0; job->analyse && !format->levels && component < format->components; component++)
            store_row(tile, component, 0, y - format->y, 1, job->synthesise, rows[component]);
    }
    for (int component = 0; job->analyse && format->levels && component < format->components; component++) {
        own.component = component;
        own.fine = (Rows){planes + component * strip_floats(tile), wide.top};
        own.coarse = tile->lows[component][0];
        analyse_strip(&own, job->synthesise, scratch);
    }
    return 0;
}

static int finest_portable(const void *job, int64_t number, void *scratch) {
    return finest_strip(job, (int)number, scratch);
}

AVX2 static int finest_avx2(const void *job, int64_t number, void *scratch) {
    return finest_strip(job, (int)number, scratch);
}

static float *analysed_low(const Tile *tile, int component, int level) {
    return tile->lows[component][level == 1 ? 0 : level];
}

static int coarser_strip(const void *argument, int64_t number, void *scratch) {
    const Job *job = argument;
    const Tile *tile = job->tile;
    int component = (int)(number % tile->format.components), level = job->level;
    Strip strip = strip_of(tile, level, (int)(number / tile->format.components));
    strip.component = component;
    strip.coarse = tile->lows[component][level];
    strip.fine.top = tile->areas[level - 1].y0;
    strip.fine.data = job->analyse ? analysed_low(tile, component, level - 1) : tile->lows[component][level - 1];
    if (job->analyse)
        analyse_strip(&strip, job->synthesise, scratch);
    else
        synthesise_strip(&strip, scratch);
    return 0;
}

static int run_coarser(Job job, int level, int threads) {
    Rect area = job.tile->areas[level - 1];
    int components = job.tile->format.components;
    int worth_threads = (int64_t)width_of(area) * height_of(area) * components >= MIN_SAMPLES_FOR_THREADS;
    job.level = level;
    return run_tasks(coarser_strip, &job, (int64_t)strip_count(area) * components,
                     wavelet_scratch_floats(width_of(area)) * sizeof(float), worth_threads ? threads : 1);
}

static int run(Job job, int threads) {
    const Tile *tile = job.tile;
    int levels = tile->format.levels, components = tile->format.components, failed = 0;
    Rect lowest = tile->areas[levels];
    ptrdiff_t stride = width_of(lowest);
    if (job.synthesise && levels) {
        for (int component = 0; component < components; component++)
            for (int y = 0; y < height_of(lowest); y++)
                dequantise_row(tile, component, 0, y, 1, tile->lows[component][levels] + y * stride);
        for (int level = levels; level > 1 && !failed; level--)
            failed = run_coarser((Job){.tile = tile, .synthesise = 1}, level, threads);
    }
    size_t floats = wavelet_scratch_floats(tile->format.width) + components * strip_floats(tile);
    Task *finest = has_avx2(tile->format.path) ? finest_avx2 : finest_portable;
    failed = failed || run_tasks(finest, &job, strip_count(tile->areas[0]), floats * sizeof(float), threads);
    if (job.analyse && levels) {
        for (int level = 2; level <= levels && !failed; level++)
            failed = run_coarser(job, level, threads);
        for (int component = 0; component < components && !failed; component++)
            for (int y = 0; y < height_of(lowest); y++)
                store_row(tile, component, 0, y, 1, job.synthesise, analysed_low(tile, component, levels) + y * stride);
    }
    return failed;
}

int j2kdering_tile_analyse(Tile *tile, int threads) { return run((Job){.tile = tile, .analyse = 1}, threads); }

int j2kdering_tile_reconstruct(Tile *tile, int feed_back, int16_t *decoded, Error *error, int threads) {
    Job job = {.tile = tile, .synthesise = 1, .analyse = feed_back, .decoded = decoded};
    if (!error)
        return run(job, threads);
    int strips = strip_count(tile->areas[0]);
    Error *errors = job.errors = calloc((size_t)strips, sizeof(Error));
    if (!errors)
        return 1;
    int failed = run(job, threads);
    *error = (Error){0, 0};
    for (int n = 0; n < strips; n++)
        *error = (Error){error->squared + errors[n].squared, larger(error->largest, errors[n].largest)};
    free(errors);
    return failed;
}

int find_misses(const Tile *tile, const Misses *misses, int threads) {
    return run((Job){.tile = tile, .synthesise = 1, .misses = misses}, threads);
}

/* A float's exponent and first two mantissa bits are nearly four times its logarithm. */
static int bin_of(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    int bin = (int)((bits & 0x7FFFFFFF) >> 21) - 4 * (127 + LOWEST_OCTAVE);
    return smaller(larger(bin, 0), HISTOGRAM_BINS - 1);
}

void j2kdering_tile_histogram(const Tile *tile, const Quantiser *quantiser, double *counts) {
    for (int component = 0; component < tile->format.components; component++)
        for (int number = 0; number < tile->band_count; number++) {
            const Band *band = &tile->bands[number];
            int width = width_of(band->area), height = height_of(band->area);
            /* A sample of a large subband tells enough, and no power of two keeps in step with it. */
            int across = width >= 64 && height >= 64 ? 5 : 1, down = width >= 256 && height >= 256 ? 5 : 1;
            float per_step = 1 / quantiser->steps[component][number];
            for (int y = down / 2; y < height; y += down) {
                const float *row = tile->coefficients[component] + band->offset + y * tile->stride;
                for (int x = 2 * (y / down % across) % across; x < width; x += across)
                    counts[number * HISTOGRAM_BINS + bin_of(row[x] * per_step)] += across * down;
            }
        }
}
