/* What an instruction set must give for convolve_body.h and wiener_body.h to run on it.
 *
 * Its file defines these and then includes the bodies. Every vector has sixteen lanes, in as many registers as that
 * takes. Additions wrap.
 *
 *   TARGET            the attribute that lets a function use the instructions
 *   NAMED(kernel)     the kernel's name on this instruction set
 *   BLOCK             how many positions' Sums fit in the registers; even, so that parity is known when compiling
 *   UNROLLED          whether the loop over inputs is unrolled, which is faster unless it makes the compiler spill
 *
 *   Values            16-bit lanes: values_load, _store, _repeat, _add, _subtract, _min and _max
 *   Sums              32-bit lanes: sums_load, _store, _add, _subtract, _shift (right), _narrow (saturating)
 *   Weights           sixteen pairs, as weights_load finds them interleaved in memory
 *   multiply          each pair of Weights times the same two inputs, summed; multiply_add adds that to Sums
 *
 * and for the Wiener filter:
 *
 *   WIENER_VECTORS    how many Sums it keeps in registers: 1, 2 or 4
 *   sums_repeat
 *   weigh_two         adds a * one weight + b * another to Sums, whose lanes may be in any fixed order
 *   narrow_weighed    sums_narrow, from that order
 *
 * With EMULATED defined, SIMDe stands in for the intrinsics, so that any processor can test their arithmetic.
 */
#ifndef J2KDERING_SHIM_H
#define J2KDERING_SHIM_H

#include <string.h>

#include "../convolve.h"
#include "../../dispatch.h"

#ifdef EMULATED
#define SIMDE_ENABLE_NATIVE_ALIASES
#define USING(features)
#else
#define USING(features) __attribute__((target(features)))
#endif

enum { LANES = 16 };

INLINE int32_t load_pair(const int16_t *two_inputs) {
    int32_t both;
    memcpy(&both, two_inputs, sizeof both);
    return both;
}

#endif
