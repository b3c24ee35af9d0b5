/* What the HT coder says of each quad of 2 x 2 samples, found from the samples' exponents.
 *
 * A quad's samples are in the order top left, bottom left, top right, bottom right. Exponents lie in cells, which
 * are 0 outside the block.
 */
#ifndef J2KDERING_HT_QUADS_H
#define J2KDERING_HT_QUADS_H

#include <string.h>

#include "quantise.h"

enum { MAX_QUADS_ACROSS = MAX_BLOCK_SIDE / 2 };

/* The bits of 2 * magnitude - 1, or 0 for 0. A float's exponent tells that in a form that compilers vectorise. */
INLINE uint8_t exponent_of(int32_t magnitude) {
    float below = (float)(magnitude - 1) + 0.5f;
    int32_t bits;
    memcpy(&bits, &below, sizeof bits);
    return (uint8_t)(magnitude ? (bits >> 23) - 125 : 0);
}

typedef struct {
    uint8_t context;
    /* A bit for each significant sample, shifted up by four. Below those, if there is an offset, a bit for each
     * sample whose exponent is at the bound. */
    uint8_t pattern;
    uint8_t bound;  /* on the exponents: U */
    uint8_t offset; /* of the bound from its prediction: u */
} Quad;

INLINE uint8_t larger_byte(uint8_t a, uint8_t b) { return a > b ? a : b; }
INLINE uint8_t bit_if(int condition, uint8_t bit) { return condition ? bit : 0; }

/* `top` is the cell of the quad's first sample. */
INLINE Quad quad_at(const uint8_t *top, int is_later_row) {
    const uint8_t *above = top - CELL_STRIDE, *bottom = top + CELL_STRIDE;
    uint8_t a = top[0], b = bottom[0], c = top[1], d = bottom[1];
    uint8_t significant = bit_if(a, 0x10) | bit_if(b, 0x20) | bit_if(c, 0x40) | bit_if(d, 0x80);
    uint8_t context, prediction = 1;
    if (is_later_row) {
        uint8_t above_left = larger_byte(above[-1], above[0]), above_right = larger_byte(above[1], above[2]);
        context = bit_if(above_left, 1) | bit_if(top[-1] | bottom[-1], 2) | bit_if(above_right, 4);
        uint8_t has_several = significant & (uint8_t)(significant - 1);
        prediction = has_several ? (uint8_t)(larger_byte(larger_byte(above_left, above_right), 2) - 1) : 1;
    } else {
        context = bit_if(top[-2] | bottom[-2], 1) | bit_if(top[-1], 2) | bit_if(bottom[-1], 4);
    }
    uint8_t bound = larger_byte(larger_byte(larger_byte(a, b), larger_byte(c, d)), prediction);
    uint8_t at_bound = bit_if(a == bound, 1) | bit_if(b == bound, 2) | bit_if(c == bound, 4) | bit_if(d == bound, 8);
    uint8_t offset = bound - prediction;
    return (Quad){context, significant | bit_if(offset, at_bound), bound, offset};
}

/* The same for a whole row of quads, field by field. Those beyond the block's width mean nothing. */
typedef struct {
    uint8_t contexts[MAX_QUADS_ACROSS], patterns[MAX_QUADS_ACROSS], bounds[MAX_QUADS_ACROSS], offsets[MAX_QUADS_ACROSS];
} QuadRow;

INLINE void describe_quads(const uint8_t *restrict top, int is_later_row, QuadRow *restrict row) {
    for (int n = 0; n < MAX_QUADS_ACROSS; n++) {
        Quad quad = quad_at(top + 2 * n, is_later_row);
        row->contexts[n] = quad.context;
        row->patterns[n] = quad.pattern;
        row->bounds[n] = quad.bound;
        row->offsets[n] = quad.offset;
    }
}

/* `y` is the row of the quads' top samples. */
INLINE void describe_row(const uint8_t *cells, int y, QuadRow *row) {
    if (y)
        describe_quads(cells + FIRST_CELL + y * CELL_STRIDE, 1, row);
    else
        describe_quads(cells + FIRST_CELL, 0, row);
}

/* An offset is sent as a prefix and a suffix. One of 0 has neither, and none of ours reaches the extension at 33. */
typedef struct {
    uint8_t prefix, prefix_length, suffix_length, least;
} OffsetCode;

INLINE OffsetCode offset_code(int offset) {
    static const OffsetCode codes[6] = {{0, 0, 0, 0}, {1, 1, 0, 1}, {2, 2, 0, 2},
                                        {4, 3, 1, 3}, {4, 3, 1, 3}, {0, 3, 5, 5}};
    return codes[smaller(offset, 5)];
}

#endif
