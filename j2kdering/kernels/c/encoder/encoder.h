/* The contract of our JPEG 2000 coder. docs/encoder.md explains its method.
 *
 * A Tile is one component of a tile, or the three that share a colour transform. Its life is: open, analyse,
 * quantise (and feed back, in turn), code, then packets. Without loss it is: open, transform_reversibly, code, packets.
 * Results do not depend on `threads` or on `path`.
 * Functions that return int give 0, or 1 if out of memory.
 */
#ifndef J2KDERING_ENCODER_H
#define J2KDERING_ENCODER_H

#include <stddef.h>
#include <stdint.h>

#include "../paths.h"

enum { MAX_LEVELS = 10, MAX_BANDS = 3 * MAX_LEVELS + 1, MAX_COMPONENTS = 3, MAX_BLOCK_SIDE = 64 };

/* Bin n of a histogram starts at 2^(n / 4 + LOWEST_OCTAVE); the first also holds all that is smaller. */
enum { HISTOGRAM_BINS = 144, LOWEST_OCTAVE = -6 };

enum { CODER_MQ, CODER_HT };

typedef struct {
    const int16_t *samples;      /* [components][height][width], centred on zero */
    int32_t x, y, width, height; /* on the reference grid */
    int32_t components, bits, levels;
    int32_t block_log2[2], precinct_log2[MAX_LEVELS + 1][2]; /* width, height; the lowest resolution first */
    int32_t block_coder;
    int32_t bypass, segmentation_symbols, eph;
    int32_t layered; /* whether coding also notes what each coding pass is worth */
    int32_t path;
    float clipped_share; /* how much of what a decoder clips away still counts as error in feedback */
    /* An error's weight falls with this power of the local variance, once `calm_variance` is added to it. */
    float masking, calm_variance;
} TileFormat;

/* Bands are in the order of the QCD segment: LL, then HL, LH and HH of each resolution. */
typedef struct {
    float steps[MAX_COMPONENTS][MAX_BANDS];
    float weights[MAX_COMPONENTS][MAX_BANDS];  /* of squared error; 1 for PSNR */
    int32_t planes[MAX_COMPONENTS][MAX_BANDS]; /* the magnitude bits that the header promises, at most 30 */
} Quantiser;

enum { GROUPS = 4, ALL_GROUPS = (1 << GROUPS) - 1 };
enum { MEASURE_BYTES, MEASURE_ERROR };

typedef struct {
    double squared;
    int32_t largest;
} Error;

typedef struct Tile Tile;

/* The squared norm of a synthesis basis function along one axis, far from any edge. */
EXPORT double j2kdering_wavelet_energy(int level, int high);

/* The bytes that a tile's coefficients and indices take. */
EXPORT int64_t j2kdering_tile_memory(const TileFormat *format);

/* Returns NULL if out of memory. Those bytes, in `memory`, and what `format` points to must outlive the tile. */
EXPORT Tile *j2kdering_tile_open(const TileFormat *format, void *memory);
EXPORT void j2kdering_tile_close(Tile *tile);

/* Set the coefficients to the samples' colour and wavelet transform. */
EXPORT int j2kdering_tile_analyse(Tile *tile, int threads);

/* Set the indices to the samples' reversible transform. `quantiser` gives the planes, and has steps of 1. */
EXPORT int j2kdering_tile_transform_reversibly(Tile *tile, const Quantiser *quantiser, int threads);

/* Add up the coefficients' magnitudes, in steps of `quantiser`, in a histogram for each band. */
EXPORT void j2kdering_tile_histogram(const Tile *tile, const Quantiser *quantiser, double *counts);

/* Choose the indices of some groups of positions, a bit each in `groups`,
 * for the least weighted squared error + slope * bits.
 * With a `quantiser` they start from plain rounding; with NULL, from where they are. */
EXPORT int j2kdering_tile_quantise(Tile *tile, const Quantiser *quantiser, double slope, int groups, int sweeps,
                                   int threads);

/* Foresee the packets' bytes by coding about so many `blocks`. Quantise anew after it. */
EXPORT int j2kdering_tile_estimate(Tile *tile, const Quantiser *quantiser, double slope, int sweeps, int blocks,
                                   double *bytes, int threads);

/* Decode the indices, and give the error and the samples. Either may be NULL, but the samples
 * need the error. With `feed_back`, also move each coefficient to the value that would be best if all other
 * indices stayed as they are. */
EXPORT int j2kdering_tile_reconstruct(Tile *tile, int feed_back, int16_t *decoded, Error *error, int threads);

/* Move indices until no decoded sample is off by more than `bound`, even if a decoder is off by `margin` before it
 * rounds. `is_kept` says whether that succeeded; if not, the steps are too coarse. */
EXPORT int j2kdering_tile_bound(Tile *tile, int bound, double margin, int32_t *is_kept, int threads);

/* Code the blocks whose indices have changed. */
EXPORT int j2kdering_tile_code(Tile *tile, int threads);

/* Code one block in every `spacing`, always the same ones, and give their bytes. */
EXPORT int j2kdering_tile_sample_size(Tile *tile, int spacing, int64_t *bytes, int threads);

/* Move indices one way only, block after block, until bytes or squared error have changed by about `*amount`.
 * Leaves in `*amount` the change that this slope could not bring. The tile must be coded, and stays so. */
EXPORT int j2kdering_tile_adjust(Tile *tile, double slope, int measure, double *amount);

/* List the useful truncation points as error saved per byte and bytes added. With NULL, only count them. */
EXPORT int64_t j2kdering_tile_slopes(const Tile *tile, float *slopes, int32_t *sizes);

EXPORT int64_t j2kdering_tile_precincts(const Tile *tile);

/* Give each packet's length in the order component, resolution, precinct, layer, and unless NULL its bytes.
 * A layer takes the passes that are steeper than its threshold, and the last layer takes the rest. */
EXPORT int j2kdering_tile_packets(const Tile *tile, int layers, const float *thresholds, int64_t *lengths,
                                  uint8_t *data);

#endif
