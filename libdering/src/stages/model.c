#include "model.h"

#include <stdlib.h>

#include "filters/convolve.h"

enum { LANES = 16, PARITIES = 4, WINOGRAD_TAPS = 16, CACHE_LINE = 64 };

static size_t weight_count(const Layer *layer) {
    return (size_t)layer->outputs * layer->size * layer->size * layer->inputs;
}

static size_t interleaved_count(const Layer *layer) {
    return layer->size == 3 ? (size_t)layer->outputs * WINOGRAD_TAPS * layer->inputs : weight_count(layer);
}

/* Reads a layer's fields, and returns its weights and biases as they are stored. */
static Bytes read_layer(Cursor *cursor, Layer *layer) {
    layer->kind = read_u8(cursor);
    layer->size = read_u8(cursor);
    layer->inputs = (int32_t)read_little_endian(cursor, 2);
    layer->outputs = (int32_t)read_little_endian(cursor, 2);
    layer->shift = read_u8(cursor);
    layer->relu = read_u8(cursor);
    layer->skip = (int8_t)read_u8(cursor);
    return read_bytes(cursor, 2 * weight_count(layer) + 4 * PARITIES * (size_t)layer->outputs);
}

/* One axis of the transform of Winograd's F(2x2, 3x3), doubled to keep it whole. */
static void spread(const int *three, int *four, int step) {
    const int a = three[0], b = three[step], c = three[2 * step];
    four[0] = 2 * a;
    four[step] = a + b + c;
    four[2 * step] = a - b + c;
    four[3 * step] = 2 * c;
}

/* Gives the taps with which one input enters one output, and returns how many there are. */
static int gather_taps(const Layer *layer, int output, int input, int *taps) {
    const int count = layer->size * layer->size;
    const int16_t *weights = layer->weights + output * count * layer->inputs + input;
    for (int tap = 0; tap < count; tap++) taps[tap] = weights[tap * layer->inputs];
    if (layer->size != 3) return count;
    int rows[3 * 4];
    for (int row = 0; row < 3; row++) spread(taps + 3 * row, rows + 4 * row, 1);
    for (int column = 0; column < 4; column++) spread(rows + column, taps + column, 4);
    return WINOGRAD_TAPS;
}

static void interleave(const Layer *layer, int16_t *interleaved) {
    const int pairs = layer->inputs / 2;
    for (int output = 0; output < layer->outputs; output++)
        for (int input = 0; input < layer->inputs; input++) {
            int taps[WINOGRAD_TAPS];
            const int count = gather_taps(layer, output, input, taps);
            for (int tap = 0; tap < count; tap++) {
                const int pair = (output / LANES * count + tap) * pairs + input / 2;
                interleaved[(pair * LANES + output % LANES) * 2 + input % 2] = (int16_t)taps[tap];
            }
        }
}

static size_t laid_out_size(const Layer *layer) {
    return sizeof(int16_t) * (weight_count(layer) + interleaved_count(layer)) +
           sizeof(int32_t) * PARITIES * layer->outputs;
}

/* Each array is a whole number of cache lines, so that no vector load straddles two. */
static void lay_out(Layer *layer, Bytes stored, void *memory) {
    int32_t *bias = memory;
    int16_t *weights = (int16_t *)(bias + PARITIES * layer->outputs);
    int16_t *interleaved = weights + weight_count(layer);
    for (size_t n = 0; n < weight_count(layer); n++)
        weights[n] = (int16_t)(stored.data[2 * n] | stored.data[2 * n + 1] << 8);
    Cursor biases = cursor_on(after(stored, 2 * weight_count(layer)));
    const int32_t rounding = 1 << layer->shift >> 1;
    for (int n = 0; n < PARITIES * layer->outputs; n++) bias[n] = (int32_t)read_little_endian(&biases, 4) + rounding;
    layer->bias = bias;
    layer->weights = weights;
    layer->interleaved = interleaved;
    interleave(layer, interleaved);
}

/* For each map, how many of its positions must be known beyond the target on each side. */
static void find_margins(Model *model) {
    int32_t *margins = model->margins;
    for (int n = model->count - 1; n >= 0; n--) {
        const Layer *layer = model->layers + n;
        if (layer->kind == LAYER_UP) margins[n + 1] += margins[n + 1] % 2;
        const int32_t written = margins[n + 1];
        int32_t read = written + layer->size / 2;
        if (layer->kind == LAYER_DOWN) read = 2 * written;
        if (layer->kind == LAYER_UP) read = written / 2;
        if (read > margins[n]) margins[n] = read;
        if (layer->skip >= 0 && written > margins[layer->skip]) margins[layer->skip] = written;
    }
}

/* `channels` are those of each map up to the one that the layer reads. It adds its own. */
static int can_run(const Layer *layer, int number, int32_t *channels) {
    const int is_up = layer->kind == LAYER_UP, size = layer->size;
    const int has_taps = (layer->kind == LAYER_CONV && (size == 1 || size == 3)) ||
                         (layer->kind == LAYER_DOWN && size == 2) || (is_up && size == 1);
    const int fits_kernels = layer->inputs <= MAX_CHANNELS && layer->outputs <= MAX_CHANNELS && layer->shift < 31 &&
                             layer->inputs % 2 == 0 && layer->outputs % (is_up ? 2 * LANES : LANES) == 0;
    if (number == 0) channels[0] = layer->inputs;
    channels[number + 1] = is_up ? layer->outputs / 4 : layer->outputs;
    const int fits_skip = layer->skip < 0 || (layer->skip <= number && channels[layer->skip] == channels[number + 1]);
    return has_taps && fits_kernels && layer->inputs == channels[number] && fits_skip;
}

DeringStatus dr_load_model(Bytes file, int reach, Model *model) {
    Cursor cursor = cursor_on(file);
    Bytes stored[MAX_LAYERS];
    int32_t channels[MAX_LAYERS + 1];
    *model = (Model){.count = read_u8(&cursor)};
    if (model->count < 1 || model->count > MAX_LAYERS) return DERING_BAD_ARGUMENT;
    size_t size = CACHE_LINE;
    for (int n = 0; n < model->count; n++) {
        stored[n] = read_layer(&cursor, model->layers + n);
        if (!can_run(model->layers + n, n, channels) || cursor.overrun) return DERING_BAD_ARGUMENT;
        size += laid_out_size(model->layers + n);
    }
    find_margins(model);
    if (2 * (model->margins[0] + 1) != reach) return DERING_BAD_ARGUMENT;
    model->memory = malloc(size);
    if (!model->memory) return DERING_NO_MEMORY;
    uint8_t *next = (uint8_t *)model->memory + (0 - (uintptr_t)model->memory) % CACHE_LINE;
    for (int n = 0; n < model->count; n++) {
        lay_out(model->layers + n, stored[n], next);
        next += laid_out_size(model->layers + n);
    }
    return DERING_OK;
}
