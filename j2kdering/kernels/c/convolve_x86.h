/* The convolutions on x86. The including file defines TARGET and CONVOLVE, the number of positions in a BLOCK
 * (even, so that a position's parity is known when compiling), and sixteen 32-bit Sums with their operations.
 *
 * 3x3 layers use Winograd's F(2x2, 3x3): sixteen products for four outputs, not thirty-six. It is exact. Inputs
 * have 14 bits, so their transform fits in 16; the weights' transform is scaled by four to stay whole; and though
 * a partial sum may wrap, the final one is four times the true sum, which the model's bounds keep within 32 bits.
 */
TARGET INLINE __m256i load(const void *from) { return _mm256_loadu_si256(from); }

/* Add the products of `run` inputs at each position of a block; return the weights that follow. */
TARGET INLINE const int16_t *accumulate(Sums *sums, const int16_t *weights, const int16_t *in, int run,
                                        const int advance) {
    const int16_t *end = in + run;
    do {
        const Sums weight_pairs = sums_load(weights);
#pragma GCC unroll 16
        for (int i = 0; i < BLOCK; i++) multiply_add(sums + i, weight_pairs, in + i * advance);
        weights += 32;
    } while ((in += 2) < end);
    return weights;
}

TARGET INLINE __m256i clamp16(__m256i values, __m256i floor) {
    return _mm256_min_epi16(_mm256_max_epi16(values, floor), _mm256_set1_epi16(MAP_LIMIT));
}

TARGET INLINE void finish(Sums sums, const int32_t *bias, const RowJob *job, const OutputRow *out, int at) {
    const __m256i narrow = sums_narrow(sums_shift(sums_add(sums, sums_load(bias)), job->shift));
    __m256i values = clamp16(narrow, _mm256_set1_epi16(job->relu ? 0 : -MAP_LIMIT));
    if (out->skip) values = clamp16(_mm256_add_epi16(values, load(out->skip + at)), _mm256_set1_epi16(-MAP_LIMIT));
    _mm256_storeu_si256((__m256i *)(out->values + at), values);
}

TARGET INLINE void convolve_directly(const RowJob *given, const int advance) {
    const RowJob job = *given; /* A copy, which the stores below cannot alias. */
    for (int x = 0; x < job.count; x += BLOCK) {
        const int16_t *weights = job.interleaved;
        for (int first = 0; first < job.outputs; first += 16) {
            Sums sums[BLOCK];
            for (int i = 0; i < BLOCK; i++) sums[i] = sums_zero();
            for (int row = 0; row < job.size; row++)
                weights = accumulate(sums, weights, given->in[row] + x * advance, job.size * job.inputs, advance);
#pragma GCC unroll 16
            for (int i = 0; i < BLOCK; i++)
                finish(sums[i], job.out[0].bias[i & 1] + first, &job, job.out, (x + i) * job.outputs + first);
        }
    }
}

TARGET INLINE void transform_four(__m256i *values, const int step) {
    const __m256i a = values[0], b = values[step], c = values[2 * step], d = values[3 * step];
    values[0] = _mm256_sub_epi16(a, c);
    values[step] = _mm256_add_epi16(b, c);
    values[2 * step] = _mm256_sub_epi16(c, b);
    values[3 * step] = _mm256_sub_epi16(b, d);
}

INLINE int padded(int inputs) { return (inputs + 15) & ~15; }

/* Transform the 4x4 inputs of each tile of a block. Twelve inputs are read as sixteen; the rest go unused. */
TARGET INLINE void transform_inputs(int16_t *transformed, const RowJob *job, int x, const int inputs) {
    for (int tile = 0; tile < BLOCK; tile++)
        for (int first = 0; first < inputs; first += 16) {
            __m256i values[16];
            for (int i = 0; i < 16; i++)
                values[i] = load(job->in[i / 4] + (x + 2 * tile + i % 4) * inputs + first);
            for (int i = 0; i < 4; i++) transform_four(values + i, 4);
            for (int i = 0; i < 4; i++) transform_four(values + 4 * i, 1);
            for (int i = 0; i < 16; i++)
                _mm256_store_si256((__m256i *)(transformed + (i * BLOCK + tile) * padded(inputs) + first), values[i]);
        }
}

/* Of four products, the first output is a + b + c and the second b - c - d. */
TARGET INLINE Sums combine(Sums a, Sums b, Sums c, Sums d, const int second) {
    return second ? sums_subtract(sums_subtract(b, c), d) : sums_add(sums_add(b, c), a);
}

TARGET INLINE void convolve_winograd(const RowJob *given, const int inputs) {
    const RowJob job = *given;
    _Alignas(64) int16_t transformed[16 * BLOCK * MAX_CHANNELS];
    _Alignas(64) Sums products[16][BLOCK];
    for (int x = 0; x < job.count; x += 2 * BLOCK) {
        transform_inputs(transformed, &job, x, inputs);
        const int16_t *weights = job.interleaved;
        for (int first = 0; first < job.outputs; first += 16) {
            for (int point = 0; point < 16; point++) {
                Sums sums[BLOCK];
                for (int i = 0; i < BLOCK; i++) sums[i] = sums_zero();
                const int16_t *tiles = transformed + point * BLOCK * padded(inputs);
                weights = accumulate(sums, weights, tiles, inputs, padded(inputs));
                for (int i = 0; i < BLOCK; i++) sums_store(&products[point][i], sums[i]);
            }
            for (int tile = 0; tile < BLOCK; tile++)
#pragma GCC unroll 2
                for (int row = 0; row < 2; row++) {
                    Sums columns[4];
                    for (int i = 0; i < 4; i++)
                        columns[i] = combine(products[i][tile], products[4 + i][tile], products[8 + i][tile],
                                             products[12 + i][tile], row);
#pragma GCC unroll 2
                    for (int column = 0; column < 2; column++) {
                        const Sums four = combine(columns[0], columns[1], columns[2], columns[3], column);
                        finish(sums_shift(four, 2), job.out[row].bias[column] + first, &job, job.out + row,
                               (x + 2 * tile + column) * job.outputs + first);
                    }
                }
        }
    }
}

TARGET void CONVOLVE(const RowJob *job) {
    /* A constant distance between positions lets one address register serve a whole block. */
    if (job->size == 3 && job->inputs == 16)
        convolve_winograd(job, 16);
    else if (job->size == 3 && job->inputs == 32)
        convolve_winograd(job, 32);
    else if (job->size == 3)
        convolve_winograd(job, job->inputs);
    else if (job->advance == 32)
        convolve_directly(job, 32);
    else if (job->advance == 64)
        convolve_directly(job, 64);
    else
        convolve_directly(job, job->advance);
}
