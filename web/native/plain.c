#include "plain.h"

#include <stdlib.h>

#include "openjpeg_tile.h"

#define WRONG_SIZE DAMAGED("a component does not decode to the size that its header gives")

typedef struct {
    const DeringPicture *picture;
    int reduce;
    const char **cause;
    DeringRect area;
    DeringPlane *planes; /* of `area` */
} Job;

static bool has_size(const opj_image_comp_t *component, DeringRect samples) {
    return component->data && (int32_t)component->w == samples.width && (int32_t)component->h == samples.height;
}

static DeringStatus render_from_one_tile(const Job *job, int32_t tile, const DeringSamples *piece) {
    opj_image_t *image;
    DeringStatus status = decode_tile(&job->picture->stream, tile, job->area, job->reduce, &image, job->cause);
    for (OPJ_UINT32 n = 0; status == DERING_OK && n < image->numcomps; n++)
        job->planes[n] = (DeringPlane){image->comps[n].data, (int32_t)image->comps[n].w, (int32_t)image->comps[n].h};
    if (status == DERING_OK && dering_picture_render(job->picture, job->planes, job->area, job->reduce, piece))
        status = refuse(job->cause, WRONG_SIZE);
    opj_image_destroy(image);
    return status;
}

static DeringStatus paste(const Job *job, const opj_image_t *image, DeringRect area) {
    const Grid *grid = &job->picture->stream.grid;
    const opj_image_comp_t *decoded = image->comps;
    for (int n = 0; n < grid->component_count; n++) {
        const DeringRect part = dr_samples_in(area, dr_component(grid, n), job->reduce);
        const DeringRect whole = dr_samples_in(job->area, dr_component(grid, n), job->reduce);
        if (is_empty(part)) continue;
        if (decoded == image->comps + image->numcomps || !has_size(decoded, part)) return refuse(job->cause, WRONG_SIZE);
        for (int32_t y = 0; y < part.height; y++) {
            int32_t *row = (int32_t *)job->planes[n].data + (size_t)(part.y - whole.y + y) * whole.width;
            memcpy(row + (part.x - whole.x), decoded->data + (size_t)y * part.width, part.width * sizeof *row);
        }
        decoded++;
    }
    return DERING_OK;
}

static DeringStatus paste_tile(const Job *job, int32_t tile) {
    const Codestream *stream = &job->picture->stream;
    const DeringRect area = overlap(job->area, dr_area_of_tile(&stream->grid, tile));
    bool has_samples = false;
    for (int n = 0; n < stream->grid.component_count; n++)
        has_samples |= !is_empty(dr_samples_in(area, dr_component(&stream->grid, n), job->reduce));
    if (!has_samples) return DERING_OK;
    opj_image_t *image;
    DeringStatus status = decode_tile(stream, tile, area, job->reduce, &image, job->cause);
    if (status == DERING_OK) status = paste(job, image, area);
    opj_image_destroy(image);
    return status;
}

static DeringStatus gather_and_render(const Job *job, DeringRect tiles, const DeringSamples *piece) {
    const Grid *grid = &job->picture->stream.grid;
    for (int n = 0; n < grid->component_count; n++) {
        const DeringRect samples = dr_samples_in(job->area, dr_component(grid, n), job->reduce);
        const uint64_t size = (uint64_t)samples.width * samples.height * sizeof(int32_t);
        job->planes[n] = (DeringPlane){size <= SIZE_MAX ? malloc((size_t)size) : NULL, samples.width, samples.height};
        if (!job->planes[n].data) return DERING_NO_MEMORY;
    }
    for (int32_t row = tiles.y; row < bottom_of(tiles); row++)
        for (int32_t column = tiles.x; column < right_of(tiles); column++)
            TRY(paste_tile(job, row * grid->tiles_across + column));
    return dering_picture_render(job->picture, job->planes, job->area, job->reduce, piece);
}

/* A piece lies in one tile, but its first pixels may repeat a subsampled component's samples from the tile before. */
static DeringStatus decode_piece(Job *job, const DeringSamples *piece) {
    const Grid *grid = &job->picture->stream.grid;
    TRY(dering_picture_area(job->picture, piece->rect, job->reduce, &job->area));
    const DeringRect tiles = dr_tiles_meeting(grid, job->area);
    memset(job->planes, 0, grid->component_count * sizeof *job->planes);
    if (tiles.width == 1 && tiles.height == 1)
        return render_from_one_tile(job, tiles.y * grid->tiles_across + tiles.x, piece);
    const DeringStatus status = gather_and_render(job, tiles, piece);
    for (int n = 0; n < grid->component_count; n++) free((void *)job->planes[n].data);
    return status;
}

static DeringStatus decode_pieces(Job *job, const DeringSamples *plain) {
    const Grid *grid = &job->picture->stream.grid;
    const size_t pixel_size = dering_pixel_size(&job->picture->info.format);
    const DeringRect pixels = dr_from_origin(grid, plain->rect, job->reduce);
    const DeringRect tiles = dr_tiles_meeting(grid, dr_area_of_pixels(grid, pixels, job->reduce));
    for (int32_t row = tiles.y; row < bottom_of(tiles); row++)
        for (int32_t column = tiles.x; column < right_of(tiles); column++) {
            const DeringRect area = dr_area_of_tiles(grid, (DeringRect){column, row, 1, 1});
            DeringRect rect = overlap(dr_pixels_in(grid, area, job->reduce), pixels);
            if (is_empty(rect)) continue;
            rect.x += plain->rect.x - pixels.x;
            rect.y += plain->rect.y - pixels.y;
            const DeringSamples piece = {pixel_at(plain, pixel_size, rect.x, rect.y), plain->stride, rect};
            TRY(decode_piece(job, &piece));
        }
    return DERING_OK;
}

DeringStatus decode_plain(const DeringPicture *picture, int reduce, const DeringSamples *plain, const char **cause) {
    DeringRect bounds;
    TRY(dering_picture_bounds(picture, reduce, &bounds));
    if (!dr_samples_fit(plain, &picture->info.format, bounds)) return DERING_BAD_ARGUMENT;
    Job job = {picture, reduce, cause, .planes = calloc(picture->info.components, sizeof(DeringPlane))};
    if (!job.planes) return DERING_NO_MEMORY;
    const DeringStatus status = decode_pieces(&job, plain);
    free(job.planes);
    return status;
}
