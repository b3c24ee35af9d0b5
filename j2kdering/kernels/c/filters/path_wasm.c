#include "simd/shim.h"

#if HAVE_WASM
#include <wasm_simd128.h>

#define TARGET
#define NAMED(kernel) kernel##_wasm

/* An engine on x86-64 has sixteen registers: eight sums, four of weights, one input and one product.
 * V8 moves an unrolled loop's loads ahead of its sums, and spills them. */
enum { BLOCK = 2, UNROLLED = 0, WIENER_VECTORS = 1 };

typedef struct {
    v128_t low, high;
} Values;

typedef struct {
    v128_t a, b, c, d;
} Sums, Weights;

INLINE Values values_load(const int16_t *from) { return (Values){wasm_v128_load(from), wasm_v128_load(from + 8)}; }
INLINE Values values_repeat(int16_t value) { return (Values){wasm_i16x8_splat(value), wasm_i16x8_splat(value)}; }

INLINE void values_store(int16_t *to, Values values) {
    wasm_v128_store(to, values.low);
    wasm_v128_store(to + 8, values.high);
}

#define ON_VALUES(name, operation) \
    INLINE Values name(Values x, Values y) { return (Values){operation(x.low, y.low), operation(x.high, y.high)}; }
ON_VALUES(values_add, wasm_i16x8_add)
ON_VALUES(values_subtract, wasm_i16x8_sub)
ON_VALUES(values_min, wasm_i16x8_min)
ON_VALUES(values_max, wasm_i16x8_max)

INLINE Sums sums_load(const void *from) {
    const v128_t *four = from;
    return (Sums){wasm_v128_load(four), wasm_v128_load(four + 1), wasm_v128_load(four + 2), wasm_v128_load(four + 3)};
}

INLINE void sums_store(Sums *to, Sums sums) { to->a = sums.a, to->b = sums.b, to->c = sums.c, to->d = sums.d; }

INLINE Sums sums_repeat(int32_t value) {
    const v128_t four = wasm_i32x4_splat(value);
    return (Sums){four, four, four, four};
}

#define ON_SUMS(name, operation)                                                                           \
    INLINE Sums name(Sums x, Sums y) {                                                                     \
        return (Sums){operation(x.a, y.a), operation(x.b, y.b), operation(x.c, y.c), operation(x.d, y.d)}; \
    }
ON_SUMS(sums_add, wasm_i32x4_add)
ON_SUMS(sums_subtract, wasm_i32x4_sub)
ON_SUMS(dot_pairs, wasm_i32x4_dot_i16x8)

INLINE Sums sums_shift(Sums sums, int bits) {
    return (Sums){wasm_i32x4_shr(sums.a, bits), wasm_i32x4_shr(sums.b, bits), wasm_i32x4_shr(sums.c, bits),
                  wasm_i32x4_shr(sums.d, bits)};
}

INLINE Values sums_narrow(Sums sums) {
    return (Values){wasm_i16x8_narrow_i32x4(sums.a, sums.b), wasm_i16x8_narrow_i32x4(sums.c, sums.d)};
}

INLINE Weights weights_load(const int16_t *from) { return sums_load(from); }

INLINE Sums multiply(Weights weights, const int16_t *two_inputs) {
    return dot_pairs(weights, sums_repeat(load_pair(two_inputs)));
}

INLINE void multiply_add(Sums *sums, Weights weights, const int16_t *two_inputs) {
    *sums = sums_add(*sums, multiply(weights, two_inputs));
}

INLINE v128_t first_pairs(v128_t x, v128_t y) { return wasm_i16x8_shuffle(x, y, 0, 8, 1, 9, 2, 10, 3, 11); }
INLINE v128_t last_pairs(v128_t x, v128_t y) { return wasm_i16x8_shuffle(x, y, 4, 12, 5, 13, 6, 14, 7, 15); }

INLINE Sums weigh_two(Sums sums, Values x, Values y, const int16_t *two_weights) {
    const Weights pairs = {first_pairs(x.low, y.low), last_pairs(x.low, y.low), first_pairs(x.high, y.high),
                           last_pairs(x.high, y.high)};
    return sums_add(sums, multiply(pairs, two_weights));
}

INLINE Values narrow_weighed(Sums sums) { return sums_narrow(sums); }

#include "simd/convolve_body.h"
#include "simd/wiener_body.h"
#endif
