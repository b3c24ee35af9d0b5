/* The measures by which a replayed tree splits. */
#include <stdlib.h>

#include "filters/planes.h"
#include "quadtree.h"

static void read_luma(int path, const View *unit, int32_t y, int32_t *luma, int32_t *scratch) {
    int32_t *green = scratch, *blue = scratch + unit->width;
    read_planes(path, unit, 0, y, unit->width, luma, green, blue);
    if (unit->channels == 1) return;
    for (int32_t x = 0; x < unit->width; x++) luma[x] = (luma[x] + 2 * green[x] + blue[x] + 2) >> 2;
}

static void merge(Partition partition, Measure *node, Measure part) {
    if (partition == DFQP) {
        node->high += part.high;
        return;
    }
    if (part.high > node->high) node->high = part.high;
    if (part.low < node->low) node->low = part.low;
}

/* `rows` has room for four of the unit's. */
static void measure_pixels(Partition partition, const View *unit, int log2, Measure *nodes, int32_t *rows) {
    const int32_t width = unit->width;
    const int path = j2kdering_best_path();
    for (int32_t y = 0; y < unit->height; y++) {
        int32_t *luma = rows + y % 2 * width;
        const int32_t *above = rows;
        read_luma(path, unit, y, luma, rows + 2 * width);
        Measure *row = nodes + (size_t)(y >> log2) * nodes_along(width, log2);
        if (partition == RANGE) {
            for (int32_t x = 0; x < width; x++) merge(RANGE, row + (x >> log2), (Measure){luma[x], luma[x]});
        } else if (y % 2) {
            for (int32_t x = 0; x + 1 < width; x += 2)
                row[x >> log2].high += abs(above[x] - above[x + 1] - luma[x] + luma[x + 1]);
        }
    }
}

static void measure_quarters(Partition partition, const View *unit, int log2, Features *features) {
    const int32_t columns = nodes_along(unit->width, log2 - 1), rows = nodes_along(unit->height, log2 - 1);
    const Measure *quarter = features->levels[log2 - 1];
    for (int32_t y = 0; y < rows; y++) {
        Measure *row = features->levels[log2] + (size_t)(y / 2) * nodes_along(unit->width, log2);
        for (int32_t x = 0; x < columns; x++) merge(partition, row + x / 2, *quarter++);
    }
}

DeringStatus dr_measure_nodes(const MorphStage *stage, const View *unit, int root_log2, Features *features) {
    const int first = stage->cell_log2 + 1;
    if (first > root_log2) return DERING_OK;
    size_t count = 0;
    for (int log2 = first; log2 <= root_log2; log2++) count += node_count(unit->width, unit->height, log2);
    Measure *next = features->memory = malloc(count * sizeof *next);
    if (!next) return DERING_NO_MEMORY;
    const Measure nothing = stage->partition == DFQP ? (Measure){0, 0} : (Measure){INT32_MIN, INT32_MAX};
    for (size_t n = 0; n < count; n++) next[n] = nothing;
    for (int log2 = first; log2 <= root_log2; log2++) {
        features->levels[log2] = next;
        next += node_count(unit->width, unit->height, log2);
    }

    int32_t *rows = malloc(4 * (size_t)unit->width * sizeof *rows);
    if (!rows) return DERING_NO_MEMORY;
    measure_pixels(stage->partition, unit, first, features->levels[first], rows);
    free(rows);
    for (int log2 = first + 1; log2 <= root_log2; log2++) measure_quarters(stage->partition, unit, log2, features);
    return DERING_OK;
}
