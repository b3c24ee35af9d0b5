/* Making sure that a sidecar is a picture's, by the digests of its coded bytes. */
#include "../sidecar/chunks.h"
#include "picture.h"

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

static uint32_t digest_of(DeringPicture *picture, DeringRect rect, bool marked) {
    const Grid *grid = &picture->stream.grid;
    const DeringRect tiles = dr_tiles_meeting(grid, dr_area_of_pixels(grid, dr_from_origin(grid, rect, 0), 0));
    uint32_t crc = 0;
    dr_send_decisive(picture->stream.header, (Sink){add_to_crc, &crc});
    for (int32_t row = tiles.y; row < bottom_of(tiles); row++)
        for (int32_t column = tiles.x; column < right_of(tiles); column++) {
            const uint32_t sum = tile_checksum(picture, row * grid->tiles_across + column);
            const uint8_t big_endian[] = {sum >> 24, sum >> 16 & 0xFF, sum >> 8 & 0xFF, sum & 0xFF};
            crc = dr_crc32(crc, (Bytes){big_endian, sizeof big_endian});
        }
    return marked ? dr_crc32(crc, (Bytes){(const uint8_t *)"sYCC", 4}) : crc;
}

static DeringStatus check_unit(const DeringSidecar *sidecar, const Unit *unit, void *context) {
    DeringPicture *picture = context;
    TRY(dr_visit_groups(sidecar, unit, NULL, NULL));
    return unit->digest == digest_of(picture, unit->rect, picture->reading.marked) ? DERING_OK : DERING_ANOTHER_PICTURE;
}

DeringStatus dering_picture_check(DeringPicture *picture, const DeringSidecar *sidecar, DeringRect region) {
    if (!dr_same_format(&picture->info.format, &sidecar->format)) return DERING_ANOTHER_PICTURE;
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
