/* Opening a picture, and its geometry. */
#include "picture.h"

#include <stdlib.h>

static const char JP2_SIGNATURE[12] = {0, 0, 0, 12, 'j', 'P', ' ', ' ', '\r', '\n', '\x87', '\n'};
static const char COMMENT_TAG[6] = {0, 0, 'D', 'R', 'N', 'G'};

static DeringStatus read_jp2(Bytes file, const DeringLimits *limits, DeringPicture *picture, const char **cause) {
    Container *container = &picture->container;
    TRY(dr_read_opening_boxes(after(file, sizeof JP2_SIGNATURE), container, cause));
    TRY(dr_read_codestream(container->codestream, limits, &picture->stream, cause));
    const Bytes onwards = after(file, (size_t)(container->codestream.data - file.data));
    const Bytes after_stated = after(onwards, container->codestream.size);
    const Bytes after_found = after(onwards, picture->stream.bytes.size);
    const bool box_is_too_long = after_stated.size == 0 || dr_starts_with_a_box(after_found);
    const bool length_is_wrong = !container->length_is_believed && box_is_too_long;
    return dr_read_closing_boxes(length_is_wrong ? after_found : after_stated, container, cause);
}

static bool next_own_comment(Bytes *header, Bytes *piece) {
    for (Segment segment; dr_next_segment(header, &segment);) {
        if (segment.marker != COM || !starts_with(segment.body, COMMENT_TAG, sizeof COMMENT_TAG)) continue;
        *piece = after(segment.body, sizeof COMMENT_TAG);
        return true;
    }
    return false;
}

static DeringStatus join_comments(DeringPicture *picture) {
    Bytes header = picture->stream.header, piece;
    if (!next_own_comment(&header, &piece)) return DERING_OK;
    uint8_t *joined = picture->joined_comments = malloc(piece.size + header.size + 1);
    if (!joined) return DERING_NO_MEMORY;
    size_t size = 0;
    do {
        memcpy(joined + size, piece.data, piece.size);
        size += piece.size;
    } while (next_own_comment(&header, &piece));
    picture->container.sidecar = (Bytes){joined, size};
    return DERING_OK;
}

/* A sliver of a tile sets no limit if nothing of it is left at the first reduction that it lacks. */
static int common_levels(const Codestream *stream) {
    int levels = 0;
    for (int32_t n = 0; n < stream->grid.tile_count; n++) levels = (int)max64(levels, stream->tiles[n].coding.levels);
    for (int32_t n = 0; n < stream->grid.tile_count; n++) {
        const int own = stream->tiles[n].coding.levels;
        if (own < levels && !is_empty(dr_pixels_in(&stream->grid, dr_area_of_tile(&stream->grid, n), own + 1)))
            levels = own;
    }
    return levels;
}

void dr_set_reading(DeringPicture *picture, bool marked) {
    picture->reading = dr_reading(&picture->channels, marked);
    picture->info.colour = picture->reading.colour;
}

static void describe(DeringPicture *picture) {
    const Codestream *stream = &picture->stream;
    const Channels *channels = &picture->channels;
    const DeringRect pixels = dr_pixels_in(&stream->grid, stream->grid.area, 0);
    picture->info = (DeringInfo){
        .format = {pixels.width, pixels.height, channels->count, channels->bits, channels->is_signed},
        .has_alpha = channels->has_alpha,
        .levels = common_levels(stream),
        .components = stream->grid.component_count,
        .has_palette = picture->container.header.palette.data != NULL,
        .icc = picture->container.header.icc.data,
        .icc_size = picture->container.header.icc.size,
        .codestream = stream->bytes.data,
        .codestream_size = stream->bytes.size,
    };
    dr_set_reading(picture, channels->implies_sycc);
    for (int32_t n = 0; n < stream->grid.tile_count; n++)
        picture->high_throughput |= stream->tiles[n].coding.high_throughput;
}

static DeringStatus read_picture(Bytes file, const DeringLimits *limits, DeringPicture *picture, const char **cause) {
    const Codestream *stream = &picture->stream;
    if (starts_with(file, JP2_SIGNATURE, sizeof JP2_SIGNATURE))
        TRY(read_jp2(file, limits, picture, cause));
    else if (starts_with(file, "\xFF\x4F", 2))
        TRY(dr_read_codestream(file, limits, &picture->stream, cause));
    else
        return refuse(cause, "this is not a JPEG 2000 file: it starts with neither signature");
    const bool colour_transform = stream->tiles[0].coding.colour_transform;
    const Jp2Header *header = &picture->container.header;
    TRY(dr_plan_channels(&stream->grid, header, colour_transform, limits, &picture->channels, cause));
    if (!picture->container.sidecar.data) TRY(join_comments(picture));
    picture->checksums = calloc((size_t)stream->grid.tile_count, sizeof *picture->checksums);
    if (!picture->checksums) return DERING_NO_MEMORY;
    describe(picture);
    return DERING_OK;
}

DeringStatus dering_picture_open(DeringPicture **picture, const void *data, size_t size, const DeringLimits *given,
                                 const char **cause) {
    const DeringLimits limits = dr_limits_or_default(given);
    const char *sentence = NULL;
    *picture = calloc(1, sizeof **picture);
    const Bytes file = {data, size};
    const DeringStatus status = *picture ? read_picture(file, &limits, *picture, &sentence) : DERING_NO_MEMORY;
    if (status == DERING_OK) return status;
    if (cause) *cause = sentence ? sentence : dering_status_text(status);
    dering_picture_close(*picture);
    *picture = NULL;
    return status;
}

void dering_picture_close(DeringPicture *picture) {
    if (!picture) return;
    dr_free_codestream(&picture->stream);
    free(picture->channels.list);
    free(picture->joined_comments);
    free(picture->checksums);
    free(picture);
}

const DeringInfo *dering_picture_info(const DeringPicture *picture) { return &picture->info; }

DeringStatus dering_picture_sidecar(const DeringPicture *picture, const uint8_t **data, size_t *size) {
    *data = picture->container.sidecar.data;
    *size = picture->container.sidecar.size;
    return picture->container.sidecar_is_cut ? DERING_TRUNCATED : DERING_OK;
}

DeringStatus dering_picture_bounds(const DeringPicture *picture, int reduce, DeringRect *bounds) {
    const Grid *grid = &picture->stream.grid;
    if (reduce < 0 || reduce > picture->info.levels || !dr_has_samples(grid, reduce)) return DERING_BAD_ARGUMENT;
    const DeringRect pixels = dr_pixels_in(grid, grid->area, reduce);
    *bounds = (DeringRect){0, 0, pixels.width, pixels.height};
    return DERING_OK;
}

DeringStatus dering_picture_area(const DeringPicture *picture, DeringRect region, int reduce, DeringRect *area) {
    const Grid *grid = &picture->stream.grid;
    DeringRect bounds;
    TRY(dering_picture_bounds(picture, reduce, &bounds));
    if (!is_inside(region, bounds)) return DERING_BAD_ARGUMENT;
    *area = dr_area_behind(grid, dr_from_origin(grid, region, reduce), reduce);
    const DeringRect whole_tiles = dr_area_of_tiles(grid, dr_tiles_meeting(grid, *area));
    /* Decoders have a faster path for whole tiles. */
    const bool is_no_larger = is_inside(dr_pixels_in(grid, whole_tiles, reduce), dr_pixels_in(grid, *area, reduce));
    if (picture->high_throughput || is_no_larger) *area = whole_tiles;
    return DERING_OK;
}
