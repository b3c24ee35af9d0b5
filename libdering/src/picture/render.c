/* From decoded components to plain samples, a run of each channel at a time. */
#include "picture.h"

enum { RUN = 512 };

typedef struct {
    const DeringPicture *picture;
    const DeringPlane *planes;
    DeringRect area;
    int reduce;
} Source;

/* Returns a component's samples at a run of pixels, which are counted from the grid's origin. */
static const int32_t *upsampled(const Source *source, int number, DeringRect run, int32_t *room) {
    const Grid *grid = &source->picture->stream.grid;
    const Component component = dr_component(grid, number);
    const DeringRect held = dr_samples_in(source->area, component, source->reduce);
    const DeringRect behind = dr_samples_behind(grid, component, run, source->reduce);
    const int32_t *row = source->planes[number].data + (size_t)(behind.y - held.y) * held.width;
    const int32_t *samples = row + (behind.x - held.x);
    const int across = component.dx / grid->pitch_x;
    if (across == 1) return samples;
    for (int32_t i = 0; i < run.width; i++) room[i] = samples[max64((run.x + i) / across - behind.x, 0)];
    return room;
}

static int32_t palette_entry(const Channel *channel, int32_t index) {
    const PaletteColumn *palette = &channel->palette;
    const uint8_t *entry = palette->first + clamp64(index, 0, palette->entries - 1) * palette->row_size;
    const int bits = channel->form.bits;
    const int32_t stored = bits > 8 ? entry[0] << 8 | entry[1] : entry[0];
    const int32_t sign = channel->form.is_signed ? 1 << (bits - 1) : 0;
    return ((stored & ((1 << bits) - 1)) ^ sign) - sign;
}

static const int32_t *channel_run(const Source *source, int number, DeringRect run, int32_t *room) {
    const DeringPicture *picture = source->picture;
    const Channel *channel = picture->channels.list + number;
    const int32_t *values = upsampled(source, channel->component, run, room);
    if (channel->palette.first) {
        for (int32_t i = 0; i < run.width; i++) room[i] = palette_entry(channel, values[i]);
        values = room;
    }
    if (!picture->reading.stretches || channel->form.bits == picture->channels.bits) return values;
    const int64_t own_peak = (1 << channel->form.bits) - 1, peak = (1 << picture->channels.bits) - 1;
    for (int32_t i = 0; i < run.width; i++) room[i] = (int32_t)((values[i] * peak + own_peak / 2) / own_peak);
    return room;
}

static void sycc_to_rgb(const int32_t *const ycc[3], int32_t rgb[3][RUN], int bits, int32_t count) {
    const int64_t middle = 1 << (bits - 1), peak = (1 << bits) - 1;
    for (int32_t i = 0; i < count; i++) {
        const int64_t luma = ycc[0][i], blue = ycc[1][i] - middle, red = ycc[2][i] - middle;
        rgb[0][i] = (int32_t)clamp64(luma + ((91881 * red + 32768) >> 16), 0, peak);
        rgb[1][i] = (int32_t)clamp64(luma + ((-22553 * blue - 46802 * red + 32768) >> 16), 0, peak);
        rgb[2][i] = (int32_t)clamp64(luma + ((116130 * blue + 32768) >> 16), 0, peak);
    }
}

/* A clear pixel keeps its values. */
static const int32_t *unpremultiplied(const int32_t *values, const int32_t *alpha, int bits, int32_t count,
                                      int32_t *room) {
    const int64_t peak = (1 << bits) - 1;
    for (int32_t i = 0; i < count; i++) {
        const int64_t divisor = alpha[i] > 0 ? alpha[i] : peak;
        room[i] = (int32_t)min64((values[i] * peak + divisor / 2) / divisor, peak);
    }
    return room;
}

/* The low bits of a value are its sample, whatever its sign. */
static void store_channel(const int32_t *values, int32_t count, const DeringFormat *format, int channel, void *pixels) {
    const size_t step = (size_t)format->channels;
    uint8_t *bytes = pixels;
    if (format->bits > 8)
        for (int32_t i = 0; i < count; i++) ((uint16_t *)pixels)[i * step + channel] = (uint16_t)values[i];
    else if (step == 1)
        for (int32_t i = 0; i < count; i++) bytes[i] = (uint8_t)values[i];
    else
        for (int32_t i = 0; i < count; i++) bytes[i * step + channel] = (uint8_t)values[i];
}

static void render_run(const Source *source, DeringRect run, void *pixels) {
    const DeringFormat *format = &source->picture->info.format;
    const bool from_sycc = source->picture->reading.from_sycc;
    const int last = format->channels - 1;
    int32_t room[3][RUN], alpha_room[RUN];
    const int32_t *alpha = NULL;
    if (source->picture->channels.is_premultiplied) alpha = channel_run(source, last, run, alpha_room);
    if (from_sycc) {
        const int32_t *ycc[3];
        for (int n = 0; n < 3; n++) ycc[n] = channel_run(source, n, run, room[n]);
        sycc_to_rgb(ycc, room, format->bits, run.width);
    }
    for (int channel = 0; channel <= last; channel++) {
        const int32_t *values = from_sycc && channel < 3 ? room[channel] : channel_run(source, channel, run, room[0]);
        if (alpha && channel < last) values = unpremultiplied(values, alpha, format->bits, run.width, room[0]);
        store_channel(values, run.width, format, channel, pixels);
    }
}

static bool planes_hold(const Source *source, DeringRect pixels) {
    const Grid *grid = &source->picture->stream.grid;
    if (!is_inside(source->area, grid->area)) return false;
    for (int n = 0; n < grid->component_count; n++) {
        const Component component = dr_component(grid, n);
        const DeringRect held = dr_samples_in(source->area, component, source->reduce);
        const DeringPlane *plane = source->planes + n;
        if (!plane->data || plane->width != held.width || plane->height != held.height) return false;
        if (!is_inside(dr_samples_behind(grid, component, pixels, source->reduce), held)) return false;
    }
    return true;
}

DeringStatus dering_picture_render(const DeringPicture *picture, const DeringPlane *planes, DeringRect area, int reduce,
                                   const DeringSamples *plain) {
    const Source source = {picture, planes, area, reduce};
    const DeringFormat *format = &picture->info.format;
    DeringRect bounds;
    TRY(dering_picture_bounds(picture, reduce, &bounds));
    if (!dr_samples_fit(plain, format, bounds)) return DERING_BAD_ARGUMENT;
    const DeringRect pixels = dr_from_origin(&picture->stream.grid, plain->rect, reduce);
    if (!planes_hold(&source, pixels)) return DERING_BAD_ARGUMENT;
    for (int32_t y = 0; y < pixels.height; y++)
        for (int32_t x = 0; x < pixels.width; x += RUN) {
            const DeringRect run = {pixels.x + x, pixels.y + y, (int32_t)min64(RUN, pixels.width - x), 1};
            render_run(&source, run, pixel_at(plain, dering_pixel_size(format), plain->rect.x + x, plain->rect.y + y));
        }
    return DERING_OK;
}
