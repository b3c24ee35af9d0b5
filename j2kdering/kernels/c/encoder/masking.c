#include "masking.h"

#include <stdlib.h>

#include "logarithm.h"

enum { CELL_SIDE = 1 << FINEST_MASKING_LEVEL };

/* The variance within each cell of one row of cells. Samples past the tile's edges repeat the last ones. */
INLINE void cell_variances(const TileFormat *format, int cell_row, float *room, float *restrict variances) {
    int width = format->width, cells = masking_side(width, FINEST_MASKING_LEVEL);
    float *restrict sums = room, *restrict squares = room + CELL_SIDE * cells;
    /* Green stands for luma. */
    const int16_t *plane = format->samples + (ptrdiff_t)(format->components / 2) * format->height * width;
    const int16_t *rows[CELL_SIDE];
    for (int n = 0; n < CELL_SIDE; n++)
        rows[n] = plane + (ptrdiff_t)smaller(CELL_SIDE * cell_row + n, format->height - 1) * width;
    for (int x = 0; x < width; x++) {
        float a = rows[0][x], b = rows[1][x], c = rows[2][x], d = rows[3][x];
        sums[x] = a + b + c + d;
        squares[x] = a * a + b * b + c * c + d * d;
    }
    for (int x = width; x < CELL_SIDE * cells; x++) {
        sums[x] = sums[width - 1];
        squares[x] = squares[width - 1];
    }
    for (int cell = 0; cell < cells; cell++) {
        const float *sum = sums + CELL_SIDE * cell, *square = squares + CELL_SIDE * cell;
        float mean = (sum[0] + sum[1] + sum[2] + sum[3]) / (CELL_SIDE * CELL_SIDE);
        float variance = (square[0] + square[1] + square[2] + square[3]) / (CELL_SIDE * CELL_SIDE) - mean * mean;
        variances[cell] = variance > 0 ? variance : 0;
    }
}

/* Smooth three rows of variances by 1, 2, 1 each way, and turn them into weights: 1 at the calm variance. */
INLINE void cell_weights(const TileFormat *format, float *const rows[3], float *room, float *restrict weights) {
    int cells = masking_side(format->width, FINEST_MASKING_LEVEL);
    float *restrict columns = room + 1;
    for (int x = 0; x < cells; x++)
        columns[x] = rows[0][x] + 2 * rows[1][x] + rows[2][x];
    columns[-1] = columns[0];
    columns[cells] = columns[cells - 1];
    float per_calm = 1 / (16 * format->calm_variance), masking = format->masking;
    for (int x = 0; x < cells; x++) {
        float busyness = 1 + per_calm * (columns[x - 1] + 2 * columns[x] + columns[x + 1]);
        weights[x] = binary_power(masking * (1 - binary_logarithm(busyness)));
    }
}

INLINE void fill_finest_map(const TileFormat *format, float *map, float *room) {
    int across = masking_side(format->width, FINEST_MASKING_LEVEL);
    int down = masking_side(format->height, FINEST_MASKING_LEVEL);
    float *variances = room, *scratch = room + 3 * across;
    cell_variances(format, 0, scratch, variances);
    for (int y = 0; y < down; y++) {
        int above = larger(y - 1, 0), below = smaller(y + 1, down - 1);
        float *const rows[3] = {variances + above % 3 * across, variances + y % 3 * across,
                                variances + below % 3 * across};
        cell_variances(format, below, scratch, rows[2]);
        cell_weights(format, rows, scratch, map + (ptrdiff_t)y * across);
    }
}

static void fill_portable(const TileFormat *format, float *map, float *room) { fill_finest_map(format, map, room); }
AVX2 static void fill_avx2(const TileFormat *format, float *map, float *room) { fill_finest_map(format, map, room); }

/* Each weight is the mean of four in the next finer map. */
static void fill_coarser_map(const TileFormat *format, float *const maps[], int level) {
    int width = format->width, height = format->height;
    int fine_across = masking_side(width, level - 1), fine_down = masking_side(height, level - 1);
    float *weight = maps[level];
    for (int y = 0; y < masking_side(height, level); y++) {
        const float *upper = maps[level - 1] + (ptrdiff_t)2 * y * fine_across;
        const float *lower = 2 * y + 1 < fine_down ? upper + fine_across : upper;
        for (int x = 0; x < masking_side(width, level); x++) {
            int left = 2 * x, right = smaller(left + 1, fine_across - 1);
            *weight++ = (upper[left] + upper[right] + lower[left] + lower[right]) / 4;
        }
    }
}

int find_masking(const TileFormat *format, float *const maps[]) {
    if (!maps[FINEST_MASKING_LEVEL])
        return 0;
    size_t cells = (size_t)masking_side(format->width, FINEST_MASKING_LEVEL);
    float *room = malloc((3 + 2 * CELL_SIDE) * cells * sizeof(float));
    if (!room)
        return 1;
    (has_avx2(format->path) ? fill_avx2 : fill_portable)(format, maps[FINEST_MASKING_LEVEL], room);
    free(room);
    for (int level = FINEST_MASKING_LEVEL + 1; level <= format->levels; level++)
        fill_coarser_map(format, maps, level);
    return 0;
}
