/* Rectangles, samples and limits. Names that leave their file start with dr_, and are not exported. */
#ifndef DERING_COMMON_H
#define DERING_COMMON_H

#include "bytes.h"
#include "dering.h"

/* Returns from the function if a step fails. */
#define TRY(step)                                 \
    do {                                          \
        const DeringStatus failure = (step);      \
        if (failure != DERING_OK) return failure; \
    } while (0)

/* Keeps every margin and mirrored position within 32 bits. */
enum { MAX_SIDE = 1 << 30 };

static inline int64_t min64(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t max64(int64_t a, int64_t b) { return a > b ? a : b; }
static inline int64_t clamp64(int64_t value, int64_t low, int64_t high) { return min64(max64(value, low), high); }

/* For `a` of at least 0. */
static inline int64_t ceil_div(int64_t a, int64_t b) { return (a + b - 1) / b; }

static inline int64_t right_of(DeringRect rect) { return (int64_t)rect.x + rect.width; }
static inline int64_t bottom_of(DeringRect rect) { return (int64_t)rect.y + rect.height; }
static inline bool is_empty(DeringRect rect) { return rect.width <= 0 || rect.height <= 0; }

static inline DeringRect between(int64_t x, int64_t y, int64_t right, int64_t bottom) {
    return (DeringRect){(int32_t)x, (int32_t)y, (int32_t)max64(right - x, 0), (int32_t)max64(bottom - y, 0)};
}

static inline DeringRect overlap(DeringRect a, DeringRect b) {
    const int64_t right = min64(right_of(a), right_of(b)), bottom = min64(bottom_of(a), bottom_of(b));
    return between(max64(a.x, b.x), max64(a.y, b.y), right, bottom);
}

static inline DeringRect joined(DeringRect a, DeringRect b) {
    const int64_t right = max64(right_of(a), right_of(b)), bottom = max64(bottom_of(a), bottom_of(b));
    return between(min64(a.x, b.x), min64(a.y, b.y), right, bottom);
}

static inline DeringRect grown(DeringRect rect, int margin) {
    return between(rect.x - margin, rect.y - margin, right_of(rect) + margin, bottom_of(rect) + margin);
}

/* An empty rectangle is inside nothing. */
static inline bool is_inside(DeringRect inner, DeringRect outer) {
    return !is_empty(inner) && inner.x >= outer.x && inner.y >= outer.y && right_of(inner) <= right_of(outer) &&
           bottom_of(inner) <= bottom_of(outer);
}

static inline DeringRect whole_of(const DeringFormat *format) {
    return (DeringRect){0, 0, format->width, format->height};
}

static inline size_t sample_size(const DeringFormat *format) { return format->bits > 8 ? 2 : 1; }
static inline int32_t lowest_of(const DeringFormat *format) { return format->is_signed ? -(1 << format->bits) / 2 : 0; }
static inline int32_t highest_of(const DeringFormat *format) { return lowest_of(format) + (1 << format->bits) - 1; }

static inline uint8_t *pixel_at(const DeringSamples *samples, size_t pixel_size, int32_t x, int32_t y) {
    const size_t row = (size_t)(y - samples->rect.y), column = (size_t)(x - samples->rect.x);
    return (uint8_t *)samples->data + row * samples->stride + column * pixel_size;
}

static inline int32_t sample_at(const uint8_t *samples, size_t index, const DeringFormat *format) {
    if (format->bits <= 8) return format->is_signed ? ((const int8_t *)samples)[index] : samples[index];
    return format->is_signed ? ((const int16_t *)samples)[index] : ((const uint16_t *)samples)[index];
}

bool dr_same_format(const DeringFormat *a, const DeringFormat *b);

/* Whether the rectangle is inside `bounds`, and the memory is aligned and has rows long enough for it. */
bool dr_samples_fit(const DeringSamples *samples, const DeringFormat *format, DeringRect bounds);

DeringLimits dr_limits_or_default(const DeringLimits *limits);

bool dr_within_limits(const DeringLimits *limits, uint64_t width, uint64_t height, uint64_t channels);

#endif
