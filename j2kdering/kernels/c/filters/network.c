/* The network stage: the walk over a picture.
 *
 * The picture goes through in upright strips. Each map keeps only the few rows that are still to be read,
 * and a row is made when the next layer asks for it. So nothing is computed twice down a strip, and each
 * layer reads rows that are still in the cache.
 */
#include <stdlib.h>
#include <string.h>

#include "convolve.h"
#include "rows.h"

enum { STRIP = 1088, MAX_MAPS = 64, PLACES = 4, INPUT_LIMIT = 4096, INPUT_GAIN = 3641, CELL_RING = 4 };

/* Rows and positions count from the strip's corner, so they start at -margin. */
typedef struct {
    int16_t *values;
    int channels, margin, width, stride, ring, next_row;
} Map;

typedef struct {
    const View *source, *target;
    const Network *network;
    void (*convolve)(const RowJob *);
    int x, width, reach;
    int span; /* pixels in a source row of the widest strip */
    Map maps[MAX_MAPS];
    int32_t *pixels;    /* [CELL_RING][2][3][span] */
    int32_t *cell_sums; /* [CELL_RING][3][span] */
    int32_t *work;      /* [3][span] */
    int16_t *planar;    /* [span] */
} Walk;

INLINE int16_t *map_at(const Map *map, int row, int position) {
    return map->values + (row + map->margin) % map->ring * map->stride + (position + map->margin) * map->channels;
}

INLINE int32_t *pixel_row(const Walk *walk, int cell_row, int half, int channel) {
    return walk->pixels + ((cell_row % CELL_RING * 2 + half) * 3 + channel) * walk->span;
}

INLINE int32_t *cell_row_sums(const Walk *walk, int cell_row, int channel) {
    return walk->cell_sums + (cell_row % CELL_RING * 3 + channel) * walk->span;
}

/* Load a row of 2x2 cells, counted from the source's top, and sum each run of three cells. */
INLINE void load_cells(const Walk *walk, int cell_row) {
    const int count = walk->width + 2 * walk->reach;
    for (int half = 0; half < 2; half++)
        load_row(walk->source, walk->x, 2 * cell_row + half, count, pixel_row(walk, cell_row, half, 0),
                 pixel_row(walk, cell_row, half, 1), pixel_row(walk, cell_row, half, 2));
    for (int channel = 0; channel < walk->source->channels; channel++) {
        const int32_t *top = pixel_row(walk, cell_row, 0, channel), *bottom = pixel_row(walk, cell_row, 1, channel);
        int32_t *restrict cells = walk->work, *restrict sums = cell_row_sums(walk, cell_row, channel);
        for (int i = 0; i < count / 2; i++) cells[i] = top[2 * i] + top[2 * i + 1] + bottom[2 * i] + bottom[2 * i + 1];
        for (int i = 0; i < count / 2 - 2; i++) sums[i] = cells[i] + cells[i + 1] + cells[i + 2];
    }
}

/* Map 0: each sample less the mean of the 6x6 around its cell, in 256ths of a step.
 * The product is at most 35 * 65535 * 455, which fits. */
INLINE void make_input_row(const Walk *walk, int row) {
    const Map *map = walk->maps;
    const int centre = row + map->margin + 1, cells = map->width, grey = walk->source->channels == 1;
    const int32_t gain = INPUT_GAIN / walk->network->mantissa, shift = 5 + walk->network->exponent;
    if (centre == 1) load_cells(walk, 0), load_cells(walk, 1);
    load_cells(walk, centre + 1);

    int16_t *restrict out = map_at(map, row, -map->margin), *restrict planar = walk->planar;
    const int inputs = map->channels;
    for (int channel = 0; channel < inputs / PLACES; channel++) {
        const int from = grey ? 0 : channel;
        const int32_t *above = cell_row_sums(walk, centre - 1, from), *level = cell_row_sums(walk, centre, from),
                      *below = cell_row_sums(walk, centre + 1, from);
        for (int half = 0; half < 2; half++) {
            const int32_t *pixels = pixel_row(walk, centre, half, from) + 2;
            for (int i = 0; i < cells; i++)
                for (int side = 0; side < 2; side++) {
                    const int32_t detail = 36 * pixels[2 * i + side] - (above[i] + level[i] + below[i]);
                    const int32_t scaled = (detail * gain + (1 << (shift - 1))) >> shift;
                    planar[2 * i + side] = (int16_t)clamp32(scaled, -INPUT_LIMIT, INPUT_LIMIT);
                }
            for (int i = 0; i < cells; i++) memcpy(out + i * inputs + PLACES * channel + 2 * half, planar + 2 * i, 4);
        }
    }
}

/* The last map holds each cell's corrections, four to a channel, in 1024ths of a step. */
INLINE void write_output_rows(const Walk *walk, int row) {
    const Map *map = walk->maps + walk->network->count;
    const int16_t *corrections = map_at(map, row, 0);
    const int32_t mantissa = 4 * walk->network->mantissa, shift = 16 - walk->network->exponent;
    const int count = walk->width, step = map->channels;
    const int middle_channel = walk->maps[0].channels / PLACES / 2;
    int32_t *const out[3] = {walk->work, walk->work + walk->span, walk->work + 2 * walk->span};
    int16_t *restrict planar = walk->planar;
    for (int half = 0; half < 2; half++) {
        const int y = 2 * row + half;
        load_row(walk->source, walk->x + walk->reach, y + walk->reach, count, out[0], out[1], out[2]);
        for (int channel = 0; channel < walk->target->channels; channel++) {
            const int from = walk->target->channels == 1 ? middle_channel : channel;
            const int16_t *places = corrections + PLACES * from + 2 * half;
            for (int i = 0; i < count / 2; i++) memcpy(planar + 2 * i, places + i * step, 4);
            for (int i = 0; i < count; i++) out[channel][i] += (planar[i] * mantissa + (1 << (shift - 1))) >> shift;
        }
        store_row(walk->target, walk->x, y, count, out[0], out[1], out[2]);
    }
}

/* Every map has an even number of rows, so pairs never run past its end. */
static int rows_at_once(const Layer *layer) { return layer->size == 3 ? 2 : 1; }

static int first_row_read(const Layer *layer, int row) {
    return layer->kind == LAYER_DOWN ? 2 * row : layer->kind == LAYER_UP ? row >> 1 : row - layer->size / 2;
}

/* Make the next rows of a layer's map, and return how many. */
static int make_layer_rows(const Walk *walk, int number, int row) {
    const Layer *layer = walk->network->layers + number;
    const Map *in = walk->maps + number, *out = in + 1;
    const int rows = rows_at_once(layer);
    RowJob job = {.size = layer->size, .inputs = layer->inputs, .advance = layer->inputs, .outputs = layer->outputs,
                  .shift = layer->shift, .relu = layer->relu, .count = out->width};
    int left = -out->margin - layer->size / 2, bias_row = row, bias_column = out->margin, first_output = 0;
    if (layer->kind == LAYER_DOWN) {
        left = -2 * out->margin, job.advance *= 2;
    } else if (layer->kind == LAYER_UP) {
        /* Half of the outputs make this row, two positions at a time. */
        left = -out->margin / 2, bias_row = row >> 1, bias_column = out->margin / 2;
        job.outputs /= 2, job.count /= 2, first_output = (row & 1) * job.outputs;
    }
    job.weights = layer->weights + first_output * layer->inputs;
    job.interleaved = layer->interleaved + first_output * layer->inputs;
    for (int i = 0; i < layer->size + rows - 1; i++) job.in[i] = map_at(in, first_row_read(layer, row) + i, left);
    for (int i = 0; i < rows; i++) {
        const int32_t *bias = layer->bias + 2 * ((bias_row + i) & 1) * layer->outputs + first_output;
        for (int x = 0; x < 2; x++) job.out[i].bias[x] = bias + ((bias_column + x) & 1) * layer->outputs;
        job.out[i].skip = layer->skip < 0 ? NULL : map_at(walk->maps + layer->skip, row + i, -out->margin);
        job.out[i].values = map_at(out, row + i, -out->margin);
    }
    walk->convolve(&job);
    return rows;
}

static void make_input_row_portable(const Walk *walk, int row) { make_input_row(walk, row); }
static void write_output_rows_portable(const Walk *walk, int row) { write_output_rows(walk, row); }
AVX2 static void make_input_row_avx2(const Walk *walk, int row) { make_input_row(walk, row); }
AVX2 static void write_output_rows_avx2(const Walk *walk, int row) { write_output_rows(walk, row); }

/* Make the rows of a map up to `last`. A skipped map is always ahead of the layer that adds it. */
static void pull(Walk *walk, int path, int number, int last) {
    for (Map *map = walk->maps + number; map->next_row <= last;) {
        const int row = map->next_row;
        if (number == 0) {
            (path >= PATH_AVX2 ? make_input_row_avx2 : make_input_row_portable)(walk, map->next_row++);
            continue;
        }
        const Layer *layer = walk->network->layers + number - 1;
        pull(walk, path, number - 1, first_row_read(layer, row) + layer->size + rows_at_once(layer) - 2);
        map->next_row += make_layer_rows(walk, number - 1, row);
    }
}

/* How many rows of a map are alive at once. A layer that makes rows in pairs may run one row ahead. */
static int ring_size(const Network *network, int map) {
    const Layer *layers = network->layers;
    int rows = map < network->count ? layers[map].size + rows_at_once(layers + map) - 1 : 1;
    if (map > 0) rows += rows_at_once(layers + map - 1) - 1;
    for (int later = map; later < network->count; later++)
        if (layers[later].skip == map)
            rows = max32(rows, 2 * (network->margins[map] - network->margins[later + 1]) + 3);
    return rows;
}

/* Lay the maps out for a strip `walk->width` wide, and return how many values they take in all. */
static size_t lay_out_maps(Walk *walk, int16_t *memory) {
    const Network *network = walk->network;
    size_t used = 0;
    int positions = walk->width / 2, channels = network->layers[0].inputs;
    for (int n = 0; n <= network->count; n++) {
        const int margin = network->margins[n], width = positions + 2 * margin;
        const int stride = (width + CONVOLVE_SLACK) * channels, ring = ring_size(network, n);
        walk->maps[n] = (Map){memory ? memory + used : NULL, channels, margin, width, stride, ring, -margin};
        used += ((size_t)ring * stride + 31) & ~(size_t)31;
        if (n == network->count) break;
        const Layer *layer = network->layers + n;
        positions = layer->kind == LAYER_DOWN ? positions / 2 : layer->kind == LAYER_UP ? positions * 2 : positions;
        channels = layer->kind == LAYER_UP ? layer->outputs / 4 : layer->outputs;
    }
    return used;
}

int j2kdering_network(int path, const View *source, const View *target, const Network *network) {
    /* Strips of equal width, so that no sliver pays for two margins. */
    const int strips = (target->width + STRIP - 1) / STRIP;
    const int widest = (target->width / 8 + strips - 1) / strips * 8;
    Walk walk = {.source = source, .target = target, .network = network, .width = widest,
                 .convolve = convolve_for(path),
                 .reach = 2 * (network->margins[0] + 1)};
    walk.span = widest + 2 * walk.reach;

    int16_t *values = calloc(lay_out_maps(&walk, NULL) + 32 + walk.span, sizeof *values);
    walk.pixels = calloc((size_t)(CELL_RING * 9 + 3) * walk.span, sizeof *walk.pixels);
    const int failed = !values || !walk.pixels;
    for (walk.x = 0; walk.x < target->width && !failed; walk.x += widest) {
        int16_t *aligned = values + (0 - (uintptr_t)values) % 64 / sizeof *values;
        walk.width = min32(widest, target->width - walk.x);
        walk.planar = aligned + lay_out_maps(&walk, aligned);
        walk.cell_sums = walk.pixels + CELL_RING * 6 * walk.span;
        walk.work = walk.cell_sums + CELL_RING * 3 * walk.span;
        for (int row = 0; row < target->height / 2; row++) {
            pull(&walk, path, network->count, row);
            (path >= PATH_AVX2 ? write_output_rows_avx2 : write_output_rows_portable)(&walk, row);
        }
    }
    free(values);
    free(walk.pixels);
    return failed;
}
