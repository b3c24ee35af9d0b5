#include "simd/shim.h"

#if HAVE_NEON
#ifdef EMULATED
#include "simd/neon_emulated.h"
#else
#include <arm_neon.h>
#endif

#define TARGET
#define NAMED(kernel) kernel##_neon

/* Sixteen sums, four of weights and four of inputs leave compilers some room in the 32 registers. */
enum { BLOCK = 4, UNROLLED = 0, WIENER_VECTORS = 2 };

typedef struct {
    int16x8_t low, high;
} Values;

typedef struct {
    int32x4_t a, b, c, d;
} Sums;

typedef struct {
    Values first, second;
} Weights;

INLINE Values values_load(const int16_t *from) { return (Values){vld1q_s16(from), vld1q_s16(from + 8)}; }
INLINE void values_store(int16_t *to, Values values) { vst1q_s16(to, values.low), vst1q_s16(to + 8, values.high); }
INLINE Values values_repeat(int16_t value) { return (Values){vdupq_n_s16(value), vdupq_n_s16(value)}; }

#define ON_VALUES(name, operation) \
    INLINE Values name(Values x, Values y) { return (Values){operation(x.low, y.low), operation(x.high, y.high)}; }
ON_VALUES(values_add, vaddq_s16)
ON_VALUES(values_subtract, vsubq_s16)
ON_VALUES(values_min, vminq_s16)
ON_VALUES(values_max, vmaxq_s16)

INLINE Sums sums_load(const int32_t *from) {
    return (Sums){vld1q_s32(from), vld1q_s32(from + 4), vld1q_s32(from + 8), vld1q_s32(from + 12)};
}

INLINE void sums_store(Sums *to, Sums sums) { to->a = sums.a, to->b = sums.b, to->c = sums.c, to->d = sums.d; }

INLINE Sums sums_repeat(int32_t value) {
    const int32x4_t four = vdupq_n_s32(value);
    return (Sums){four, four, four, four};
}

/* Compilers treat the signed intrinsics as C's + and -, which must not overflow. */
INLINE int32x4_t wrapping_add(int32x4_t x, int32x4_t y) {
    return vreinterpretq_s32_u32(vaddq_u32(vreinterpretq_u32_s32(x), vreinterpretq_u32_s32(y)));
}

INLINE int32x4_t wrapping_subtract(int32x4_t x, int32x4_t y) {
    return vreinterpretq_s32_u32(vsubq_u32(vreinterpretq_u32_s32(x), vreinterpretq_u32_s32(y)));
}

#define ON_SUMS(name, operation)                                                                           \
    INLINE Sums name(Sums x, Sums y) {                                                                     \
        return (Sums){operation(x.a, y.a), operation(x.b, y.b), operation(x.c, y.c), operation(x.d, y.d)}; \
    }
ON_SUMS(sums_add, wrapping_add)
ON_SUMS(sums_subtract, wrapping_subtract)
ON_SUMS(sums_shift_left, vshlq_s32)

INLINE Sums sums_shift(Sums sums, int bits) { return sums_shift_left(sums, sums_repeat(-bits)); }

INLINE Values sums_narrow(Sums sums) {
    return (Values){vcombine_s16(vqmovn_s32(sums.a), vqmovn_s32(sums.b)),
                    vcombine_s16(vqmovn_s32(sums.c), vqmovn_s32(sums.d))};
}

/* NEON multiplies and accumulates in one step but adds no pairs, so the pairs are taken apart as they are loaded. */
INLINE Weights weights_load(const int16_t *from) {
    const int16x8x2_t low = vld2q_s16(from), high = vld2q_s16(from + 16);
    return (Weights){{low.val[0], high.val[0]}, {low.val[1], high.val[1]}};
}

/* A macro, since a lane must be a constant. */
#define ADD_TIMES_LANE(sums, values, pair, lane)                       \
    (Sums) {                                                           \
        vmlal_lane_s16(sums.a, vget_low_s16(values.low), pair, lane),  \
        vmlal_high_lane_s16(sums.b, values.low, pair, lane),           \
        vmlal_lane_s16(sums.c, vget_low_s16(values.high), pair, lane), \
        vmlal_high_lane_s16(sums.d, values.high, pair, lane)           \
    }

INLINE Sums weigh_two(Sums sums, Values first, Values second, const int16_t *two_factors) {
    const int16x4_t pair = vcreate_s16((uint32_t)load_pair(two_factors));
    sums = ADD_TIMES_LANE(sums, first, pair, 0);
    return ADD_TIMES_LANE(sums, second, pair, 1);
}

INLINE Values narrow_weighed(Sums sums) { return sums_narrow(sums); }

INLINE Sums multiply(Weights weights, const int16_t *two_inputs) {
    return weigh_two(sums_repeat(0), weights.first, weights.second, two_inputs);
}

INLINE void multiply_add(Sums *sums, Weights weights, const int16_t *two_inputs) {
    *sums = weigh_two(*sums, weights.first, weights.second, two_inputs);
}

#include "simd/convolve_body.h"
#include "simd/wiener_body.h"
#endif
