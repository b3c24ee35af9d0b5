/* An index of a codestream, made from its headers. */
#ifndef DERING_CODESTREAM_H
#define DERING_CODESTREAM_H

#include "markers.h"

enum { NO_PART = -1 };

typedef struct {
    Bytes header, data;
    Bytes packed; /* its share of the PPM segments */
    int32_t next; /* of the same tile */
} TilePart;

typedef struct {
    Coding coding;
    int32_t first_part, last_part;
    int32_t part_count, parts_promised;
} Tile;

typedef struct {
    Bytes bytes; /* to where it really ends, whatever a box says */
    Bytes header; /* from SIZ on */
    Grid grid;
    Coding coding;
    Tile *tiles;
    TilePart *parts;
    int32_t part_count, part_capacity;
    uint8_t *packed;
    bool has_end_marker;
    int32_t cut_tile; /* the one whose last part is shorter than it says or does not say, or -1 */
} Codestream;

/* `stream` starts as zeros, and is freed after a failure too. */
DeringStatus dr_read_codestream(Bytes bytes, const DeringLimits *limits, Codestream *stream, const char **cause);
void dr_free_codestream(Codestream *stream);

/* Returns where the last EOC in the last 256 bytes starts, or else the size. DICOM and others pad after it. */
size_t dr_find_end_marker(Bytes bytes);

/* The three things that make a tile, each over all its parts. */
void dr_send_tile_segments(const Codestream *stream, int32_t tile, Sink sink);
void dr_send_packet_headers(const Codestream *stream, int32_t tile, Sink sink);
void dr_send_tile_data(const Codestream *stream, int32_t tile, Sink sink);

#endif
