#include "channels.h"

#include <stdlib.h>

enum { MAX_BITS = 16, MAPPING_SIZE = 4, ROLE_SIZE = 6, COLOUR = 0, OPACITY = 1, PREMULTIPLIED = 2 };

/* Colours come first by their association, then whatever is not described, then opacity. */
enum { UNDESCRIBED_RANK = 1 << 16, OPACITY_RANK = UNDESCRIBED_RANK + 1 };

static int entry_size(int depth) { return component_of_depth(depth).bits > 8 ? 2 : 1; }

typedef struct {
    Bytes depths, rows;
    int entries, row_size;
} Palette;

static DeringStatus read_palette(Bytes pclr, Palette *palette, const char **cause) {
    Cursor cursor = cursor_on(pclr);
    palette->entries = read_u16(&cursor);
    palette->depths = read_bytes(&cursor, read_u8(&cursor));
    for (size_t n = 0; n < palette->depths.size; n++) {
        if (component_of_depth(palette->depths.data[n]).bits > MAX_BITS)
            return refuse(cause, UNSUPPORTED("a palette of more than 16 bits"));
        palette->row_size += entry_size(palette->depths.data[n]);
    }
    palette->rows = read_bytes(&cursor, (uint64_t)palette->entries * palette->row_size);
    return palette->rows.size ? DERING_OK : refuse(cause, DAMAGED("its palette is empty or cut short"));
}

static DeringStatus map_through_palette(const Grid *grid, const Jp2Header *header, Channels *channels,
                                        const char **cause) {
    Palette palette = {0};
    TRY(read_palette(header->palette, &palette, cause));
    Cursor cursor = cursor_on(header->mapping);
    for (Channel *channel = channels->list; channel < channels->list + channels->count; channel++) {
        channel->component = read_u16(&cursor);
        const int indexed = read_u8(&cursor);
        const size_t column = (size_t)read_u8(&cursor);
        if (channel->component >= grid->component_count || indexed > 1 || (indexed && column >= palette.depths.size))
            return refuse(cause, DAMAGED("its component mapping names a component or column that does not exist"));
        channel->form = dr_component(grid, channel->component);
        if (!indexed) continue;
        channel->form = component_of_depth(palette.depths.data[column]);
        channel->palette = (PaletteColumn){palette.rows.data, palette.entries, palette.row_size};
        for (size_t n = 0; n < column; n++) channel->palette.first += entry_size(palette.depths.data[n]);
    }
    return DERING_OK;
}

static DeringStatus list_channels(const Grid *grid, const Jp2Header *header, const DeringLimits *limits,
                                  Channels *channels, const char **cause) {
    const size_t count = header->palette.data ? header->mapping.size / MAPPING_SIZE : (size_t)grid->component_count;
    if (count == 0 || header->mapping.size % MAPPING_SIZE)
        return refuse(cause, DAMAGED("its component mapping is missing or has the wrong length"));
    if (!dr_within_limits(limits, 1, 1, count)) return DERING_OVER_LIMIT;
    channels->count = (int)count;
    channels->list = calloc(count, sizeof *channels->list);
    if (!channels->list) return DERING_NO_MEMORY;
    if (header->palette.data) return map_through_palette(grid, header, channels, cause);
    for (int n = 0; n < channels->count; n++)
        channels->list[n] = (Channel){.component = n, .form = dr_component(grid, n)};
    return DERING_OK;
}

static bool same_depth(Component a, Component b) { return a.bits == b.bits && a.is_signed == b.is_signed; }
static bool same_form(Component a, Component b) { return same_depth(a, b) && a.dx == b.dx && a.dy == b.dy; }

static bool have_one_depth(const Channel *list, int count) {
    for (int n = 1; n < count; n++)
        if (!same_depth(list[n].form, list[0].form)) return false;
    return true;
}

static bool has_sparse_chroma(const Channel *list) {
    const Component luma = list[0].form, blue = list[1].form;
    return same_form(blue, list[2].form) && blue.dx * blue.dy > luma.dx * luma.dy && !luma.is_signed;
}

/* Takes channels that nothing describes for what other readers take them. */
static Space guess_space(const Channels *channels, bool colour_transform) {
    if (!have_one_depth(channels->list, channels->count)) return NO_SPACE;
    if (channels->count == 3) return has_sparse_chroma(channels->list) ? SYCC : SRGB;
    return channels->count == 4 && colour_transform ? SRGB : NO_SPACE;
}

static DeringStatus rank_by_roles(Bytes roles, Channels *channels, const char **cause) {
    for (int n = 0; n < channels->count; n++) channels->list[n].rank = UNDESCRIBED_RANK;
    for (Cursor cursor = cursor_on(roles); cursor.rest.size > 0;) {
        const int number = read_u16(&cursor);
        const int kind = read_u16(&cursor);
        const int association = read_u16(&cursor);
        if (number >= channels->count)
            return refuse(cause, DAMAGED("its channel definitions name a channel that does not exist"));
        channels->is_premultiplied |= kind == PREMULTIPLIED;
        Channel *channel = channels->list + number;
        if (kind == COLOUR) channel->rank = association;
        const bool is_opacity = kind == OPACITY || kind == PREMULTIPLIED;
        if (is_opacity && channel->rank == UNDESCRIBED_RANK) channel->rank = OPACITY_RANK;
    }
    return DERING_OK;
}

static int compare_ranks(const void *a, const void *b) {
    return ((const Channel *)a)->rank < ((const Channel *)b)->rank ? -1 : 1;
}

static void order_by_rank(Channels *channels) {
    int colours = 0, opacities = 0;
    for (int n = 0; n < channels->count; n++) {
        colours += channels->list[n].rank < UNDESCRIBED_RANK;
        opacities += channels->list[n].rank == OPACITY_RANK;
    }
    channels->is_coloured = colours > 0;
    channels->has_alpha = opacities == 1 && channels->count > 1;
    for (int n = 0; n < channels->count; n++) {
        Channel *channel = channels->list + n;
        if (channel->rank == OPACITY_RANK && !channels->has_alpha) channel->rank = UNDESCRIBED_RANK;
        channel->rank = channel->rank * channels->count + n; /* Equals keep their order. */
    }
    qsort(channels->list, (size_t)channels->count, sizeof *channels->list, compare_ranks);
}

static void find_depth(Channels *channels) {
    for (int n = 0; n < channels->count; n++) channels->is_signed |= channels->list[n].form.is_signed;
    for (int n = 0; n < channels->count; n++) {
        const Component form = channels->list[n].form;
        const int sign_bit = channels->is_signed && !form.is_signed;
        channels->bits = (int)max64(channels->bits, form.bits + sign_bit);
    }
}

static int opaque_count(const Channels *channels) { return channels->count - channels->has_alpha; }

/* Nobody subsamples green and blue alone. */
static bool subsampling_says_sycc(const Channels *channels) {
    const Channel *list = channels->list;
    const int count = opaque_count(channels);
    if (channels->space == SYCC || !channels->is_coloured || channels->is_signed) return false;
    if (count != 3 && count != 4) return false;
    if (count == 4 && (channels->space == CMYK || !same_form(list[3].form, list[0].form))) return false;
    return have_one_depth(list, 3) && has_sparse_chroma(list);
}

DeringStatus dr_plan_channels(const Grid *grid, const Jp2Header *header, bool colour_transform,
                              const DeringLimits *limits, Channels *channels, const char **cause) {
    TRY(list_channels(grid, header, limits, channels, cause));
    channels->space = header->space ? header->space : guess_space(channels, colour_transform);
    channels->is_coloured = true;
    Cursor cdef = cursor_on(header->roles);
    const Bytes roles = header->roles.data ? read_bytes(&cdef, ROLE_SIZE * (uint64_t)read_u16(&cdef)) : header->roles;
    if (cdef.overrun) return refuse(cause, DAMAGED("its cdef box has the wrong length"));
    if (roles.size > 0) {
        TRY(rank_by_roles(roles, channels, cause));
        order_by_rank(channels);
    }
    find_depth(channels);
    if (channels->bits > MAX_BITS) return refuse(cause, UNSUPPORTED("signed components beside unsigned 16-bit ones"));
    channels->implies_sycc = !header->palette.data && subsampling_says_sycc(channels);
    const bool transformed_four = channels->count == 4 && colour_transform && roles.size == 0;
    channels->may_have_extras = transformed_four || have_one_depth(channels->list, channels->count);
    const bool is_cinema = grid->capabilities >= 3 && grid->capabilities <= 7;
    channels->could_be_xyz = is_cinema && channels->count == 3 && !header->icc.data;
    if (channels->is_signed && dr_reading(channels, false).from_sycc) return refuse(cause, UNSUPPORTED("signed sYCC"));
    const bool is_bands = dr_reading(channels, true).colour == DERING_BANDS;
    if (channels->is_premultiplied && (channels->is_signed || is_bands || !channels->has_alpha))
        return refuse(cause, UNSUPPORTED("premultiplied opacity that is signed, or not the one alpha of grey or colour"));
    return DERING_OK;
}

static DeringColour colour_of(const Channels *channels, bool from_sycc) {
    const int count = opaque_count(channels);
    if (count == 1) return DERING_GREY;
    if (!channels->is_coloured) return DERING_BANDS;
    if (from_sycc) return DERING_RGB;
    if (channels->space == CMYK && count == 4) return DERING_CMYK;
    if (channels->space != SRGB || count < 3 || (count > 3 && !channels->may_have_extras)) return DERING_BANDS;
    return channels->could_be_xyz ? DERING_XYZ : DERING_RGB;
}

Reading dr_reading(const Channels *channels, bool marked) {
    const bool stated_sycc = channels->space == SYCC && opaque_count(channels) >= 3;
    const bool from_sycc = stated_sycc || (channels->implies_sycc && marked);
    const DeringColour colour = colour_of(channels, from_sycc);
    const bool stretches = from_sycc || (colour != DERING_BANDS && !channels->is_signed);
    return (Reading){colour, from_sycc, stretches, marked};
}
