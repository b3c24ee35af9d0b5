/* What src/engine/native.ts calls. An instance holds one picture and one sidecar at a time.
 *
 * A function returns a DeringStatus, or WEIGHTS_WANTED, and leaves any numbers in `results`. */
#include <stdlib.h>

#include "plain.h"
#include "sidecar/sidecar.h"
#include "stages/weights.h"

#define EXPORTED(name) __attribute__((export_name(#name))) name

enum { WEIGHTS_WANTED = 100 };

static DeringPicture *picture;
static DeringSidecar *whole_sidecar, *level_sidecar;
static const DeringSidecar *sidecar; /* whichever of those was last chosen */
static void *picture_bytes, *sidecar_bytes;
static Bytes weights[WEIGHTS_FILES];
static int32_t results[16];
static const char *cause;

static void report(const int32_t *numbers, size_t size) { memcpy(results, numbers, size); }
#define REPORT(...) report((int32_t[]){__VA_ARGS__}, sizeof(int32_t[]){__VA_ARGS__})

void *EXPORTED(allocate)(size_t size) { return malloc(size ? size : 1); }
void EXPORTED(release)(void *memory) { free(memory); }
const int32_t *EXPORTED(last_results)(void) { return results; }

const char *EXPORTED(last_cause)(DeringStatus status) {
    return status == DERING_BAD_PICTURE && cause ? cause : dering_status_text(status);
}

DeringStatus dr_weights(WeightsFile file, Bytes *bytes) {
    *bytes = weights[file];
    REPORT(file);
    return bytes->data ? DERING_OK : (DeringStatus)WEIGHTS_WANTED;
}

/* Takes the memory over. The kernels trust their weights, and a host may answer any address with a page of its own. */
DeringStatus EXPORTED(add_weights)(WeightsFile file, uint8_t *data, size_t size) {
    static const uint32_t CRCS[WEIGHTS_FILES] = {WEIGHTS_CRCS};
    const bool sound = dr_crc32(0, (Bytes){data, size}) == CRCS[file];
    if (sound && !weights[file].data)
        weights[file] = (Bytes){data, size};
    else
        free(data);
    return sound ? DERING_OK : DERING_DAMAGED;
}

static DeringLimits limits_of(double pixels) {
    DeringLimits limits = dr_limits_or_default(NULL);
    limits.pixels = (uint64_t)pixels;
    return limits;
}

void EXPORTED(close_picture)(void) {
    dering_picture_close(picture);
    free(picture_bytes);
    picture = NULL;
    picture_bytes = NULL;
}

void EXPORTED(close_sidecar)(void) {
    dering_sidecar_close(whole_sidecar);
    dering_sidecar_close(level_sidecar);
    free(sidecar_bytes);
    sidecar = whole_sidecar = level_sidecar = NULL;
    sidecar_bytes = NULL;
}

/* Takes the memory over. */
DeringStatus EXPORTED(open_picture)(void *data, size_t size, double max_pixels) {
    const DeringLimits limits = limits_of(max_pixels);
    picture_bytes = data;
    return dering_picture_open(&picture, data, size, &limits, &cause);
}

/* Takes the memory over. */
DeringStatus EXPORTED(open_sidecar)(void *data, size_t size, double max_pixels) {
    const DeringLimits limits = limits_of(max_pixels);
    sidecar_bytes = data;
    return dering_sidecar_open(&whole_sidecar, data, size, &limits);
}

/* Makes the steps that follow work on this level, and says whether the sidecar has it. */
DeringStatus EXPORTED(choose_level)(int reduce) {
    if (reduce && !(level_sidecar && level_sidecar->reduce == reduce)) {
        dering_sidecar_close(level_sidecar);
        TRY(dering_sidecar_level(&level_sidecar, whole_sidecar, reduce));
    }
    sidecar = reduce ? level_sidecar : whole_sidecar;
    REPORT(sidecar != NULL);
    return DERING_OK;
}

DeringStatus EXPORTED(describe_picture)(void) {
    const DeringInfo *info = &picture->info;
    const DeringFormat *format = &info->format;
    const DeringRect pixels = dr_pixels_in(&picture->stream.grid, picture->stream.grid.area, 0);
    REPORT(format->width, format->height, format->channels, format->bits, format->is_signed, info->colour,
           info->has_alpha, info->levels, picture->reading.marked, dr_reading(&picture->channels, true).from_sycc,
           (intptr_t)info->icc, info->icc_size, info->has_palette, pixels.x, pixels.y);
    return DERING_OK;
}

DeringStatus EXPORTED(describe_sidecar)(void) {
    const DeringFormat *format = &sidecar->format;
    REPORT(format->width, format->height, format->channels, format->bits, format->is_signed, sidecar->unit_size);
    return DERING_OK;
}

DeringStatus EXPORTED(bounds)(int reduce) {
    DeringRect rect;
    TRY(dering_picture_bounds(picture, reduce, &rect));
    REPORT(rect.width, rect.height);
    return DERING_OK;
}

DeringStatus EXPORTED(find_sidecar)(void) {
    const uint8_t *data;
    size_t size;
    TRY(dering_picture_sidecar(picture, &data, &size));
    REPORT((intptr_t)data, size);
    return DERING_OK;
}

DeringStatus EXPORTED(pair)(void) { return dering_picture_pair(picture, whole_sidecar); }

/* An excerpt may lack the first unit's tiles, so it is told which reading pairing found. */
void EXPORTED(set_reading)(int marked) { dr_set_reading(picture, marked); }

DeringStatus EXPORTED(plan)(int32_t x, int32_t y, int32_t width, int32_t height) {
    const DeringRect region = {x, y, width, height};
    DeringRect needed;
    TRY(dering_picture_check(picture, sidecar, region));
    TRY(dering_sidecar_needs(sidecar, region, &needed));
    REPORT(needed.x, needed.y, needed.width, needed.height);
    return DERING_OK;
}

static DeringSamples samples_of(void *data, const DeringFormat *format, DeringRect rect) {
    return (DeringSamples){data, rect.width * dering_pixel_size(format), rect};
}

DeringStatus EXPORTED(decode)(void *data, int32_t x, int32_t y, int32_t width, int32_t height, int reduce) {
    const DeringSamples plain = samples_of(data, &picture->info.format, (DeringRect){x, y, width, height});
    return decode_plain(picture, reduce, &plain, &cause);
}

DeringStatus EXPORTED(check_samples)(void *data) {
    const DeringSamples plain = samples_of(data, &sidecar->format, whole_of(&sidecar->format));
    return dering_sidecar_check(sidecar, &sidecar->format, &plain);
}

DeringStatus EXPORTED(filter)(void *from, int32_t from_x, int32_t from_y, int32_t from_width, int32_t from_height,
                              void *to, int32_t x, int32_t y, int32_t width, int32_t height) {
    const DeringRect held = {from_x, from_y, from_width, from_height};
    const DeringSamples plain = samples_of(from, &sidecar->format, held);
    const DeringSamples restored = samples_of(to, &sidecar->format, (DeringRect){x, y, width, height});
    return dering_filter(sidecar, &plain, &restored);
}
