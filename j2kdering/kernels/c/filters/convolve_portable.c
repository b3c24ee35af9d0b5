#include <string.h>

#include "convolve.h"
#include "rows.h"

enum { MAX_PATCH = 9 * MAX_CHANNELS };

/* Eight dot products of adjacent values: a shape that compilers turn into multiply-add instructions. */
INLINE void dot_eight(int32_t *sums, const int16_t *weights, const int16_t *patch, int length) {
    int32_t s0 = 0, s1 = 0, s2 = 0, s3 = 0, s4 = 0, s5 = 0, s6 = 0, s7 = 0;
    for (ptrdiff_t i = 0; i < length; i++) {
#define ADD(n) s##n += weights[(ptrdiff_t)n * length + i] * patch[i]
        ADD(0), ADD(1), ADD(2), ADD(3), ADD(4), ADD(5), ADD(6), ADD(7);
#undef ADD
    }
    sums[0] = s0, sums[1] = s1, sums[2] = s2, sums[3] = s3, sums[4] = s4, sums[5] = s5, sums[6] = s6, sums[7] = s7;
}

INLINE void convolve_row(const RowJob *job, int row, const int size, const int inputs) {
    int16_t patch[MAX_PATCH];
    int32_t sums[MAX_CHANNELS];
    const OutputRow *out = job->out + row;
    const int run = size * inputs, length = size * run;
    const int outputs = job->outputs, shift = job->shift, floor = job->relu ? 0 : -MAP_LIMIT;
    for (int x = 0; x < job->count; x++) {
        for (int i = 0; i < size; i++)
            memcpy(patch + i * run, job->in[row + i] + x * job->advance, sizeof *patch * run);
        for (int n = 0; n < outputs; n += 8) dot_eight(sums + n, job->weights + n * length, patch, length);

        const int32_t *bias = out->bias[x & 1];
        int16_t *restrict values = out->values + x * outputs;
        for (int n = 0; n < outputs; n++) values[n] = (int16_t)clamp32((sums[n] + bias[n]) >> shift, floor, MAP_LIMIT);
        if (!out->skip) continue;
        const int16_t *skip = out->skip + x * outputs;
        for (int n = 0; n < outputs; n++) values[n] = (int16_t)clamp32(values[n] + skip[n], -MAP_LIMIT, MAP_LIMIT);
    }
}

void convolve_portable(const RowJob *job) {
    for (int row = 0; row < (job->size == 3 ? 2 : 1); row++) {
        /* A length that is known when compiling spares the dot products their tails. */
        if (job->size == 3 && job->inputs == 16)
            convolve_row(job, row, 3, 16);
        else if (job->size == 3 && job->inputs == 32)
            convolve_row(job, row, 3, 32);
        else
            convolve_row(job, row, job->size, job->inputs);
    }
}
