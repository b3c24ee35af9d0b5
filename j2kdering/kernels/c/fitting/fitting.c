/* The inner loops of fitting a sidecar. kernels/filters/reference/fitting.py defines them. All arrays are contiguous. */
#include <stdlib.h>
#include <string.h>

#include "../dispatch.h"
#include "../filters/filters.h"

enum { ERODE = 256 };

/* `limit` is 0 for a raw tap. */
typedef struct {
    int32_t plane, dy, dx, limit;
} Tap;

INLINE int32_t clipped(int32_t value, int32_t limit) { return value > limit ? limit : value < -limit ? -limit : value; }

INLINE void tap_features(const int32_t *planes, int width, int height, const Tap *taps, int count, double *features) {
    ptrdiff_t stride = width + 2 * WIENER_REACH, plane_size = stride * (height + 2 * WIENER_REACH);
    for (const Tap *tap = taps; tap < taps + count; tap++)
        for (int y = 0; y < height; y++, features += width) {
            const int32_t *centre = planes + tap->plane * plane_size + (y + WIENER_REACH) * stride + WIENER_REACH;
            const int32_t *ahead = centre + tap->dy * stride + tap->dx, *behind = centre - tap->dy * stride - tap->dx;
            int32_t limit = tap->limit ? tap->limit : INT32_MAX;
            for (int x = 0; x < width; x++)
                features[x] = clipped(ahead[x] - centre[x], limit) + clipped(behind[x] - centre[x], limit);
        }
}

AVX2 static void tap_features_avx2(const int32_t *planes, int width, int height, const Tap *taps, int count,
                                   double *features) {
    tap_features(planes, width, height, taps, count, features);
}

/* `planes` have a rim of WIENER_REACH; `features` is [count][height][width]. */
EXPORT void j2kdering_tap_features(int path, const int32_t *planes, int width, int height, const Tap *taps, int count,
                                   double *features) {
    if (has_avx2(path))
        tap_features_avx2(planes, width, height, taps, count, features);
    else
        tap_features(planes, width, height, taps, count, features);
}

typedef struct {
    const int32_t *luma;        /* with a rim of one */
    const int32_t *twice_error; /* summed over the channels */
    int32_t width, height, channels, cell_log2, strength;
} Scoring;

/* Add to each column what a filter saves in one row. Doubles hold these sums exactly. */
INLINE void add_row_savings(const Scoring *scoring, int filter, int y, int32_t *restrict picked,
                            double *restrict sums) {
    static const int8_t offsets[8][2] = {{-1, -1}, {-1, 0}, {-1, 1}, {0, -1}, {0, 1}, {1, -1}, {1, 0}, {1, 1}};
    int width = scoring->width, strength = scoring->strength, rounding = filter & ERODE ? 3 : 4;
    ptrdiff_t stride = width + 2;
    const int32_t *centre = scoring->luma + (y + 1) * stride + 1;
    memcpy(picked, centre, (size_t)width * sizeof *picked);
    for (int bit = 0; bit < 8; bit++) {
        const int32_t *neighbour = centre + offsets[bit][0] * stride + offsets[bit][1];
        if (!(filter >> bit & 1))
            continue;
        for (int x = 0; filter & ERODE && x < width; x++)
            picked[x] = neighbour[x] < picked[x] ? neighbour[x] : picked[x];
        for (int x = 0; !(filter & ERODE) && x < width; x++)
            picked[x] = neighbour[x] > picked[x] ? neighbour[x] : picked[x];
    }
    const int32_t *twice_error = scoring->twice_error + (ptrdiff_t)y * width;
    for (int x = 0, channels = scoring->channels; x < width; x++) {
        int32_t change = ((picked[x] - centre[x]) * strength + rounding) >> 3;
        sums[x] += (double)change * (twice_error[x] - channels * change);
    }
}

INLINE int morph_savings(const Scoring *scoring, const int32_t *filters, int count, int64_t *cells) {
    int width = scoring->width, side = 1 << scoring->cell_log2;
    double *sums = malloc((size_t)width * (sizeof(double) + sizeof(int32_t)));
    if (!sums)
        return 1;
    for (int n = 0; n < count; n++)
        for (int top = 0; top < scoring->height; top += side) {
            memset(sums, 0, (size_t)width * sizeof *sums);
            for (int y = top; y < top + side && y < scoring->height; y++)
                add_row_savings(scoring, filters[n], y, (int32_t *)(sums + width), sums);
            for (int left = 0; left < width; left += side) {
                double sum = 0;
                for (int x = left; x < left + side && x < width; x++)
                    sum += sums[x];
                *cells++ = (int64_t)sum;
            }
        }
    free(sums);
    return 0;
}

AVX2 static int morph_savings_avx2(const Scoring *scoring, const int32_t *filters, int count, int64_t *cells) {
    return morph_savings(scoring, filters, count, cells);
}

/* `cells` is [count][rows of cells][columns of cells]. Returns 1 if out of memory. */
EXPORT int j2kdering_morph_savings(int path, const Scoring *scoring, const int32_t *filters, int count,
                                   int64_t *cells) {
    return has_avx2(path) ? morph_savings_avx2(scoring, filters, count, cells)
                          : morph_savings(scoring, filters, count, cells);
}
