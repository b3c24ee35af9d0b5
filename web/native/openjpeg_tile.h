/* The one place that calls OpenJPEG. */
#ifndef DERING_OPENJPEG_TILE_H
#define DERING_OPENJPEG_TILE_H

#include <openjpeg.h>

#include "picture/codestream.h"

/* Decodes an area of one tile. The image, which the caller destroys, has only the components with samples there. */
DeringStatus decode_tile(const Codestream *stream, int32_t tile, DeringRect area, int reduce, opj_image_t **image,
                         const char **cause);

#endif
