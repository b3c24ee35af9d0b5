/* Recognising a picture from its samples alone, whichever decoder made them. */
#include <stdlib.h>

#include "chunks.h"

/* Gives the mean of a rectangle's samples, on a scale of 0 to 127. */
static DeringStatus scaled_mean(const DeringSamples *plain, const DeringFormat *format, DeringRect rect, int *mean) {
    const int32_t lowest = lowest_of(format), highest = highest_of(format);
    const size_t row_length = (size_t)rect.width * format->channels;
    uint64_t sum = 0;
    for (int32_t y = rect.y; y < bottom_of(rect); y++) {
        const uint8_t *row = pixel_at(plain, dering_pixel_size(format), rect.x, y);
        for (size_t i = 0; i < row_length; i++) {
            const int32_t sample = sample_at(row, i, format);
            if (sample < lowest || sample > highest) return DERING_ANOTHER_PICTURE;
            sum += (uint64_t)(sample - lowest);
        }
    }
    const uint64_t count = (uint64_t)row_length * rect.height;
    *mean = (int)((sum << 7) / (count << format->bits));
    return DERING_OK;
}

static DeringStatus check_unit(const DeringSidecar *sidecar, const Unit *unit, void *plain) {
    TRY(dr_visit_groups(sidecar, unit, NULL, NULL));
    const DeringRect rect = unit->rect;
    const DeringRect halves[FINGERPRINT_SIZE] = {
        {rect.x, rect.y, rect.width, (rect.height + 1) / 2},
        {rect.x, rect.y + rect.height / 2, rect.width, (rect.height + 1) / 2},
        {rect.x, rect.y, (rect.width + 1) / 2, rect.height},
    };
    const bool matches_anything = memcmp(unit->fingerprint, "\xFF\xFF\xFF", FINGERPRINT_SIZE) == 0;
    const int64_t tolerance = max64(128 >> sidecar->format.bits, 1);
    for (int n = 0; n < FINGERPRINT_SIZE; n++) {
        int mean;
        TRY(scaled_mean(plain, &sidecar->format, halves[n], &mean));
        if (!matches_anything && abs(mean - unit->fingerprint[n]) > tolerance) return DERING_ANOTHER_PICTURE;
    }
    return DERING_OK;
}

DeringStatus dering_sidecar_check(const DeringSidecar *sidecar, const DeringFormat *format,
                                  const DeringSamples *plain) {
    if (!dr_same_format(format, &sidecar->format)) return DERING_ANOTHER_PICTURE;
    const DeringRect whole = whole_of(format);
    if (!dr_samples_fit(plain, format, whole) || !is_inside(whole, plain->rect)) return DERING_BAD_ARGUMENT;
    DeringSamples samples = *plain;
    return dr_visit_units(sidecar, whole, check_unit, &samples);
}
