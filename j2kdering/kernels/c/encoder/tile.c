/* Laying out a tile as Annex B of the standard does. */
#include "tile.h"

#include <stdlib.h>
#include <string.h>

#include "energies.h"

static int32_t ceil_shift(int64_t value, int shift) { return (int32_t)((value + ((int64_t)1 << shift) - 1) >> shift); }

static Rect band_area(Rect split, int orientation) {
    int right = orientation & 1, below = orientation >> 1;
    return (Rect){ceil_shift(split.x0 - right, 1), ceil_shift(split.y0 - below, 1), ceil_shift(split.x1 - right, 1),
                  ceil_shift(split.y1 - below, 1)};
}

/* The columns and rows of a grid's cells that an area meets. */
static Rect cells_meeting(Rect area, int width_log2, int height_log2) {
    if (width_of(area) <= 0 || height_of(area) <= 0)
        return (Rect){0, 0, 0, 0};
    return (Rect){area.x0 >> width_log2, area.y0 >> height_log2, ceil_shift(area.x1, width_log2),
                  ceil_shift(area.y1, height_log2)};
}

static int32_t clamped(int64_t value, int32_t lowest, int32_t highest) {
    return value < lowest ? lowest : value > highest ? highest : (int32_t)value;
}

static Rect cell_within(Rect area, int64_t column, int64_t row, int width_log2, int height_log2) {
    return (Rect){clamped(column << width_log2, area.x0, area.x1), clamped(row << height_log2, area.y0, area.y1),
                  clamped((column + 1) << width_log2, area.x0, area.x1),
                  clamped((row + 1) << height_log2, area.y0, area.y1)};
}

static int lay_out_bands(Tile *tile) {
    const TileFormat *format = &tile->format;
    tile->areas[0] = (Rect){format->x, format->y, format->x + format->width, format->y + format->height};
    /* Each level takes a width and a height that are at most half the last level's, plus one. */
    size_t room = 3 * ((size_t)format->width + format->height) + 4 * MAX_LEVELS;
    float *next = tile->energies = malloc(room * sizeof(float));
    if (!next)
        return 1;
    for (int level = 0; level <= format->levels; level++) {
        Rect split = tile->areas[larger(level - 1, 0)];
        Rect low = tile->areas[level] = level ? band_area(split, LL) : split;
        float *columns = next, *rows = next + width_of(split);
        next = rows + height_of(split);
        if (axis_energies(format->x, format->x + format->width, level, columns) ||
            axis_energies(format->y, format->y + format->height, level, rows))
            return 1;
        tile->bands[0] = (Band){level, LL, low, 0, columns, rows};
        for (int orientation = HL; level && orientation <= HH; orientation++) {
            int left = orientation & 1 ? width_of(low) : 0, top = orientation >> 1 ? height_of(low) : 0;
            ptrdiff_t offset = top * tile->stride + left;
            tile->bands[band_number(tile, level, orientation)] =
                (Band){level, orientation, band_area(split, orientation), offset, columns + left, rows + top};
        }
    }
    tile->band_count = 3 * format->levels + 1;
    return 0;
}

static BlockGrid add_blocks(Tile *tile, int component, int band, Rect area, int width_log2, int height_log2) {
    Rect cells = cells_meeting(area, width_log2, height_log2), whole = tile->bands[band].area;
    BlockGrid grid = {tile->block_count, width_of(cells), height_of(cells)};
    for (int row = cells.y0; row < cells.y1; row++)
        for (int column = cells.x0; column < cells.x1; column++, tile->block_count++) {
            Rect cell = cell_within(area, column, row, width_log2, height_log2);
            if (tile->blocks)
                tile->blocks[tile->block_count] = (Block){.component = component,
                                                          .band = band,
                                                          .x = cell.x0 - whole.x0,
                                                          .y = cell.y0 - whole.y0,
                                                          .width = width_of(cell),
                                                          .height = height_of(cell)};
        }
    return grid;
}

static void add_precincts(Tile *tile, int component, int resolution) {
    const TileFormat *format = &tile->format;
    const int32_t *size = format->precinct_log2[resolution];
    Rect cells = cells_meeting(tile->areas[format->levels - resolution], size[0], size[1]);
    /* Above the lowest resolution there are three bands, each of half the size. */
    int first = resolution ? 3 * resolution - 2 : 0, count = resolution ? 3 : 1;
    int width_log2 = size[0] - (resolution > 0), height_log2 = size[1] - (resolution > 0);
    int block_width_log2 = smaller(format->block_log2[0], width_log2);
    int block_height_log2 = smaller(format->block_log2[1], height_log2);
    for (int row = cells.y0; row < cells.y1; row++)
        for (int column = cells.x0; column < cells.x1; column++, tile->precinct_count++)
            for (int n = 0; n < count; n++) {
                Rect area = cell_within(tile->bands[first + n].area, column, row, width_log2, height_log2);
                BlockGrid grid = add_blocks(tile, component, first + n, area, block_width_log2, block_height_log2);
                if (tile->precincts)
                    tile->precincts[tile->precinct_count].grids[n] = grid;
            }
}

/* Until the arrays exist, this only counts. */
static void lay_out_blocks(Tile *tile) {
    tile->block_count = tile->precinct_count = 0;
    for (int component = 0; component < tile->format.components; component++)
        for (int resolution = 0; resolution <= tile->format.levels; resolution++)
            add_precincts(tile, component, resolution);
}

static int allocate_blocks(Tile *tile) {
    lay_out_blocks(tile);
    tile->blocks = calloc((size_t)tile->block_count, sizeof(Block));
    tile->precincts = calloc((size_t)tile->precinct_count, sizeof(Precinct));
    if (!tile->blocks || !tile->precincts)
        return 1;
    lay_out_blocks(tile);
    return 0;
}

/* Rows that are a power of two apart would compete for a few sets of the cache. */
static ptrdiff_t stride_for(int width) { return width % 256 ? width : width + 16; }

/* An upper bound, wherever the tile lies. */
static size_t low_band_size(const TileFormat *format, int level) {
    int splits = larger(level, 1);
    return format->levels ? ((size_t)(format->width >> splits) + 1) * ((format->height >> splits) + 1) + 1 : 0;
}

static size_t masking_map_size(const TileFormat *format, int level) {
    int is_masked = format->masking > 0 && format->levels > 0;
    if (!is_masked || level < FINEST_MASKING_LEVEL || level > larger(format->levels, FINEST_MASKING_LEVEL))
        return 0;
    return (size_t)masking_side(format->width, level) * masking_side(format->height, level);
}

int64_t j2kdering_tile_memory(const TileFormat *format) {
    size_t values = 2 * (size_t)stride_for(format->width) * format->height;
    for (int level = 0; level <= format->levels; level++)
        values += low_band_size(format, level);
    values *= format->components;
    for (int level = 0; level <= MAX_LEVELS; level++)
        values += masking_map_size(format, level);
    return (int64_t)(values * sizeof(float));
}

static void divide_memory(Tile *tile, float *next) {
    const TileFormat *format = &tile->format;
    size_t plane = (size_t)tile->stride * format->height;
    for (int component = 0; component < format->components; component++) {
        tile->coefficients[component] = next;
        tile->indices[component] = memset(next + plane, 0, plane * sizeof(int32_t));
        next += 2 * plane;
        for (int level = 0; level <= format->levels; level++) {
            tile->lows[component][level] = next;
            next += low_band_size(format, level);
        }
    }
    for (int level = 0; level <= MAX_LEVELS; level++) {
        size_t size = masking_map_size(format, level);
        tile->masking[level] = size ? next : NULL;
        next += size;
    }
}

Tile *j2kdering_tile_open(const TileFormat *format, void *memory) {
    Tile *tile = calloc(1, sizeof(Tile));
    if (!tile)
        return NULL;
    tile->format = *format;
    tile->stride = stride_for(format->width);
    divide_memory(tile, memory);
    if (lay_out_bands(tile) || allocate_blocks(tile) || find_masking(format, tile->masking)) {
        j2kdering_tile_close(tile);
        return NULL;
    }
    return tile;
}

void j2kdering_tile_close(Tile *tile) {
    for (int64_t n = 0; tile->blocks && n < tile->block_count; n++) {
        free(tile->blocks[n].passes);
        free(tile->blocks[n].costs);
    }
    free(tile->blocks);
    free(tile->precincts);
    free(tile->energies);
    free(tile);
}

int64_t j2kdering_tile_precincts(const Tile *tile) { return tile->precinct_count; }
