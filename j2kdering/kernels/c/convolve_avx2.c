#include <string.h>

#include "convolve.h"
#include "dispatch.h"

#if HAVE_AVX2
#include <immintrin.h>

/* Six positions by sixteen outputs: twelve sums, two weights, one input and one product fill the sixteen
 * registers. The count is even, so a position's parity is known when compiling. */
enum { BLOCK = 6 };

/* In assembly because compilers otherwise hoist the twelve products, run out of registers and spill. */
#define MULTIPLY_ADD(sum, weights, pair)                                                        \
    do {                                                                                        \
        __m256i product;                                                                        \
        __asm__("vpmaddwd %3, %2, %1\n\tvpaddd %1, %0, %0"                                      \
                : "+x"(sum), "=&x"(product)                                                     \
                : "x"(weights), "x"(pair));                                                     \
    } while (0)

AVX2 INLINE __m256i load(const void *from) { return _mm256_loadu_si256(from); }

AVX2 INLINE void convolve_block(const RowJob *job, int x, int first, const int advance) {
    __m256i low[BLOCK], high[BLOCK];
    for (int i = 0; i < BLOCK; i++) {
        low[i] = load(job->bias[i & 1] + first);
        high[i] = load(job->bias[i & 1] + first + 8);
    }

    const int16_t *weights = job->interleaved + first * job->size * job->run;
    for (int row = 0; row < job->size; row++) {
        const int16_t *in = job->rows[row] + x * advance, *end = in + job->run;
        do {
            const __m256i low_weights = load(weights), high_weights = load(weights + 16);
            for (int i = 0; i < BLOCK; i++) {
                int32_t two_inputs;
                memcpy(&two_inputs, in + i * advance, sizeof two_inputs);
                const __m256i pair = _mm256_set1_epi32(two_inputs);
                MULTIPLY_ADD(low[i], low_weights, pair);
                MULTIPLY_ADD(high[i], high_weights, pair);
            }
            weights += 32;
        } while ((in += 2) < end);
    }

    const __m256i shift = _mm256_set1_epi32(job->shift), floor = _mm256_set1_epi16(job->relu ? 0 : -MAP_LIMIT);
    const __m256i top=_mm256_set1_epi16(MAP_LIMIT), bot=_mm256_set1_epi16(-MAP_LIMIT);
    const int outputs = job->outputs;
    const int16_t *skip = job->skip;
    int16_t *out = job->out;
    for (int i = 0; i < BLOCK; i++) {
        const int at = (x + i) * outputs + first;
        /* Packing works within 128-bit halves; the permutation puts the outputs back in order. */
        __m256i value = _mm256_packs_epi32(_mm256_srav_epi32(low[i], shift), _mm256_srav_epi32(high[i], shift));
        value = _mm256_max_epi16(_mm256_permute4x64_epi64(value, 0xD8), floor); value=_mm256_min_epi16(value,top);
        if (skip) value = _mm256_max_epi16(bot,_mm256_min_epi16(top,_mm256_adds_epi16(value, load(skip + at))));
        _mm256_storeu_si256((__m256i *)(out + at), value);
    }
}

AVX2 INLINE void convolve(const RowJob *job, const int advance) {
    for (int x = 0; x < job->count; x += BLOCK)
        for (int first = 0; first < job->outputs; first += 16) convolve_block(job, x, first, advance);
}

AVX2 void convolve_avx2(const RowJob *job) {
    /* A constant distance between positions turns six address registers into one. */
    switch (job->advance) {
    case 16: convolve(job, 16); break;
    case 32: convolve(job, 32); break;
    case 64: convolve(job, 64); break;
    default: convolve(job, job->advance);
    }
}

#else
void convolve_avx2(const RowJob *job) { convolve_portable(job); }
#endif
