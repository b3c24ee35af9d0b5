#include "openjpeg_tile.h"

#include <stdio.h>
#include <stdlib.h>

#include "excerpt.h"

enum { STREAM_BUFFER = 1 << 14 };

/* Serves an excerpt without ever holding it: each read takes its share of the bytes as they are sent. */
typedef struct {
    const Codestream *stream;
    int32_t tile;
    size_t size, position;
    size_t to_skip, wanted;
    uint8_t *to;
} Reader;

static void take_share(void *context, Bytes piece) {
    Reader *reader = context;
    const size_t skipped = (size_t)min64(piece.size, reader->to_skip);
    const size_t count = (size_t)min64(piece.size - skipped, reader->wanted);
    memcpy(reader->to, piece.data + skipped, count);
    reader->to_skip -= skipped;
    reader->wanted -= count;
    reader->to += count;
}

static OPJ_SIZE_T read_excerpt(void *buffer, OPJ_SIZE_T wanted, void *context) {
    Reader *reader = context;
    if (reader->position >= reader->size) return (OPJ_SIZE_T)-1;
    const size_t count = (size_t)min64(wanted, reader->size - reader->position);
    reader->to_skip = reader->position;
    reader->wanted = count;
    reader->to = buffer;
    send_excerpt(reader->stream, reader->tile, (Sink){take_share, reader});
    reader->position += count;
    return count;
}

static OPJ_OFF_T skip_excerpt(OPJ_OFF_T count, void *reader) {
    ((Reader *)reader)->position += (size_t)count;
    return count;
}

static OPJ_BOOL seek_excerpt(OPJ_OFF_T position, void *reader) {
    ((Reader *)reader)->position = (size_t)position;
    return OPJ_TRUE;
}

/* OpenJPEG's first message names the cause, and the others what it was doing. */
static void keep_first_error(const char *message, void *context) {
    static char sentence[200];
    const char **cause = context;
    if (*cause) return;
    snprintf(sentence, sizeof sentence, "OpenJPEG cannot decode the picture: %s", message);
    *cause = sentence;
}

/* OpenJPEG fails on a component of which nothing is left, unless it is told to leave that out. */
static bool leave_out_empty(opj_codec_t *codec, const Grid *grid, DeringRect area, int reduce) {
    OPJ_UINT32 *kept = malloc(grid->component_count * sizeof *kept), count = 0;
    if (!kept) return false;
    for (int n = 0; n < grid->component_count; n++)
        if (!is_empty(dr_samples_in(area, dr_component(grid, n), reduce))) kept[count++] = n;
    const bool done = (int)count == grid->component_count || opj_set_decoded_components(codec, count, kept, OPJ_FALSE);
    free(kept);
    return done;
}

static bool run(opj_codec_t *codec, opj_stream_t *input, Reader *reader, DeringRect area, int reduce,
                opj_image_t **image) {
    opj_stream_set_user_data(input, reader, NULL);
    opj_stream_set_user_data_length(input, reader->size);
    opj_stream_set_read_function(input, read_excerpt);
    opj_stream_set_skip_function(input, skip_excerpt);
    opj_stream_set_seek_function(input, seek_excerpt);
    opj_dparameters_t parameters;
    opj_set_default_decoder_parameters(&parameters);
    parameters.cp_reduce = reduce;
    return opj_setup_decoder(codec, &parameters) && opj_read_header(input, codec, image) &&
           leave_out_empty(codec, &reader->stream->grid, area, reduce) &&
           opj_set_decode_area(codec, *image, area.x, area.y, area.x + area.width, area.y + area.height) &&
           opj_decode(codec, input, *image);
}

/* Without an end marker anything may have followed, so a tile must then have just the parts that it promises. */
static bool is_whole(const Codestream *stream, int32_t number) {
    const Tile *tile = stream->tiles + number;
    if (tile->part_count == 0) return false;
    return stream->has_end_marker || (tile->part_count == tile->parts_promised && number != stream->cut_tile);
}

/* Leaving a component out turns the colour transform off. */
static bool would_lose_its_colours(const Codestream *stream, int32_t tile, DeringRect area, int reduce) {
    const Grid *grid = &stream->grid;
    if (!stream->tiles[tile].coding.colour_transform) return false;
    if (is_empty(dr_samples_in(area, dr_component(grid, 0), reduce))) return false;
    for (int n = 1; n < grid->component_count; n++)
        if (is_empty(dr_samples_in(area, dr_component(grid, n), reduce))) return true;
    return false;
}

DeringStatus decode_tile(const Codestream *stream, int32_t tile, DeringRect area, int reduce, opj_image_t **image,
                         const char **cause) {
    *image = NULL;
    *cause = NULL;
    if (!is_whole(stream, tile)) return refuse(cause, CUT("a tile is missing or incomplete"));
    if (would_lose_its_colours(stream, tile, area, reduce))
        return refuse(cause, UNSUPPORTED("the colour transform in a tile where a further component has no samples"));
    Reader reader = {.stream = stream, .tile = tile, .size = excerpt_size(stream, tile)};
    opj_codec_t *codec = opj_create_decompress(OPJ_CODEC_J2K);
    opj_stream_t *input = opj_stream_create(STREAM_BUFFER, OPJ_TRUE);
    const bool ready = codec && input && opj_set_error_handler(codec, keep_first_error, cause);
    const bool decoded = ready && run(codec, input, &reader, area, reduce, image);
    opj_stream_destroy(input);
    opj_destroy_codec(codec);
    if (decoded) return DERING_OK;
    return *cause ? DERING_BAD_PICTURE : DERING_NO_MEMORY;
}
