/* Marker segments, and the fields of those that say how a tile is coded. */
#ifndef DERING_MARKERS_H
#define DERING_MARKERS_H

#include "grid.h"

enum {
    SOC = 0xFF4F,
    CAP = 0xFF50,
    SIZ = 0xFF51,
    COD = 0xFF52,
    COC = 0xFF53,
    QCD = 0xFF5C,
    QCC = 0xFF5D,
    RGN = 0xFF5E,
    POC = 0xFF5F,
    PPM = 0xFF60,
    PPT = 0xFF61,
    COM = 0xFF64,
    SOT = 0xFF90,
    SOD = 0xFF93,
    EOC = 0xFFD9,
};

typedef struct {
    int marker;
    Bytes whole, body;
} Segment;

typedef enum { HEADER_WHOLE, HEADER_CUT, HEADER_DAMAGED } HeaderEnd;

/* Finds the segments that precede the marker `last`. */
HeaderEnd dr_find_header(Bytes bytes, int last, Bytes *header);

/* Takes the next segment off a header that dr_find_header gave, or returns false at its end. */
bool dr_next_segment(Bytes *header, Segment *segment);

/* Takes bytes a piece at a time: for a checksum, or for a copy. */
typedef struct {
    void (*take)(void *context, Bytes piece);
    void *context;
} Sink;

static inline void count_bytes(void *size, Bytes piece) { *(size_t *)size += piece.size; }

/* Sends the segments that decide what the samples are, whole. */
void dr_send_decisive(Bytes header, Sink sink);

/* Sends what the PPM or PPT segments hold, by rising index. */
void dr_send_packed(Bytes header, int marker, Sink sink);

typedef struct {
    bool has_default; /* from a COD segment */
    bool colour_transform, high_throughput;
    int levels; /* the fewest of any component */
} Coding;

/* Lays a header's COD and COC segments over `coding`, and refuses the extensions of Part 2. */
DeringStatus dr_read_coding(Bytes header, const Grid *grid, Coding *coding, const char **cause);

#endif
