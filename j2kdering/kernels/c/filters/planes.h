/* The loops of rows.h as functions. They are large, so each copy that is inlined costs most of a second to compile. */
#ifndef J2KDERING_PLANES_H
#define J2KDERING_PLANES_H

#include "filters.h"

void read_planes(int path, const View *view, int x, int y, int count, int32_t *red, int32_t *green, int32_t *blue);
void write_planes(int path, const View *view, int x, int y, int count, const int32_t *red, const int32_t *green,
                  const int32_t *blue);

#endif
