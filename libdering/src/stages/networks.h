/* Made by tools/networks.py. */
#ifndef DERING_NETWORKS_H
#define DERING_NETWORKS_H

typedef enum {
    NETWORK_1,
    NETWORK_2_COLOUR,
    NETWORK_2_GREY,
    NETWORK_3_COLOUR,
    NETWORK_3_GREY,
    WEIGHTS_FILES
} WeightsFile;

/* By id, from 1: the file and its reach, for colour and for grey. */
#define NETWORK_ROWS \
    {{NETWORK_1, 28}, {NETWORK_1, 28}}, \
    {{NETWORK_2_COLOUR, 16}, {NETWORK_2_GREY, 16}}, \
    {{NETWORK_3_COLOUR, 28}, {NETWORK_3_GREY, 24}},

#endif
