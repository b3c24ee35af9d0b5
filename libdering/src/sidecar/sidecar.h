/* A sidecar whose envelope and framing are sound: sections 1 to 3 of the specification. */
#ifndef DERING_SIDECAR_H
#define DERING_SIDECAR_H

#include "../common.h"

enum { FINGERPRINT_SIZE = 3 };

struct DeringSidecar {
    DeringFormat format;
    bool colour;
    int reduce; /* 0, or the level in whose pixels all else is counted */
    int phase_x, phase_y;
    int32_t unit_size, units_across;
    Bytes content;
    size_t unit_starts[]; /* in `content` */
};

typedef struct {
    DeringRect rect;
    uint32_t digest;
    const uint8_t *fingerprint;
    Bytes chunks;
} Unit;

/* The channels that are filtered together. */
typedef struct {
    int first, count;
} Group;

static inline int group_count(const DeringSidecar *sidecar) {
    return sidecar->format.channels - (sidecar->colour ? 2 : 0);
}

static inline Group group_at(const DeringSidecar *sidecar, int number) {
    if (!sidecar->colour) return (Group){number, 1};
    return number == 0 ? (Group){0, 3} : (Group){number + 2, 1};
}

/* Sets the unit size and the phases from a header's last byte. */
void dr_set_grid(DeringSidecar *header, int grid);

/* Makes a sidecar of a header and of the units that fill the rest of its content. */
DeringStatus dr_open_units(DeringSidecar **sidecar, const DeringSidecar *header, Cursor *cursor);

/* Returns the unit that holds a pixel. */
Unit dr_unit_at(const DeringSidecar *sidecar, int32_t x, int32_t y);

typedef DeringStatus UnitVisitor(const DeringSidecar *sidecar, const Unit *unit, void *context);

/* Visits the units that a region meets, in their order, until one fails. The region must be inside the picture. */
DeringStatus dr_visit_units(const DeringSidecar *sidecar, DeringRect region, UnitVisitor *visit, void *context);

#endif
