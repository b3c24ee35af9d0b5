/* The JP2 container: where the codestream is, and what its components mean. */
#ifndef DERING_BOXES_H
#define DERING_BOXES_H

#include "refusal.h"

typedef enum { NO_SPACE = 0, CMYK = 12, SRGB = 16, GREY = 17, SYCC = 18 } Space;

/* A raw codestream has the one that is all zeros. */
typedef struct {
    Space space;
    Bytes icc;
    Bytes palette, mapping, roles; /* the bodies of pclr, cmap and cdef */
} Jp2Header;

typedef struct {
    bool has_header, is_plain_jp2;
    Jp2Header header;
    Bytes sidecar; /* its data is NULL if there is none */
    bool sidecar_is_cut;
    Bytes codestream; /* to the file's end, unless its box states a length that can be believed */
    bool length_is_believed;
} Container;

/* Reads the boxes after the signature, as far as the codestream's. */
DeringStatus dr_read_opening_boxes(Bytes boxes, Container *container, const char **cause);

DeringStatus dr_read_closing_boxes(Bytes boxes, Container *container, const char **cause);

bool dr_starts_with_a_box(Bytes bytes);

#endif
