/* The variable-length codewords that say which of a quad's samples are significant. */
#ifndef J2KDERING_HT_CODEBOOK_H
#define J2KDERING_HT_CODEBOOK_H

#include "basics.h"

enum { QUAD_CONTEXTS = 8 };

typedef struct {
    uint8_t bits, length; /* the lowest bit is sent first */
    uint8_t told;         /* the samples whose top bit it tells, so that the MagSgn stream leaves that bit out */
    int8_t net_length;    /* less those bits */
} Codeword;

/* By whether the quad is below the first row, its context, and its pattern.
 * An empty quad in context 0 has no codeword, and so a length of 0. */
typedef struct {
    Codeword of[2][QUAD_CONTEXTS][256];
} Codebook;

void fill_codebook(Codebook *codebook);

/* How many of the four lowest bits are set. */
INLINE int count_of_four(int bits) { return (int)(0x4332322132212110u >> 4 * bits & 0xF); }

#endif
