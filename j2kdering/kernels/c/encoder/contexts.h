/* The block coder's contexts (Tables D.1 to D.4 of the standard), which the quantiser must also foresee. */
#ifndef J2KDERING_CONTEXTS_H
#define J2KDERING_CONTEXTS_H

#include "tile.h"

enum { ZERO_CONTEXTS = 9, SIGN_CONTEXTS = 5 };

/* A neighbourhood has a bit for each significant neighbour, in this order. Bit 7 - n is opposite to bit n. */
enum { NORTH_WEST, NORTH, NORTH_EAST, WEST, EAST, SOUTH_WEST, SOUTH, SOUTH_EAST, NEIGHBOURS };

INLINE int zero_context(int orientation, int neighbourhood) {
    int horizontal = (neighbourhood >> WEST & 1) + (neighbourhood >> EAST & 1);
    int vertical = (neighbourhood >> NORTH & 1) + (neighbourhood >> SOUTH & 1);
    int diagonal = (neighbourhood >> NORTH_WEST & 1) + (neighbourhood >> NORTH_EAST & 1) +
                   (neighbourhood >> SOUTH_WEST & 1) + (neighbourhood >> SOUTH_EAST & 1);
    if (orientation == HH) {
        int straight = horizontal + vertical;
        if (diagonal >= 2)
            return diagonal > 2 ? 8 : 6 + smaller(straight, 1);
        return 3 * diagonal + smaller(straight, 2);
    }
    int along = orientation == HL ? vertical : horizontal, across = orientation == HL ? horizontal : vertical;
    if (along == 2)
        return 8;
    if (along == 1)
        return across ? 7 : 5 + smaller(diagonal, 1);
    return across ? 2 + across : smaller(diagonal, 2);
}

/* Given the sums of the horizontal and of the vertical neighbours' signs, return twice the sign's context,
 * plus one if the sign is coded flipped. */
INLINE int sign_context(int horizontal, int vertical) {
    static const uint8_t table[5][5] = {
        {9, 9, 7, 5, 5}, {9, 9, 7, 5, 5}, {3, 3, 0, 2, 2}, {4, 4, 6, 8, 8}, {4, 4, 6, 8, 8}};
    return table[horizontal + 2][vertical + 2];
}

#endif
