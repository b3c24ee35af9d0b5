#include "excerpt.h"

enum { SOT_LENGTH = 10, SIZ_FIELDS = 38, PPT_ROOM = 65535 - 3, PART_2 = 0x8000, HTJ2K = 0x4000 };

static void send_number(Sink sink, uint64_t value, int size) {
    uint8_t bytes[4];
    for (int n = 0; n < size; n++) bytes[n] = (uint8_t)(value >> 8 * (size - 1 - n));
    sink.take(sink.context, (Bytes){bytes, (size_t)size});
}

static void send_grid(const Grid *grid, int32_t tile, Sink sink) {
    const DeringRect area = dr_area_of_tile(grid, tile);
    const int64_t tile_x = grid->tile_x + tile % grid->tiles_across * grid->tile_width;
    const int64_t tile_y = grid->tile_y + tile / grid->tiles_across * grid->tile_height;
    const int64_t fields[] = {right_of(area),   bottom_of(area),   area.x, area.y,
                              grid->tile_width, grid->tile_height, tile_x, tile_y};
    send_number(sink, SIZ, 2);
    send_number(sink, SIZ_FIELDS + grid->components.size, 2);
    /* A file that is flagged as Part 2 opens only if it uses nothing of it. */
    send_number(sink, grid->capabilities & PART_2 ? grid->capabilities & HTJ2K : grid->capabilities, 2);
    for (size_t n = 0; n < sizeof fields / sizeof *fields; n++) send_number(sink, fields[n], 4);
    send_number(sink, grid->component_count, 2);
    sink.take(sink.context, grid->components);
}

/* Cuts packet headers into PPT segments as they pass. */
typedef struct {
    Sink sink;
    size_t size, sent;
} Packer;

static void pack_bytes(void *context, Bytes piece) {
    Packer *packer = context;
    while (piece.size > 0) {
        const size_t used = packer->sent % PPT_ROOM;
        if (used == 0) {
            send_number(packer->sink, PPT, 2);
            send_number(packer->sink, 3 + min64(packer->size - packer->sent, PPT_ROOM), 2);
            send_number(packer->sink, packer->sent / PPT_ROOM, 1);
        }
        const size_t count = (size_t)min64(piece.size, PPT_ROOM - used);
        packer->sink.take(packer->sink.context, slice(piece, 0, count));
        packer->sent += count;
        piece = after(piece, count);
    }
}

/* What follows the SOT segment, with all the tile's parts as one. */
static void send_tile(const Codestream *stream, int32_t tile, Sink sink) {
    Packer packer = {sink, 0, 0};
    dr_send_tile_segments(stream, tile, sink);
    dr_send_packet_headers(stream, tile, (Sink){count_bytes, &packer.size});
    dr_send_packet_headers(stream, tile, (Sink){pack_bytes, &packer});
    send_number(sink, SOD, 2);
    dr_send_tile_data(stream, tile, sink);
}

void send_excerpt(const Codestream *stream, int32_t tile, Sink sink) {
    Bytes others = stream->header;
    Segment siz;
    dr_next_segment(&others, &siz);
    send_number(sink, SOC, 2);
    send_grid(&stream->grid, tile, sink);
    dr_send_decisive(others, sink);

    size_t part_size = 2 + SOT_LENGTH;
    send_tile(stream, tile, (Sink){count_bytes, &part_size});
    send_number(sink, SOT, 2);
    send_number(sink, SOT_LENGTH, 2);
    send_number(sink, 0, 2); /* tile 0 */
    send_number(sink, part_size, 4);
    send_number(sink, 1, 2); /* part 0 of 1 */
    send_tile(stream, tile, sink);
    send_number(sink, EOC, 2);
}

size_t excerpt_size(const Codestream *stream, int32_t tile) {
    size_t size = 0;
    send_excerpt(stream, tile, (Sink){count_bytes, &size});
    return size;
}
