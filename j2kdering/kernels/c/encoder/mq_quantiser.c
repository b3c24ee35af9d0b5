#include "mq_rate_model.h"

#define QUANTISER MQ_QUANTISER
#include "quantise_body.h"
