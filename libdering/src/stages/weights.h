/* Where the networks' files come from. weights.c has them built in; the WebAssembly build loads them on first need. */
#ifndef DERING_WEIGHTS_H
#define DERING_WEIGHTS_H

#include "../common.h"
#include "networks.h"

/* The bytes are trusted: they are those that the specification pins. */
DeringStatus dr_weights(WeightsFile file, Bytes *bytes);

#endif
