#include "common.h"

const char *dering_version(void) { return DERING_VERSION; }

const char *dering_status_text(DeringStatus status) {
    switch (status) {
    case DERING_OK: return "nothing went wrong";
    case DERING_DAMAGED: return "the sidecar is damaged";
    case DERING_TRUNCATED: return "the sidecar is truncated";
    case DERING_NEWER: return "the sidecar is of a newer version";
    case DERING_ANOTHER_PICTURE: return "the sidecar was made for another picture";
    case DERING_BAD_PICTURE: return "the picture cannot be read";
    case DERING_OVER_LIMIT: return "the picture or its sidecar is over a limit";
    case DERING_NO_MEMORY: return "there is not enough memory";
    case DERING_BAD_ARGUMENT: return "a region, a reduction or a buffer does not fit the picture";
    }
    return "the status is unknown";
}

void dering_default_limits(DeringLimits *limits) {
    *limits = (DeringLimits){.pixels = UINT64_C(1) << 36, .sidecar_bytes = 1 << 30, .channels = 1024};
}

size_t dering_pixel_size(const DeringFormat *format) { return sample_size(format) * (size_t)format->channels; }

DeringLimits dr_limits_or_default(const DeringLimits *limits) {
    DeringLimits defaults;
    dering_default_limits(&defaults);
    return limits ? *limits : defaults;
}

bool dr_within_limits(const DeringLimits *limits, uint64_t width, uint64_t height, uint64_t channels) {
    if (width > MAX_SIDE || height > MAX_SIDE || channels > UINT16_MAX) return false;
    return width * height <= limits->pixels && channels <= limits->channels;
}

bool dr_same_format(const DeringFormat *a, const DeringFormat *b) {
    const bool same_shape = a->width == b->width && a->height == b->height && a->channels == b->channels;
    return same_shape && a->bits == b->bits && !a->is_signed == !b->is_signed;
}

bool dr_samples_fit(const DeringSamples *samples, const DeringFormat *format, DeringRect bounds) {
    if (!samples->data || !is_inside(samples->rect, bounds)) return false;
    const bool aligned = ((uintptr_t)samples->data | samples->stride) % sample_size(format) == 0;
    return aligned && samples->stride >= (uint64_t)samples->rect.width * dering_pixel_size(format);
}
