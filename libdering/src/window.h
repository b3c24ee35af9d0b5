/* One group's samples in a rectangle that may reach past the picture, which is mirrored there. */
#ifndef DERING_WINDOW_H
#define DERING_WINDOW_H

#include "filters/filters.h"
#include "sidecar/sidecar.h"

typedef struct {
    View view; /* its `data` is the caller's to free */
    DeringRect rect;
} Window;

/* Returns the part of the picture from which a rectangle's samples come. */
DeringRect dr_mirror_source(DeringRect rect, const DeringFormat *format);

DeringStatus dr_new_window(Window *window, DeringRect rect, const DeringFormat *format, Group group);

/* Makes a new window and fills it. */
DeringStatus dr_read_window(Window *window, DeringRect rect, const DeringFormat *format, Group group,
                            const DeringSamples *plain);

void dr_write_window(const Window *window, DeringRect rect, const DeringFormat *format, Group group,
                     const DeringSamples *out);

View dr_crop(const Window *window, DeringRect rect);

#endif
