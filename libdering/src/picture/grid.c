#include "grid.h"

enum { MAX_TILES = 65535, MAX_BITS = 16, COMPONENT_SIZE = 3 };

static int greatest_common_divisor(int a, int b) { return b ? greatest_common_divisor(b, a % b) : a; }

Component dr_component(const Grid *grid, int number) {
    const uint8_t *fields = grid->components.data + COMPONENT_SIZE * number;
    Component component = component_of_depth(fields[0]);
    component.dx = fields[1];
    component.dy = fields[2];
    return component;
}

static DeringStatus check_components(Grid *grid, const char **cause) {
    for (int n = 0; n < grid->component_count; n++) {
        const Component component = dr_component(grid, n);
        if (!component.dx || !component.dy) return refuse(cause, DAMAGED("a component has a sampling step of zero"));
        if (component.bits > MAX_BITS) return refuse(cause, UNSUPPORTED("samples of more than 16 bits"));
        grid->pitch_x = greatest_common_divisor(grid->pitch_x, component.dx);
        grid->pitch_y = greatest_common_divisor(grid->pitch_y, component.dy);
    }
    return dr_has_samples(grid, 0) ? DERING_OK : refuse(cause, UNSUPPORTED("a component without samples"));
}

static bool starts_in_first_tile(int64_t start, int64_t tile_start, int64_t tile_size) {
    return tile_start <= start && start < tile_start + tile_size;
}

DeringStatus dr_read_grid(Bytes siz, const DeringLimits *limits, Grid *grid, const char **cause) {
    Cursor cursor = cursor_on(siz);
    *grid = (Grid){.capabilities = read_u16(&cursor)};
    const int64_t right = read_u32(&cursor);
    const int64_t bottom = read_u32(&cursor);
    const int64_t x = read_u32(&cursor);
    const int64_t y = read_u32(&cursor);
    grid->tile_width = read_u32(&cursor);
    grid->tile_height = read_u32(&cursor);
    grid->tile_x = read_u32(&cursor);
    grid->tile_y = read_u32(&cursor);
    grid->component_count = read_u16(&cursor);
    grid->components = read_bytes(&cursor, COMPONENT_SIZE * grid->component_count);
    if (!is_used_up(&cursor) || !grid->component_count)
        return refuse(cause, DAMAGED("its SIZ segment does not match its number of components"));
    if (right <= x || bottom <= y) return refuse(cause, DAMAGED("the picture has no area"));
    if (right > INT32_MAX || bottom > INT32_MAX) return refuse(cause, UNSUPPORTED("coordinates of 2^31 or more"));
    if (!starts_in_first_tile(x, grid->tile_x, grid->tile_width) ||
        !starts_in_first_tile(y, grid->tile_y, grid->tile_height))
        return refuse(cause, DAMAGED("its first tile lies outside the picture"));
    grid->area = between(x, y, right, bottom);
    TRY(check_components(grid, cause));

    const DeringRect pixels = dr_pixels_in(grid, grid->area, 0), tiles = dr_tiles_meeting(grid, grid->area);
    if (!dr_within_limits(limits, pixels.width, pixels.height, grid->component_count)) return DERING_OVER_LIMIT;
    if ((int64_t)tiles.width * tiles.height > MAX_TILES) return refuse(cause, DAMAGED("it claims over 65,535 tiles"));
    grid->tiles_across = tiles.width;
    grid->tile_count = tiles.width * tiles.height;
    return DERING_OK;
}

static Component one_to_a_pixel(const Grid *grid) { return (Component){.dx = grid->pitch_x, .dy = grid->pitch_y}; }

DeringRect dr_samples_in(DeringRect area, Component component, int reduce) {
    const int64_t dx = (int64_t)component.dx << reduce, dy = (int64_t)component.dy << reduce;
    return between(ceil_div(area.x, dx), ceil_div(area.y, dy), ceil_div(right_of(area), dx),
                   ceil_div(bottom_of(area), dy));
}

/* The smallest area that holds these samples. */
static DeringRect spanned(DeringRect samples, Component component, int reduce) {
    const int64_t dx = (int64_t)component.dx << reduce, dy = (int64_t)component.dy << reduce;
    return between(samples.x * dx, samples.y * dy, (right_of(samples) - 1) * dx + 1, (bottom_of(samples) - 1) * dy + 1);
}

DeringRect dr_pixels_in(const Grid *grid, DeringRect area, int reduce) {
    return dr_samples_in(area, one_to_a_pixel(grid), reduce);
}

DeringRect dr_from_origin(const Grid *grid, DeringRect region, int reduce) {
    const DeringRect whole = dr_pixels_in(grid, grid->area, reduce);
    return (DeringRect){whole.x + region.x, whole.y + region.y, region.width, region.height};
}

DeringRect dr_area_of_pixels(const Grid *grid, DeringRect pixels, int reduce) {
    return spanned(pixels, one_to_a_pixel(grid), reduce);
}

DeringRect dr_samples_behind(const Grid *grid, Component component, DeringRect pixels, int reduce) {
    const DeringRect all = dr_samples_in(grid->area, component, reduce);
    const int across = component.dx / grid->pitch_x, down = component.dy / grid->pitch_y;
    const int64_t last_x = max64((right_of(pixels) - 1) / across, all.x);
    const int64_t last_y = max64((bottom_of(pixels) - 1) / down, all.y);
    return between(max64(pixels.x / across, all.x), max64(pixels.y / down, all.y), last_x + 1, last_y + 1);
}

DeringRect dr_area_behind(const Grid *grid, DeringRect pixels, int reduce) {
    DeringRect area = {0};
    for (int n = 0; n < grid->component_count; n++) {
        const Component component = dr_component(grid, n);
        const DeringRect own = spanned(dr_samples_behind(grid, component, pixels, reduce), component, reduce);
        area = n ? joined(area, own) : own;
    }
    return area;
}

DeringRect dr_tiles_meeting(const Grid *grid, DeringRect area) {
    const int64_t column = (area.x - grid->tile_x) / grid->tile_width;
    const int64_t row = (area.y - grid->tile_y) / grid->tile_height;
    const int64_t right = ceil_div(right_of(area) - grid->tile_x, grid->tile_width);
    const int64_t bottom = ceil_div(bottom_of(area) - grid->tile_y, grid->tile_height);
    return between(column, row, right, bottom);
}

DeringRect dr_area_of_tiles(const Grid *grid, DeringRect tiles) {
    const int64_t x = max64(grid->tile_x + tiles.x * grid->tile_width, grid->area.x);
    const int64_t y = max64(grid->tile_y + tiles.y * grid->tile_height, grid->area.y);
    const int64_t right = min64(grid->tile_x + right_of(tiles) * grid->tile_width, right_of(grid->area));
    const int64_t bottom = min64(grid->tile_y + bottom_of(tiles) * grid->tile_height, bottom_of(grid->area));
    return between(x, y, right, bottom);
}

DeringRect dr_area_of_tile(const Grid *grid, int32_t number) {
    return dr_area_of_tiles(grid, (DeringRect){number % grid->tiles_across, number / grid->tiles_across, 1, 1});
}

bool dr_has_samples(const Grid *grid, int reduce) {
    for (int n = 0; n < grid->component_count; n++)
        if (is_empty(dr_samples_in(grid->area, dr_component(grid, n), reduce))) return false;
    return true;
}
