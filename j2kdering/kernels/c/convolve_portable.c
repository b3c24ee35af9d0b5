#include <string.h>

#include "convolve.h"
#include "rows.h"

enum { TOGETHER = 8 };

INLINE int32_t saturate(int32_t value) { return clamp32(value, -MAP_LIMIT, MAP_LIMIT); }

/* Written as dot products of adjacent values, a shape that compilers turn into multiply-add instructions. */
INLINE void convolve(const RowJob *job, const int length) {
    int16_t patch[MAX_PATCH];
    int32_t sums[MAX_PATCH];
    const int outputs = job->outputs, shift = job->shift, floor = job->relu ? 0 : -MAP_LIMIT;
    for (int x = 0; x < job->count; x++) {
        for (int row = 0; row < job->size; row++)
            memcpy(patch + row * job->run, job->rows[row] + x * job->advance, sizeof(int16_t) * job->run);
        for (int first = 0; first < outputs; first += TOGETHER) {
            const int16_t *weights = job->weights + first * length;
            int32_t dots[TOGETHER] = {0};
            for (int i = 0; i < length; i++)
                for (int n = 0; n < TOGETHER; n++) dots[n] += weights[n * length + i] * patch[i];
            memcpy(sums + first, dots, sizeof dots);
        }
        const int32_t *bias = job->bias[x & 1];
        int16_t *restrict out = job->out + x * outputs;
        for (int n = 0; n < outputs; n++) out[n] = (int16_t)clamp32((sums[n] + bias[n]) >> shift, floor, MAP_LIMIT);
        if (job->skip)
            for (int n = 0; n < outputs; n++) out[n] = (int16_t)saturate(out[n] + job->skip[x * outputs + n]);
    }
}

void convolve_portable(const RowJob *job) {
    const int length = job->size * job->run;
    /* Telling the compiler of a round length spares it the loop's tail. */
    if (length % 16 == 0)
        convolve(job, length & ~15);
    else
        convolve(job, length);
}
