/* The contract of the filter kernels. format/SPEC.md defines their arithmetic.
 *
 * Every kernel is a "valid" filter: its source is larger than its target by the
 * kernel's reach on each side, so there is no border case in here. Kernels keep no
 * state, and may run at once on disjoint targets. They return 0, or 1 if out of memory.
 */
#ifndef J2KDERING_FILTERS_H
#define J2KDERING_FILTERS_H

#include <stddef.h>
#include <stdint.h>

#include "../paths.h"

enum { TYPE_U8, TYPE_I8, TYPE_U16, TYPE_I16 };

/* Rows of interleaved samples, 1 or 3 to a pixel except across bands. Output is clamped to lowest..highest. */
typedef struct {
    char *data;
    ptrdiff_t stride; /* bytes */
    int32_t width, height, channels, type, lowest, highest;
} View;

enum { WIENER_REACH = 3 };

/* A pair of opposite neighbours in the plane `source`, weighted into the plane `target`. */
typedef struct {
    int32_t target, source, dy, dx, clip, raw_weight, clipped_weight;
} WienerTerm;

typedef struct {
    const WienerTerm *terms;
    int32_t count, shift[3], carry[3];
} WienerFilter;

enum { LAYER_CONV, LAYER_DOWN, LAYER_UP };

/* Layer n reads map n and writes map n + 1; map 0 is the network's input. */
typedef struct {
    const int16_t *weights;     /* [outputs][size][size][inputs] */
    const int16_t *interleaved; /* [outputs / 16][tap][inputs / 2][16][2]; 3x3 taps as Winograd's 4x4 */
    const int32_t *bias;        /* [row parity][column parity][outputs], with the rounding added */
    int32_t kind, size, inputs, outputs, shift, relu; /* inputs is even, outputs a multiple of 16 */
    int32_t skip;                                     /* the map to add to the result, or -1 */
} Layer;

typedef struct {
    const Layer *layers;
    const int32_t *margins; /* for each map, how many of its positions lie beyond the target on each side */
    int32_t count;
    int32_t mantissa, exponent; /* the step is mantissa * 2^exponent / 16 */
} Network;

/* One byte to a square cell: 0 leaves it alone, n applies filter n - 1. */
typedef struct {
    const uint8_t *cells;
    const int32_t *filters; /* 8 neighbour bits, plus 256 for erosion */
    int32_t cells_across, cell_log2, strength;
    int32_t x, y; /* where the target starts, in pixels from the first cell's corner */
} MorphPlan;

enum { CROSS_BAND_SCALES = 3, CROSS_BAND_REACH = 7 };

/* A band that the stage across bands corrects. The clip is in quarters of a sample. */
typedef struct {
    int32_t channel, shift, clip, carry;
} CrossBandFilter;

/* The detail of the channel `source` at one scale, weighted into the filter number `band`. */
typedef struct {
    int32_t source, scale, clipped, band, weight;
} CrossBandTap;

typedef struct {
    const CrossBandFilter *bands;
    const CrossBandTap *taps; /* sorted by source */
    int32_t band_count, tap_count;
} CrossBandPlan;

/* `plain` is as large as `target`. */
EXPORT int j2kdering_wiener(int path, const View *source, const View *plain, const View *target,
                            const WienerFilter *filter);

/* The target's corner lies on the 8-pixel grid and its sides are multiples of 8. */
EXPORT int j2kdering_network(int path, const View *source, const View *target, const Network *network);

EXPORT int j2kdering_morph(int path, const View *source, const View *target, const MorphPlan *plan);

/* Both views have all the picture's channels. `samples` holds the earlier stages' result, and is changed in place. */
EXPORT int j2kdering_cross_band(int path, const View *plain, const View *samples, const CrossBandPlan *plan);

#endif
