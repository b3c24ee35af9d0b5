/* Making sure that a sidecar is a picture's, by the digests of its coded bytes. */
#include "../sidecar/chunks.h"
#include "picture.h"

enum { OPENING_BYTES = 32 };

static void add_to_crc(void *crc, Bytes piece) { *(uint32_t *)crc = dr_crc32(*(uint32_t *)crc, piece); }

static uint32_t tile_checksum(DeringPicture *picture, int32_t tile) {
    Checksum *checksum = picture->checksums + tile;
    if (!checksum->is_known) {
        const Sink sink = {add_to_crc, &checksum->value};
        dr_send_tile_segments(&picture->stream, tile, sink);
        dr_send_packet_headers(&picture->stream, tile, sink);
        dr_send_tile_data(&picture->stream, tile, sink);
        checksum->is_known = true;
    }
    return checksum->value;
}

/* All that a reduced level is checked by. These bytes belong to the lowest resolution, whatever the progression. */
static uint32_t opening_checksum(const Codestream *stream, int32_t tile) {
    const int32_t first = stream->tiles[tile].first_part;
    if (first == NO_PART) return 0;
    const Bytes data = stream->parts[first].data;
    return dr_crc32(0, (Bytes){data.data, data.size < OPENING_BYTES ? data.size : OPENING_BYTES});
}

static uint32_t digest_of(DeringPicture *picture, DeringRect rect, int reduce) {
    const Grid *grid = &picture->stream.grid;
    const DeringRect pixels = dr_from_origin(grid, rect, reduce);
    const DeringRect tiles = dr_tiles_meeting(grid, dr_area_of_pixels(grid, pixels, reduce));
    uint32_t crc = 0;
    dr_send_decisive(picture->stream.header, (Sink){add_to_crc, &crc});
    for (int32_t row = tiles.y; row < bottom_of(tiles); row++)
        for (int32_t column = tiles.x; column < right_of(tiles); column++) {
            const int32_t tile = row * grid->tiles_across + column;
            const uint32_t sum = reduce ? opening_checksum(&picture->stream, tile) : tile_checksum(picture, tile);
            const uint8_t big_endian[] = {sum >> 24, sum >> 16 & 0xFF, sum >> 8 & 0xFF, sum & 0xFF};
            crc = dr_crc32(crc, (Bytes){big_endian, sizeof big_endian});
        }
    const bool marked = picture->reading.marked && !reduce;
    return marked ? dr_crc32(crc, (Bytes){(const uint8_t *)"sYCC", 4}) : crc;
}

static DeringStatus check_unit(const DeringSidecar *sidecar, const Unit *unit, void *context) {
    DeringPicture *picture = context;
    TRY(dr_visit_groups(sidecar, unit, NULL, NULL));
    return unit->digest == digest_of(picture, unit->rect, sidecar->reduce) ? DERING_OK : DERING_ANOTHER_PICTURE;
}

DeringStatus dering_picture_check(DeringPicture *picture, const DeringSidecar *sidecar, DeringRect region) {
    DeringRect bounds;
    if (dering_picture_bounds(picture, sidecar->reduce, &bounds)) return DERING_ANOTHER_PICTURE;
    if (sidecar->reduce && picture->info.has_palette) return DERING_ANOTHER_PICTURE;
    DeringFormat format = picture->info.format;
    format.width = bounds.width;
    format.height = bounds.height;
    if (!dr_same_format(&format, &sidecar->format)) return DERING_ANOTHER_PICTURE;
    return dr_visit_units(sidecar, region, check_unit, picture);
}

DeringStatus dering_picture_pair(DeringPicture *picture, const DeringSidecar *sidecar) {
    const DeringRect first_pixel = {0, 0, 1, 1};
    const DeringStatus status = dering_picture_check(picture, sidecar, first_pixel);
    const bool has_two_readings = dr_reading(&picture->channels, true).from_sycc;
    if (status != DERING_ANOTHER_PICTURE || !has_two_readings) return status;
    const bool marked = picture->reading.marked;
    dr_set_reading(picture, !marked);
    if (dering_picture_check(picture, sidecar, first_pixel) == DERING_OK) return DERING_OK;
    dr_set_reading(picture, marked);
    return status;
}
