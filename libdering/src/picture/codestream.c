#include "codestream.h"

#include <stdlib.h>

enum { SOT_SIZE = 12, MAX_PADDING = 256, MAX_PARTS = 65535 * 255 };

size_t dr_find_end_marker(Bytes bytes) {
    for (size_t from_end = 2; from_end <= bytes.size && from_end <= MAX_PADDING; from_end++)
        if (starts_with(after(bytes, bytes.size - from_end), "\xFF\xD9", 2)) return bytes.size - from_end;
    return bytes.size;
}

static DeringStatus read_main_header(Bytes bytes, const DeringLimits *limits, Codestream *stream, const char **cause) {
    if (bytes.size < 4) return refuse(cause, CUT("it ends before its main header"));
    if (!starts_with(bytes, "\xFF\x4F\xFF\x51", 4))
        return refuse(cause, DAMAGED("its codestream does not start with SOC and SIZ"));
    const HeaderEnd end = dr_find_header(after(bytes, 2), SOT, &stream->header);
    if (end == HEADER_CUT) return refuse(cause, CUT("it ends inside its main header"));
    if (end == HEADER_DAMAGED) return refuse(cause, DAMAGED("its main header has an invalid marker segment"));
    Bytes rest = stream->header;
    Segment segment = {0};
    dr_next_segment(&rest, &segment);
    TRY(dr_read_grid(segment.body, limits, &stream->grid, cause));
    while (dr_next_segment(&rest, &segment))
        if (segment.marker == SIZ) return refuse(cause, DAMAGED("it has two SIZ segments"));
    return dr_read_coding(stream->header, &stream->grid, &stream->coding, cause);
}

static void append_bytes(void *end, Bytes piece) {
    uint8_t **next = end;
    memcpy(*next, piece.data, piece.size);
    *next += piece.size;
}

/* A tile-part's share may run from one PPM segment into the next, so they are joined. */
static DeringStatus join_packed_headers(Codestream *stream, Cursor *packed) {
    size_t size = 0;
    dr_send_packed(stream->header, PPM, (Sink){count_bytes, &size});
    if (size == 0) return DERING_OK;
    uint8_t *next = stream->packed = malloc(size);
    if (!next) return DERING_NO_MEMORY;
    dr_send_packed(stream->header, PPM, (Sink){append_bytes, &next});
    *packed = cursor_on((Bytes){stream->packed, size});
    return DERING_OK;
}

static DeringStatus link_part(Codestream *stream, Tile *tile, TilePart part) {
    if (stream->part_count == MAX_PARTS) return DERING_OVER_LIMIT;
    if (stream->part_count == stream->part_capacity) {
        const int32_t capacity = 2 * stream->part_capacity + 16;
        TilePart *parts = realloc(stream->parts, (size_t)capacity * sizeof *parts);
        if (!parts) return DERING_NO_MEMORY;
        stream->parts = parts;
        stream->part_capacity = capacity;
    }
    const int32_t number = stream->part_count++;
    stream->parts[number] = part;
    if (tile->part_count++ == 0)
        tile->first_part = number;
    else
        stream->parts[tile->last_part].next = number;
    tile->last_part = number;
    return DERING_OK;
}

/* `body` is what follows the SOT segment. A last part that ends inside its header is left out. */
static DeringStatus add_part(Codestream *stream, Tile *tile, Bytes body, bool is_last, Cursor *packed,
                             const char **cause) {
    const Bytes nothing = slice(body, 0, 0);
    TilePart part = {nothing, nothing, nothing, NO_PART};
    /* Some encoders leave a bare SOT for an empty part. */
    if (body.size >= 2) {
        const HeaderEnd end = dr_find_header(body, SOD, &part.header);
        if (end == HEADER_CUT && is_last) return DERING_OK;
        if (end != HEADER_WHOLE) return refuse(cause, DAMAGED("a tile-part has an invalid marker segment"));
        part.data = after(body, part.header.size + 2);
    }
    TRY(dr_read_coding(part.header, &stream->grid, &tile->coding, cause));
    if (stream->packed) {
        part.packed = read_bytes(packed, read_u32(packed));
        if (packed->overrun) return refuse(cause, DAMAGED("its PPM segments do not cover every tile-part"));
    }
    return link_part(stream, tile, part);
}

/* Follows the tile-parts as far as they go, and leaves in `rest` what comes after them. */
static DeringStatus read_tile_parts(Bytes *rest, Codestream *stream, const char **cause) {
    Cursor packed = {0};
    TRY(join_packed_headers(stream, &packed));
    while (rest->size >= SOT_SIZE && starts_with(*rest, "\xFF\x90\x00\x0A", 4)) {
        Cursor sot = cursor_on(after(*rest, 4));
        const int number = read_u16(&sot);
        const uint32_t stated = read_u32(&sot);
        read_u8(&sot);
        const int promised = read_u8(&sot);
        if (stated > 0 && stated < SOT_SIZE) break;
        if (number >= stream->grid.tile_count) return refuse(cause, DAMAGED("it has data for a tile that it lacks"));
        const bool reaches_the_end = stated == 0 || stated >= rest->size;
        const size_t size = reaches_the_end ? SOT_SIZE + dr_find_end_marker(sot.rest) : stated;
        if (stated == 0 || stated > rest->size) stream->cut_tile = number;
        Tile *tile = stream->tiles + number;
        if (promised > tile->parts_promised) tile->parts_promised = promised;
        TRY(add_part(stream, tile, slice(*rest, SOT_SIZE, size), size == rest->size, &packed, cause));
        *rest = after(*rest, size);
    }
    return DERING_OK;
}

DeringStatus dr_read_codestream(Bytes bytes, const DeringLimits *limits, Codestream *stream, const char **cause) {
    TRY(read_main_header(bytes, limits, stream, cause));
    stream->tiles = malloc((size_t)stream->grid.tile_count * sizeof *stream->tiles);
    if (!stream->tiles) return DERING_NO_MEMORY;
    for (int32_t n = 0; n < stream->grid.tile_count; n++)
        stream->tiles[n] = (Tile){.coding = stream->coding, .first_part = NO_PART};
    stream->cut_tile = -1;
    Bytes rest = after(bytes, 2 + stream->header.size);
    TRY(read_tile_parts(&rest, stream, cause));
    stream->has_end_marker = starts_with(rest, "\xFF\xD9", 2);
    stream->bytes = slice(bytes, 0, bytes.size - rest.size + (stream->has_end_marker ? 2 : 0));
    return DERING_OK;
}

void dr_free_codestream(Codestream *stream) {
    free(stream->tiles);
    free(stream->parts);
    free(stream->packed);
}

void dr_send_tile_segments(const Codestream *stream, int32_t tile, Sink sink) {
    for (int32_t n = stream->tiles[tile].first_part; n != NO_PART; n = stream->parts[n].next)
        dr_send_decisive(stream->parts[n].header, sink);
}

void dr_send_packet_headers(const Codestream *stream, int32_t tile, Sink sink) {
    for (int32_t n = stream->tiles[tile].first_part; n != NO_PART; n = stream->parts[n].next) {
        dr_send_packed(stream->parts[n].header, PPT, sink);
        sink.take(sink.context, stream->parts[n].packed);
    }
}

void dr_send_tile_data(const Codestream *stream, int32_t tile, Sink sink) {
    for (int32_t n = stream->tiles[tile].first_part; n != NO_PART; n = stream->parts[n].next)
        sink.take(sink.context, stream->parts[n].data);
}
