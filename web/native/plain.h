#ifndef DERING_PLAIN_H
#define DERING_PLAIN_H

#include "picture/picture.h"

/* Fills `plain` with the plain samples of its rectangle, a tile at a time. */
DeringStatus decode_plain(const DeringPicture *picture, int reduce, const DeringSamples *plain, const char **cause);

#endif
