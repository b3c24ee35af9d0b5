/* Made by tools/networks.py. The build writes each file's bytes as a list of numbers. */
#include "weights.h"

static const uint8_t NETWORK_1_BYTES[] = {
#include "network-1.inc"
};

static const uint8_t NETWORK_2_COLOUR_BYTES[] = {
#include "network-2-colour.inc"
};

static const uint8_t NETWORK_2_GREY_BYTES[] = {
#include "network-2-grey.inc"
};

static const uint8_t NETWORK_3_COLOUR_BYTES[] = {
#include "network-3-colour.inc"
};

static const uint8_t NETWORK_3_GREY_BYTES[] = {
#include "network-3-grey.inc"
};

static const Bytes FILES[WEIGHTS_FILES] = {
    {NETWORK_1_BYTES, sizeof NETWORK_1_BYTES},
    {NETWORK_2_COLOUR_BYTES, sizeof NETWORK_2_COLOUR_BYTES},
    {NETWORK_2_GREY_BYTES, sizeof NETWORK_2_GREY_BYTES},
    {NETWORK_3_COLOUR_BYTES, sizeof NETWORK_3_COLOUR_BYTES},
    {NETWORK_3_GREY_BYTES, sizeof NETWORK_3_GREY_BYTES},
};

DeringStatus dr_weights(WeightsFile file, Bytes *bytes) {
    *bytes = FILES[file];
    return DERING_OK;
}
