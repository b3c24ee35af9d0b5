/* A picture is refused with a sentence, since one status stands for every fault of a JPEG 2000 file. */
#ifndef DERING_REFUSAL_H
#define DERING_REFUSAL_H

#include "../common.h"

#define CUT(what) "the JPEG 2000 file is truncated: " what
#define DAMAGED(what) "the JPEG 2000 file is damaged: " what
#define UNSUPPORTED(what) "the JPEG 2000 file uses " what ", which is not supported"

static inline DeringStatus refuse(const char **cause, const char *sentence) {
    *cause = sentence;
    return DERING_BAD_PICTURE;
}

#endif
