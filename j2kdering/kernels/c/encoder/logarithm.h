/* Logarithms and powers of two. C libraries round their own differently, and the coded bytes would follow. */
#ifndef J2KDERING_LOGARITHM_H
#define J2KDERING_LOGARITHM_H

#include <stdint.h>
#include <string.h>

#include "../dispatch.h"

enum { MANTISSA_BITS = 23 };

/* Of a value of 1 or more. */
INLINE float binary_logarithm(float value) {
    enum { ROOT_OF_HALF = 0x3F3504F3 };
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    const int32_t exponent = (bits - ROOT_OF_HALF) >> MANTISSA_BITS;
    bits -= exponent << MANTISSA_BITS;
    memcpy(&value, &bits, sizeof bits);
    /* What is left lies within a factor of root 2 of 1, where the series of artanh is quick. */
    const float ratio = (value - 1) / (value + 1), square = ratio * ratio;
    const float artanh = ratio * (1 + square * (1.0f / 3 + square * (1.0f / 5 + square * (1.0f / 7))));
    return (float)exponent + artanh * 2.88539008f; /* 2 / ln 2 */
}

/* Two to an `exponent` between -100 and 100, to four digits. */
INLINE float binary_power(float exponent) {
    enum { BIAS = 127 };
    const int32_t biased = (int32_t)(exponent + (BIAS + 0.5f)), bits = biased << MANTISSA_BITS;
    float whole;
    memcpy(&whole, &bits, sizeof bits);
    const float rest = (exponent - (float)(biased - BIAS)) * 0.69314718f; /* ln 2 */
    return whole * (1 + rest * (1 + rest * (1.0f / 2 + rest * (1.0f / 6 + rest * (1.0f / 24)))));
}

#endif
