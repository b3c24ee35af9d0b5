#include <stdlib.h>

#include "stages.h"

enum { MIN_SHIFT = 4, GAP_ORDER = 1, WEIGHT_ORDER = 4, MAX_CODED_WEIGHT = 254 };
enum { TAPS_OF_A_SOURCE = 2 * CROSS_BAND_SCALES };

static int32_t signed_weight(uint64_t coded) { return coded % 2 ? (int32_t)(coded + 1) / 2 : -(int32_t)(coded / 2); }

static DeringStatus read_band(Cursor *cursor, int channel, int channels, CrossBandStage *stage) {
    const int head = read_u8(cursor), count = head >> 3;
    if (!count) return DERING_OK;
    const int clip_code = read_u8(cursor);
    if (clip_code > MAX_CODE) return DERING_DAMAGED;
    uint64_t gaps[MAX_CROSS_BAND_TAPS], weights[MAX_CROSS_BAND_TAPS + 1];
    TRY(dr_read_golomb(cursor, (size_t)count, GAP_ORDER, gaps));
    TRY(dr_read_golomb(cursor, (size_t)count + 1, WEIGHT_ORDER, weights));
    uint64_t number = 0;
    for (int n = 0; n < count; n++, number++) {
        number += gaps[n];
        if (number / TAPS_OF_A_SOURCE >= (uint64_t)channels || weights[n] > MAX_CODED_WEIGHT) return DERING_DAMAGED;
        const int32_t source = (int32_t)(number / TAPS_OF_A_SOURCE), place = (int32_t)(number % TAPS_OF_A_SOURCE);
        stage->taps[stage->tap_count++] =
            (CrossBandTap){source, place / 2, place % 2, stage->band_count, signed_weight(weights[n])};
    }
    if (weights[count] > MAX_CODED_WEIGHT) return DERING_DAMAGED;
    const int32_t clip = mantissa_of(clip_code) << exponent_of(clip_code) >> 2;
    stage->bands[stage->band_count++] =
        (CrossBandFilter){channel, MIN_SHIFT + (head & 7), clip, signed_weight(weights[count])};
    return DERING_OK;
}

DeringStatus dr_read_cross_band(Bytes body, int first, int count, int channels, CrossBandStage *stage) {
    Cursor cursor = cursor_on(body);
    for (int channel = first; channel < first + count; channel++) TRY(read_band(&cursor, channel, channels, stage));
    return is_used_up(&cursor) ? DERING_OK : DERING_DAMAGED;
}

/* Makes room for `more` items after the `count` that an array has, doubling it so that many groups cost little. */
static void *with_room(void *items, size_t *room, size_t count, size_t more, size_t size) {
    if (items && count + more <= *room) return items;
    *room = 2 * (count + more) + 1;
    return realloc(items, *room * size);
}

DeringStatus dr_add_cross_band(CrossBandUnit *unit, const CrossBandStage *stage) {
    CrossBandFilter *bands =
        with_room(unit->bands, &unit->band_room, unit->band_count, stage->band_count, sizeof *bands);
    if (!bands) return DERING_NO_MEMORY;
    unit->bands = bands;
    CrossBandTap *taps = with_room(unit->taps, &unit->tap_room, unit->tap_count, stage->tap_count, sizeof *taps);
    if (!taps) return DERING_NO_MEMORY;
    unit->taps = taps;
    for (int n = 0; n < stage->tap_count; n++) {
        taps[unit->tap_count] = stage->taps[n];
        taps[unit->tap_count++].band += unit->band_count;
    }
    for (int n = 0; n < stage->band_count; n++) bands[unit->band_count++] = stage->bands[n];
    return DERING_OK;
}

static int by_source(const void *a, const void *b) {
    return ((const CrossBandTap *)a)->source - ((const CrossBandTap *)b)->source;
}

DeringStatus dr_apply_cross_band(CrossBandUnit *unit, const View *plain, const View *samples) {
    qsort(unit->taps, (size_t)unit->tap_count, sizeof *unit->taps, by_source);
    const CrossBandPlan plan = {unit->bands, unit->taps, unit->band_count, unit->tap_count};
    return j2kdering_cross_band(j2kdering_best_path(), plain, samples, &plan) ? DERING_NO_MEMORY : DERING_OK;
}
