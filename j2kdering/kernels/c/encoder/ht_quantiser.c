#include "ht_rate_model.h"

#define QUANTISER HT_QUANTISER
#include "quantise_body.h"
