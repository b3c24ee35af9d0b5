/* One tile as a codestream of its own. OpenJPEG's set-up and search grow with the number of tiles that it is shown. */
#ifndef DERING_EXCERPT_H
#define DERING_EXCERPT_H

#include "picture/codestream.h"

/* Sends the codestream from its start. The tile keeps its place on the grid, on which its samples depend. */
void send_excerpt(const Codestream *stream, int32_t tile, Sink sink);

size_t excerpt_size(const Codestream *stream, int32_t tile);

#endif
