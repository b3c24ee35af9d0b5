/* The recipe that makes a picture's channels from its components: steps 2 to 6 of section 7 of the specification. */
#ifndef DERING_CHANNELS_H
#define DERING_CHANNELS_H

#include "boxes.h"
#include "grid.h"

typedef struct {
    const uint8_t *first; /* or NULL, if the channel is a component itself */
    int entries, row_size;
} PaletteColumn;

typedef struct {
    int component;
    Component form; /* a palette column's has no subsampling */
    PaletteColumn palette;
    int64_t rank; /* its place in the order */
} Channel;

typedef struct {
    Channel *list; /* for the caller to free, also after a failure */
    int count, bits;
    bool is_signed, has_alpha, is_premultiplied, is_coloured;
    bool may_have_extras; /* whether channels past the third still leave it RGB */
    bool implies_sycc;    /* whether only the subsampling says so */
    bool could_be_xyz;
    Space space;
} Channels;

DeringStatus dr_plan_channels(const Grid *grid, const Jp2Header *header, bool colour_transform,
                              const DeringLimits *limits, Channels *channels, const char **cause);

/* What follows from the choice between the two readings of implied sYCC. */
typedef struct {
    DeringColour colour;
    bool from_sycc;
    bool stretches; /* whether shallower channels are scaled to the depth of the deepest */
    bool marked;    /* whether digests end with the mark */
} Reading;

Reading dr_reading(const Channels *channels, bool marked);

#endif
