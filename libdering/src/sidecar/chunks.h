/* A unit's chunks, as each group's stages. */
#ifndef DERING_CHUNKS_H
#define DERING_CHUNKS_H

#include "../stages/stages.h"
#include "sidecar.h"

typedef struct {
    Group group;
    bool has_network, has_wiener, has_morph;
    NetworkStage network;
    WienerStage wiener;
    MorphStage morph;
    CrossBandStage cross_band;
} Stages;

typedef DeringStatus GroupVisitor(const DeringSidecar *sidecar, const Unit *unit, const Stages *stages, void *context);

/* Visits each group that has a stage, until one fails. With no visitor, it only checks the chunks. */
DeringStatus dr_visit_groups(const DeringSidecar *sidecar, const Unit *unit, GroupVisitor *visit, void *context);

/* Checks the framing of a unit's chunks, and gives the body of group 0's of this type, or no data. */
DeringStatus dr_find_chunk(const DeringSidecar *sidecar, const Unit *unit, int type, Bytes *body);

#endif
