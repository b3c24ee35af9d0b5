/* Keeping every sample within a bound, by moving indices of the finest levels one step at a time.
 *
 * For a sample in excess, each function that covers it is tried in the direction that helps. The move that most lowers
 * a cost of excesses and bits is made. A sample that stays in excess weighs more at each try, until it is worth putting
 * a neighbour in excess, which is then cured in its turn. This is the breakout method of constraint solving.
 */
#include <stdlib.h>
#include <string.h>

#include "energies.h"
#include "transform.h"

enum { CURING_LEVELS = 2, LANES = 8, PADDING = 16, MAX_WEIGHT = 255, MAX_ROUNDS = 4 };

/* The functions of every so many positions do not overlap, so one line holds them all. */
enum { COMB_SPACING = 8 };

/* A search that takes more tries than this will not end: the step is too coarse. */
enum { TRIES_PER_EXCESS = 6, SPARE_TRIES = 4096 };

/* Misses are in units of the limit. An excess costs its size and EXCESS_COST, times its weight. */
#define EXCESS_COST 0.1f
#define BIT_COST 0.05f
#define SQUARED_MISS_COST 0.05f
/* Adding up moves drifts from what a decoder computes, so a cure goes a little further than it must. */
#define CURED 0.999f
/* A function whose value at the sample is smaller would disturb too many others for what it cures. */
#define LEAST_EFFECT 0.05f

typedef struct {
    int32_t channel, x, y;
} Place;

typedef struct {
    Tile *tile;
    float limit;
    ptrdiff_t stride, plane;
    /* Padded planes. A weight is 0 in the padding, and where the decoder's clipping keeps that side in bounds. */
    float *misses;
    uint8_t *weights_above, *weights_below;
    float *combs[2]; /* for each axis: [level][high][position % COMB_SPACING][padded length] */
    Place *waiting;
    int64_t waiting_count, waiting_room;
} Search;

/* A change of one index, and the function that it adds to the samples. */
typedef struct {
    int component, band, column, row, index;
    int x, y;                   /* the function's centre in the tile */
    const float *across, *down; /* its two factors, from that centre */
    float amplitude;
} Move;

static const float COLOUR_MIX[3][3] = {{1, 1, 1}, {0, GREEN_PER_CB, BLUE_PER_CB}, {RED_PER_CR, GREEN_PER_CR, 0}};

/* How far a level's functions reach from their centres, and how far they are large enough to judge a move by. */
static const int REACH[CURING_LEVELS + 1] = {0, 4, 11}, JUDGED_REACH[CURING_LEVELS + 1] = {4, 4, 8};

INLINE ptrdiff_t offset_of(const Search *search, int channel, int x, int y) {
    return channel * search->plane + (y + PADDING) * search->stride + x + PADDING;
}

INLINE float *comb(const Search *search, int axis, int level, int high, int position) {
    ptrdiff_t length = (axis ? search->tile->format.height : search->tile->format.width) + 2 * PADDING;
    return search->combs[axis] + ((2 * level + high) * COMB_SPACING + position % COMB_SPACING) * length + PADDING;
}

INLINE float excess_cost(float miss, float weight_above, float weight_below) {
    float excess = fabsf(miss) - CURED, weight = miss > 0 ? weight_above : weight_below;
    return excess > 0 ? weight * (excess + EXCESS_COST) : 0;
}

INLINE int exceeds(const Search *search, ptrdiff_t at, float most) {
    float miss = search->misses[at];
    return fabsf(miss) > most && (miss > 0 ? search->weights_above : search->weights_below)[at];
}

static int add_waiting(Search *search, Place place) {
    if (search->waiting_count == search->waiting_room) {
        search->waiting_room = 2 * search->waiting_room + 64;
        Place *grown = realloc(search->waiting, (size_t)search->waiting_room * sizeof(Place));
        if (!grown)
            return 1;
        search->waiting = grown;
    }
    search->waiting[search->waiting_count++] = place;
    return 0;
}

INLINE int32_t *index_of(const Tile *tile, const Move *move) {
    return tile->indices[move->component] + tile->bands[move->band].offset + move->row * tile->stride + move->column;
}

/* A rough count, which takes magnitudes to fall off exponentially from the mean of their neighbours. */
INLINE float added_bits(const Tile *tile, const Move *move) {
    const int32_t *index = index_of(tile, move);
    Rect area = tile->bands[move->band].area;
    int around = move->column > 0 ? abs(index[-1]) : 0;
    around += move->column + 1 < width_of(area) ? abs(index[1]) : 0;
    around += move->row > 0 ? abs(index[-tile->stride]) : 0;
    around += move->row + 1 < height_of(area) ? abs(index[tile->stride]) : 0;
    float bits = 5 / (1 + (float)around) + (float)(!*index || !move->index);
    return abs(move->index) > abs(*index) ? bits : -bits;
}

/* Each lane has its own sum, so that the result is the same whether or not the loop is vectorised. */
INLINE float added_cost(const Search *search, const Move *move, int reach) {
    float sums[LANES] = {0}, total = 0;
    for (int channel = 0; channel < search->tile->format.components; channel++) {
        float amplitude = move->amplitude * COLOUR_MIX[move->component][channel];
        for (int y = -reach; y < reach && amplitude != 0; y++)
            for (int left = -reach; left < reach; left += LANES) {
                ptrdiff_t at = offset_of(search, channel, move->x + left, move->y + y);
                const float *misses = search->misses + at, *across = move->across + left;
                const uint8_t *above = search->weights_above + at, *below = search->weights_below + at;
                float scale = amplitude * move->down[y];
                for (int x = 0; x < LANES; x++) {
                    float now = misses[x], moved = now + scale * across[x];
                    float excesses = excess_cost(moved, above[x], below[x]) - excess_cost(now, above[x], below[x]);
                    sums[x] += excesses + SQUARED_MISS_COST * (moved * moved - now * now);
                }
            }
    }
    for (int x = 0; x < LANES; x++)
        total += sums[x];
    return total + BIT_COST * added_bits(search->tile, move);
}

/* Along one axis: where a band's first function is centred in the tile, and those that are near to a sample. */
typedef struct {
    int origin, first, stop;
} Span;

INLINE Span span_near(int at, int tile_start, int band_start, int band_stop, int level, int high) {
    int origin = (int)((((int64_t)band_start << level) + (high << level >> 1)) - tile_start);
    int reach = level ? 1 << level : 0;
    int first = (larger(at - reach - origin, 0) + (1 << level) - 1) >> level;
    int stop = (at + reach - origin + (1 << level)) >> level;
    return (Span){origin, first, smaller(stop, band_stop - band_start)};
}

INLINE void try_band(const Search *search, Place place, Move move, Move *best, float *least) {
    const Tile *tile = search->tile;
    const Band *band = &tile->bands[move.band];
    int level = band->level, right = band->orientation & 1, below = band->orientation >> 1;
    Span columns = span_near(place.x, tile->format.x, band->area.x0, band->area.x1, level, right);
    Span rows = span_near(place.y, tile->format.y, band->area.y0, band->area.y1, level, below);
    float step = tile->quantiser.steps[move.component][move.band] / search->limit;
    float miss = search->misses[offset_of(search, place.channel, place.x, place.y)];
    float mix = COLOUR_MIX[move.component][place.channel];
    float least_effect = LEAST_EFFECT * (step < 1 ? step : 1);
    for (move.row = rows.first; move.row < rows.stop; move.row++)
        for (move.column = columns.first; move.column < columns.stop; move.column++) {
            move.x = columns.origin + (move.column << level);
            move.y = rows.origin + (move.row << level);
            move.across = comb(search, 0, level, right, move.column) + move.x;
            move.down = comb(search, 1, level, below, move.row) + move.y;
            float effect = step * mix * move.across[place.x - move.x] * move.down[place.y - move.y];
            int32_t index = *index_of(tile, &move);
            move.index = index + (effect * miss > 0 ? -1 : 1);
            if (fabsf(effect) <= least_effect || abs(move.index) >> tile->quantiser.planes[move.component][move.band])
                continue;
            move.amplitude = step * (dequantised(move.index) - dequantised(index));
            float cost = added_cost(search, &move, JUDGED_REACH[level]);
            if (cost < *least)
                *least = cost, *best = move;
        }
}

/* Samples that the move puts in excess are left waiting. */
INLINE int make(Search *search, const Move *move) {
    int reach = REACH[search->tile->bands[move->band].level];
    *index_of(search->tile, move) = move->index;
    for (int channel = 0; channel < search->tile->format.components; channel++) {
        float amplitude = move->amplitude * COLOUR_MIX[move->component][channel];
        for (int y = -reach; y <= reach && amplitude != 0; y++)
            for (int x = -reach; x <= reach; x++) {
                ptrdiff_t at = offset_of(search, channel, move->x + x, move->y + y);
                float before = search->misses[at];
                search->misses[at] += amplitude * move->down[y] * move->across[x];
                if (exceeds(search, at, CURED) && (fabsf(before) <= CURED || before * search->misses[at] < 0) &&
                    add_waiting(search, (Place){channel, move->x + x, move->y + y}))
                    return 1;
            }
    }
    return 0;
}

/* Cure the waiting samples while `*tries` last. It is left below 0 if they do not. */
INLINE int cure_waiting(Search *search, int64_t *tries) {
    const Tile *tile = search->tile;
    while (search->waiting_count) {
        Place place = search->waiting[search->waiting_count - 1];
        ptrdiff_t at = offset_of(search, place.channel, place.x, place.y);
        if (!exceeds(search, at, CURED)) {
            search->waiting_count--;
            continue;
        }
        uint8_t *weight = (search->misses[at] > 0 ? search->weights_above : search->weights_below) + at;
        *tries = *weight == MAX_WEIGHT ? -1 : *tries - 1;
        if (*tries < 0)
            return 0;
        Move best = {0};
        float least = 0;
        for (int component = 0; component < tile->format.components; component++)
            for (int band = tile->band_count - 1; band >= 0 && tile->bands[band].level <= CURING_LEVELS; band--)
                try_band(search, place, (Move){.component = component, .band = band}, &best, &least);
        if (least < 0 && make(search, &best))
            return 1;
        if (least == 0)
            *weight = (uint8_t)smaller(*weight + 1 + *weight / 4, MAX_WEIGHT);
    }
    return 0;
}

static int cure_portable(Search *search, int64_t *tries) { return cure_waiting(search, tries); }
AVX2 static int cure_avx2(Search *search, int64_t *tries) { return cure_waiting(search, tries); }

/* Decode the tile, and leave the samples in excess waiting. */
static int find_excesses(Search *search, int threads) {
    const TileFormat *format = &search->tile->format;
    Misses misses = {search->misses + offset_of(search, 0, 0, 0), search->stride, search->plane, 1 / search->limit};
    if (find_misses(search->tile, &misses, threads))
        return 1;
    for (int y = 0; y < format->height; y++)
        for (int channel = 0; channel < format->components; channel++)
            for (int x = 0; x < format->width; x++)
                if (exceeds(search, offset_of(search, channel, x, y), 1) && add_waiting(search, (Place){channel, x, y}))
                    return 1;
    return 0;
}

static void start_weights(Search *search, int bound) {
    const TileFormat *format = &search->tile->format;
    const int16_t *samples = format->samples;
    int half = 1 << (format->bits - 1);
    for (int channel = 0; channel < format->components; channel++)
        for (int y = 0; y < format->height; y++, samples += format->width) {
            ptrdiff_t at = offset_of(search, channel, 0, y);
            uint8_t *restrict above = search->weights_above + at, *restrict below = search->weights_below + at;
            for (int x = 0, width = format->width; x < width; x++) {
                above[x] = samples[x] + bound < half - 1;
                below[x] = samples[x] - bound > -half;
            }
        }
}

static int start_combs(Search *search, int axis, int start, int length) {
    size_t lines = 2 * (CURING_LEVELS + 1) * COMB_SPACING;
    if (!(search->combs[axis] = calloc(lines * ((size_t)length + 2 * PADDING), sizeof(float))))
        return 1;
    for (int level = 0; level <= smaller(CURING_LEVELS, search->tile->format.levels); level++)
        for (int high = 0; high <= (level > 0); high++)
            for (int first = 0; first < COMB_SPACING; first++) {
                float *line = comb(search, axis, level, high, first);
                if (synthesise_comb(start, start + length, level, high, first, COMB_SPACING, line))
                    return 1;
            }
    return 0;
}

static int search_rounds(Search *search, int32_t *is_kept, int threads) {
    for (int round = 0; round < MAX_ROUNDS; round++) {
        if (find_excesses(search, threads))
            return 1;
        if ((*is_kept = !search->waiting_count))
            break;
        int64_t tries = SPARE_TRIES + TRIES_PER_EXCESS * search->waiting_count;
        if ((has_avx2(search->tile->format.path) ? cure_avx2 : cure_portable)(search, &tries))
            return 1;
        if (tries < 0)
            break;
    }
    return 0;
}

int j2kdering_tile_bound(Tile *tile, int bound, double margin, int32_t *is_kept, int threads) {
    const TileFormat *format = &tile->format;
    Search search = {.tile = tile, .limit = (float)(bound + 0.5 - margin), .stride = format->width + 2 * PADDING};
    search.plane = search.stride * (format->height + 2 * PADDING);
    size_t count = (size_t)search.plane * format->components;
    search.misses = calloc(count, sizeof(float));
    search.weights_above = calloc(count, 2);
    int failed = !search.misses || !search.weights_above;
    failed = failed || start_combs(&search, 0, format->x, format->width);
    failed = failed || start_combs(&search, 1, format->y, format->height);
    if (!failed) {
        search.weights_below = search.weights_above + count;
        start_weights(&search, bound);
        failed = search_rounds(&search, is_kept, threads);
    }
    for (int64_t n = 0; n < tile->block_count; n++)
        tile->blocks[n].stale |= tile->bands[tile->blocks[n].band].level <= CURING_LEVELS;
    free(search.misses);
    free(search.weights_above);
    free(search.combs[0]);
    free(search.combs[1]);
    free(search.waiting);
    return failed;
}
