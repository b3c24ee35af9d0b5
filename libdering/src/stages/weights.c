/* The build writes each file's bytes as a list of numbers. */
#include "weights.h"

static const uint8_t FULL[] = {
#include "network-1.inc"
};

static const uint8_t FAST_COLOUR[] = {
#include "network-2-colour.inc"
};

static const uint8_t FAST_GREY[] = {
#include "network-2-grey.inc"
};

DeringStatus dr_weights(WeightsFile file, Bytes *bytes) {
    switch (file) {
    case NETWORK_1: *bytes = (Bytes){FULL, sizeof FULL}; break;
    case NETWORK_2_COLOUR: *bytes = (Bytes){FAST_COLOUR, sizeof FAST_COLOUR}; break;
    default: *bytes = (Bytes){FAST_GREY, sizeof FAST_GREY}; break;
    }
    return DERING_OK;
}
