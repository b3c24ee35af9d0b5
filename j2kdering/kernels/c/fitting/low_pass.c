/* One level of a wavelet's low band. kernels/filters/reference/fitting.py defines it. */
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include "../dispatch.h"
#include "../paths.h"

enum { REACH = 4 };

typedef struct {
    const float *samples; /* [height][width][channels] */
    int width, height, channels;
    int first_x, first_y; /* 0 or 1: the first column and row that are kept */
    float taps[REACH + 1]; /* from the centre outwards */
} LowPass;

INLINE int mirrored(int at, int size) {
    int period = size > 1 ? 2 * size - 2 : 1, folded = (at % period + period) % period;
    return folded < size ? folded : period - folded;
}

INLINE void filter_rows(float *restrict out, const float *const rows[], const float *taps, ptrdiff_t count) {
    const float *restrict a = rows[0], *restrict b = rows[1], *restrict c = rows[2], *restrict d = rows[3];
    const float *restrict e = rows[4], *restrict f = rows[5], *restrict g = rows[6], *restrict h = rows[7];
    const float *restrict i = rows[8];
    float t0 = taps[0], t1 = taps[1], t2 = taps[2], t3 = taps[3], t4 = taps[4];
    for (ptrdiff_t n = 0; n < count; n++)
        out[n] = t0 * e[n] + t1 * (d[n] + f[n]) + t2 * (c[n] + g[n]) + t3 * (b[n] + h[n]) + t4 * (a[n] + i[n]);
}

INLINE int low_pass(const LowPass *job, float *out) {
    int channels = job->channels;
    ptrdiff_t length = (ptrdiff_t)job->width * channels;
    float *room = malloc((size_t)(2 * length + 2 * REACH * channels) * sizeof(float));
    if (!room)
        return 1;
    float *filtered = room, *line = room + length + REACH * channels;
    for (int y = job->first_y; y < job->height; y += 2) {
        const float *rows[2 * REACH + 1];
        for (int n = -REACH; n <= REACH; n++)
            rows[REACH + n] = job->samples + mirrored(y + n, job->height) * length;
        filter_rows(line, rows, job->taps, length);
        for (int n = 1; n <= REACH; n++) {
            int after = job->width - 1 + n;
            memcpy(line - n * channels, line + mirrored(-n, job->width) * channels, channels * sizeof(float));
            memcpy(line + after * channels, line + mirrored(after, job->width) * channels, channels * sizeof(float));
        }
        /* Filtering every column vectorises, and so is quicker than filtering those that are kept. */
        for (int n = -REACH; n <= REACH; n++)
            rows[REACH + n] = line + n * channels;
        filter_rows(filtered, rows, job->taps, length);
        int kept = (job->width - job->first_x + 1) / 2;
        for (int channel = 0; channel < channels; channel++)
            for (ptrdiff_t x = 0; x < kept; x++)
                out[x * channels + channel] = filtered[(2 * x + job->first_x) * channels + channel];
        out += (ptrdiff_t)kept * channels;
    }
    free(room);
    return 0;
}

AVX2 static int low_pass_avx2(const LowPass *job, float *out) { return low_pass(job, out); }

/* Returns 1 if out of memory. */
EXPORT int j2kdering_low_pass(int path, const LowPass *job, float *out) {
    return has_avx2(path) ? low_pass_avx2(job, out) : low_pass(job, out);
}
