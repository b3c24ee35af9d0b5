#include "window.h"

#include <stdlib.h>

static int32_t mirrored(int64_t position, int32_t size) {
    const int64_t period = max64(2 * (int64_t)size - 2, 1);
    const int64_t folded = (position % period + period) % period;
    return (int32_t)min64(folded, period - folded);
}

/* Gives the least and the greatest position that a run, which meets the picture, is mirrored to. */
static void mirror_run(int64_t start, int64_t end, int32_t size, int64_t *least, int64_t *greatest) {
    const int64_t last = end - 1, edge = size - 1;
    *least = max64(min64(start, 2 * edge - last), 0);
    *greatest = min64(max64(last, -start), edge);
}

DeringRect dr_mirror_source(DeringRect rect, const DeringFormat *format) {
    int64_t left, right, top, bottom;
    mirror_run(rect.x, right_of(rect), format->width, &left, &right);
    mirror_run(rect.y, bottom_of(rect), format->height, &top, &bottom);
    return between(left, top, right + 1, bottom + 1);
}

static size_t pixel_size_in(const View *view) { return (size_t)view->channels * (view->type >= TYPE_U16 ? 2 : 1); }

/* A window is at most a unit and its margins, but it may hold every channel. */
DeringStatus dr_new_window(Window *window, DeringRect rect, const DeringFormat *format, Group group) {
    const int type = (format->bits > 8 ? TYPE_U16 : TYPE_U8) + (format->is_signed ? 1 : 0);
    const size_t stride = (size_t)rect.width * group.count * sample_size(format);
    char *data = stride <= SIZE_MAX / (size_t)rect.height ? malloc(stride * rect.height) : NULL;
    const int32_t lowest = lowest_of(format), highest = highest_of(format);
    *window = (Window){{data, (ptrdiff_t)stride, rect.width, rect.height, group.count, type, lowest, highest}, rect};
    return data ? DERING_OK : DERING_NO_MEMORY;
}

View dr_crop(const Window *window, DeringRect rect) {
    View view = window->view;
    view.data += (rect.y - window->rect.y) * view.stride + (rect.x - window->rect.x) * (ptrdiff_t)pixel_size_in(&view);
    view.width = rect.width;
    view.height = rect.height;
    return view;
}

/* Copies `size` bytes of each pixel, between rows whose pixels may be longer. */
static void copy_pixels(void *to, size_t to_step, const void *from, size_t from_step, size_t size, int64_t count) {
    if (to_step == size && from_step == size) {
        memcpy(to, from, size * (size_t)count);
        return;
    }
    for (size_t n = 0; n < (size_t)count; n++)
        for (size_t byte = 0; byte < size; byte++)
            ((uint8_t *)to)[n * to_step + byte] = ((const uint8_t *)from)[n * from_step + byte];
}

DeringStatus dr_read_window(Window *window, DeringRect rect, const DeringFormat *format, Group group,
                            const DeringSamples *plain) {
    if (!is_inside(dr_mirror_source(rect, format), plain->rect)) return DERING_BAD_ARGUMENT;
    TRY(dr_new_window(window, rect, format, group));
    const size_t size = pixel_size_in(&window->view), step = dering_pixel_size(format);
    const size_t offset = group.first * sample_size(format);
    for (int32_t row = 0; row < rect.height; row++) {
        const int32_t y = mirrored(rect.y + row, format->height);
        char *to = window->view.data + row * window->view.stride;
        for (int64_t x = rect.x; x < right_of(rect);) {
            const bool in_picture = x >= 0 && x < format->width;
            const int64_t count = in_picture ? min64(right_of(rect), format->width) - x : 1;
            const uint8_t *from = pixel_at(plain, step, mirrored(x, format->width), y) + offset;
            copy_pixels(to + (size_t)(x - rect.x) * size, size, from, step, size, count);
            x += count;
        }
    }
    return DERING_OK;
}

void dr_write_window(const Window *window, DeringRect rect, const DeringFormat *format, Group group,
                     const DeringSamples *out) {
    const View view = dr_crop(window, rect);
    const size_t size = pixel_size_in(&view), step = dering_pixel_size(format);
    for (int32_t row = 0; row < rect.height; row++) {
        uint8_t *to = pixel_at(out, step, rect.x, rect.y + row) + group.first * sample_size(format);
        copy_pixels(to, step, view.data + row * view.stride, size, size, rect.width);
    }
}
