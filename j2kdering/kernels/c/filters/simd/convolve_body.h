/* The convolutions, on the operations that shim.h lists.
 *
 * 3x3 layers use Winograd's F(2x2, 3x3): sixteen products for four outputs, not thirty-six. It is exact. Inputs
 * have 14 bits, so their transform fits in 16; the weights' transform is scaled by four to stay whole; and though
 * a partial sum may wrap, the final one, bias included, is four times the true sum, which the model's bounds keep
 * within 32 bits.
 */

/* Start the sums of each position of a block with its first two inputs; return the weights that follow. */
TARGET INLINE const int16_t *begin(Sums *sums, const int16_t *weights, const int16_t *in, const int advance) {
    const Weights pairs = weights_load(weights);
#pragma GCC unroll 16
    for (int i = 0; i < BLOCK; i++) sums[i] = multiply(pairs, in + i * advance);
    return weights + 2 * LANES;
}

TARGET INLINE void add_pair(Sums *sums, const int16_t *weights, const int16_t *in, const int advance) {
    const Weights pairs = weights_load(weights);
#pragma GCC unroll 16
    for (int i = 0; i < BLOCK; i++) multiply_add(sums + i, pairs, in + i * advance);
}

/* Add the products of `run` more inputs. */
TARGET INLINE const int16_t *accumulate(Sums *sums, const int16_t *weights, const int16_t *in, const int run,
                                        const int advance) {
    const int16_t *end = in + run;
    if (UNROLLED && IS_CONSTANT(run)) {
#pragma GCC unroll 16
        for (; in < end; in += 2, weights += 2 * LANES) add_pair(sums, weights, in, advance);
    } else {
#pragma GCC unroll 1
        for (; in < end; in += 2, weights += 2 * LANES) add_pair(sums, weights, in, advance);
    }
    return weights;
}

TARGET INLINE Values clamp_map(Values values, Values floor) {
    return values_min(values_max(values, floor), values_repeat(MAP_LIMIT));
}

/* `sums` has its bias. */
TARGET INLINE void finish(Sums sums, int shift, Values floor, const OutputRow *out, int at) {
    Values values = clamp_map(sums_narrow(sums_shift(sums, shift)), floor);
    if (out->skip) values = clamp_map(values_add(values, values_load(out->skip + at)), values_repeat(-MAP_LIMIT));
    values_store(out->values + at, values);
}

TARGET INLINE Values floor_of(const RowJob *job) { return values_repeat(job->relu ? 0 : -MAP_LIMIT); }

TARGET INLINE void convolve_directly(const RowJob *given, const int run, const int advance) {
    const RowJob job = *given; /* A copy, which the stores below cannot alias. */
    for (int x = 0; x < job.count; x += BLOCK) {
        const int16_t *weights = job.interleaved;
        for (int first = 0; first < job.outputs; first += LANES) {
            Sums sums[BLOCK];
#pragma GCC unroll 16
            for (int i = 0; i < BLOCK; i++) sums[i] = sums_load(job.out[0].bias[i & 1] + first);
            for (int row = 0; row < job.size; row++)
                weights = accumulate(sums, weights, given->in[row] + x * advance, run, advance);
#pragma GCC unroll 16
            for (int i = 0; i < BLOCK; i++)
                finish(sums[i], job.shift, floor_of(&job), job.out, (x + i) * job.outputs + first);
        }
    }
}

TARGET INLINE void transform_four(Values *values, const int step) {
    const Values a = values[0], b = values[step], c = values[2 * step], d = values[3 * step];
    values[0] = values_subtract(a, c);
    values[step] = values_add(b, c);
    values[2 * step] = values_subtract(c, b);
    values[3 * step] = values_subtract(b, d);
}

INLINE int padded(int inputs) { return (inputs + LANES - 1) & -LANES; }

/* Transform one position's four rows. */
TARGET INLINE void transform_column(Values *column, const RowJob *job, int at) {
    for (int row = 0; row < 4; row++) column[row] = values_load(job->in[row] + at);
    transform_four(column, 1);
}

/* Transform the 4x4 inputs of each tile of a block. A tile's last two columns are the next one's first.
 * Twelve inputs are read as sixteen; the rest go unused. */
TARGET INLINE void transform_inputs(int16_t *transformed, const RowJob *job, int x, const int inputs) {
    for (int first = 0; first < inputs; first += LANES) {
        Values columns[4][4];
        for (int i = 0; i < 2; i++) transform_column(columns[i], job, (x + i) * inputs + first);
#pragma GCC unroll 16
        for (int tile = 0; tile < BLOCK; tile++) {
            for (int i = 2; i < 4; i++) transform_column(columns[i], job, (x + 2 * tile + i) * inputs + first);
            for (int row = 0; row < 4; row++) {
                Values points[4] = {columns[0][row], columns[1][row], columns[2][row], columns[3][row]};
                transform_four(points, 1);
                for (int i = 0; i < 4; i++)
                    values_store(transformed + ((4 * row + i) * BLOCK + tile) * padded(inputs) + first, points[i]);
                columns[0][row] = columns[2][row];
                columns[1][row] = columns[3][row];
            }
        }
    }
}

/* Of four products, the first output is a + b + c and the second b - c - d. */
TARGET INLINE Sums combine(Sums a, Sums b, Sums c, Sums d, const int second) {
    return second ? sums_subtract(sums_subtract(b, c), d) : sums_add(sums_add(b, c), a);
}

TARGET INLINE Sums times_four(Sums sums) {
    const Sums twice = sums_add(sums, sums);
    return sums_add(twice, twice);
}

/* Turn the products of a block's tiles into sixteen channels of their outputs, from position `x` on. */
TARGET static void transform_outputs(Sums (*products)[BLOCK], const RowJob *given, int x, int first) {
    const int outputs = given->outputs, shift = given->shift + 2;
    const Values floor = floor_of(given);
#pragma GCC unroll 2
    for (int row = 0; row < 2; row++) {
        const OutputRow out = given->out[row];
        const Sums bias[2] = {times_four(sums_load(out.bias[0] + first)), times_four(sums_load(out.bias[1] + first))};
        for (int tile = 0; tile < BLOCK; tile++) {
            Sums columns[4];
            for (int i = 0; i < 4; i++)
                columns[i] = combine(products[i][tile], products[4 + i][tile], products[8 + i][tile],
                                     products[12 + i][tile], row);
#pragma GCC unroll 2
            for (int column = 0; column < 2; column++) {
                const Sums sums = combine(columns[0], columns[1], columns[2], columns[3], column);
                finish(sums_add(sums, bias[column]), shift, floor, &out, (x + 2 * tile + column) * outputs + first);
            }
        }
    }
}

TARGET INLINE void convolve_winograd(const RowJob *given, const int inputs) {
    const RowJob job = *given;
    _Alignas(64) int16_t transformed[16 * BLOCK * MAX_CHANNELS];
    _Alignas(64) Sums products[16][BLOCK];
    for (int x = 0; x < job.count; x += 2 * BLOCK) {
        transform_inputs(transformed, &job, x, inputs);
        const int16_t *weights = job.interleaved;
        for (int first = 0; first < job.outputs; first += LANES) {
#pragma GCC unroll 1
            for (int point = 0; point < 16; point++) {
                Sums sums[BLOCK];
                const int16_t *tiles = transformed + point * BLOCK * padded(inputs);
                weights = begin(sums, weights, tiles, padded(inputs));
                weights = accumulate(sums, weights, tiles + 2, inputs - 2, padded(inputs));
#pragma GCC unroll 16
                for (int i = 0; i < BLOCK; i++) sums_store(&products[point][i], sums[i]);
            }
            transform_outputs(products, given, x, first);
        }
    }
}

TARGET void NAMED(convolve)(const RowJob *job) {
    const int run = job->size * job->inputs;
    /* A constant distance between positions lets one address register serve a whole block. */
    if (job->size == 3 && job->inputs == 12)
        convolve_winograd(job, 12);
    else if (job->size == 3 && job->inputs == 16)
        convolve_winograd(job, 16);
    else if (job->size == 3 && job->inputs == 32)
        convolve_winograd(job, 32);
    else if (job->size == 3)
        convolve_winograd(job, job->inputs);
    else if (run == 32 && job->advance == 32)
        convolve_directly(job, 32, 32);
    else if (run == 64 && job->advance == 64)
        convolve_directly(job, 64, 64);
    else
        convolve_directly(job, run, job->advance);
}
