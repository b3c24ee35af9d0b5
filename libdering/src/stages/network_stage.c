#include <stdlib.h>

#include "model.h"
#include "stages.h"
#include "weights.h"

/* The reach is stated, so that a region can be planned before any weights are loaded. */
static const struct {
    WeightsFile file;
    int reach;
} NETWORKS[][2] = {NETWORK_ROWS};

DeringStatus dr_read_network(Bytes body, int channels, NetworkStage *stage) {
    if (body.size != 2) return DERING_DAMAGED;
    const size_t id = body.data[0];
    if (id == 0 || id > sizeof NETWORKS / sizeof *NETWORKS) return DERING_NEWER;
    *stage = (NetworkStage){(int)id, body.data[1], NETWORKS[id - 1][channels == 1].reach};
    return stage->step_code <= MAX_CODE ? DERING_OK : DERING_DAMAGED;
}

/* Laying the weights out anew takes about a hundredth of the time of a 512-pixel tile, and saves keeping any state. */
DeringStatus dr_apply_network(const NetworkStage *stage, const View *source, const View *target) {
    Bytes file;
    Model model;
    TRY(dr_weights(NETWORKS[stage->id - 1][source->channels == 1].file, &file));
    TRY(dr_load_model(file, stage->reach, &model));
    const int code = stage->step_code;
    const Network network = {model.layers, model.margins, model.count, mantissa_of(code), exponent_of(code)};
    const int failed = j2kdering_network(j2kdering_best_path(), source, target, &network);
    free(model.memory);
    return failed ? DERING_NO_MEMORY : DERING_OK;
}
