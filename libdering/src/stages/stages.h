/* The stages, sections 4 to 6a of the specification: reading a chunk's body, and running the kernel on it. */
#ifndef DERING_STAGES_H
#define DERING_STAGES_H

#include "../sidecar/fields.h"
#include "filters/filters.h"

typedef struct {
    int id, step_code;
    int reach; /* pixels that it reads beyond a target on the 8-pixel grid */
} NetworkStage;

DeringStatus dr_read_network(Bytes body, int channels, NetworkStage *stage);
DeringStatus dr_apply_network(const NetworkStage *stage, const View *source, const View *target);

/* One for each tap of the three planes. */
enum { MAX_WIENER_TERMS = 34 + 22 + 22 };

typedef struct {
    WienerTerm terms[MAX_WIENER_TERMS];
    WienerFilter filter; /* without its pointer to `terms` */
} WienerStage;

DeringStatus dr_read_wiener(Bytes body, int channels, WienerStage *stage);
DeringStatus dr_apply_wiener(const WienerStage *stage, const View *source, const View *plain, const View *target);

enum { MORPH_REACH = 1, MAX_MORPH_FILTERS = 30 };

typedef enum { STORED, DFQP, RANGE } Partition;

typedef struct {
    Partition partition;
    int cell_log2, strength;
    int32_t filters[MAX_MORPH_FILTERS];
    Symbols flags, choices;
    uint64_t threshold;
    uint32_t checksum;
    uint64_t *pins;
    size_t pin_count;
} MorphStage;

/* `stage` starts as zeros, and is freed after a failure too. */
DeringStatus dr_read_morph(Bytes body, DeringRect unit, MorphStage *stage);
void dr_free_morph(MorphStage *stage);

/* `unit` has the unit's size, and unless the tree is stored, its plain samples. The target starts at (x, y) in it. */
DeringStatus dr_apply_morph(const MorphStage *stage, const View *unit, int32_t x, int32_t y, const View *source,
                            const View *target);

enum { MAX_CROSS_BAND_TAPS = 31 };

/* One group's part of the stage across bands. It starts as zeros. */
typedef struct {
    CrossBandFilter bands[3];
    CrossBandTap taps[3 * MAX_CROSS_BAND_TAPS];
    int band_count, tap_count;
} CrossBandStage;

/* All the parts of one unit, which run together. It starts as zeros, and the caller frees both arrays. */
typedef struct {
    CrossBandFilter *bands;
    CrossBandTap *taps;
    int band_count, tap_count;
    size_t band_room, tap_room;
} CrossBandUnit;

/* The group has `count` of the picture's `channels`, from `first` on. */
DeringStatus dr_read_cross_band(Bytes body, int first, int count, int channels, CrossBandStage *stage);
DeringStatus dr_add_cross_band(CrossBandUnit *unit, const CrossBandStage *stage);
DeringStatus dr_apply_cross_band(CrossBandUnit *unit, const View *plain, const View *samples);

#endif
