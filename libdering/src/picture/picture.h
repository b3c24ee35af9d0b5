#ifndef DERING_PICTURE_H
#define DERING_PICTURE_H

#include "channels.h"
#include "codestream.h"

typedef struct {
    uint32_t value;
    bool is_known;
} Checksum;

struct DeringPicture {
    DeringInfo info;
    Container container;
    Codestream stream;
    Channels channels;
    Reading reading;
    bool high_throughput;
    uint8_t *joined_comments; /* the sidecar, if it is in those */
    Checksum *checksums;      /* by tile */
};

void dr_set_reading(DeringPicture *picture, bool marked);

#endif
