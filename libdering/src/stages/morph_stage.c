#include <stdlib.h>

#include "quadtree.h"
#include "stages.h"

enum { ERODE = 256, FULL_STRENGTH = 8, SPARE_DECISIONS = 12 };

static DeringStatus read_replay(Cursor *cursor, size_t most_pins, MorphStage *stage) {
    uint64_t pin_count;
    TRY(dr_read_number(cursor, &stage->threshold));
    stage->checksum = read_u32(cursor);
    TRY(dr_read_number(cursor, &pin_count));
    const int order = read_u8(cursor);
    /* A pin takes a bit at least. */
    if (pin_count > most_pins || pin_count / 8 > cursor->rest.size) return DERING_DAMAGED;
    stage->pin_count = (size_t)pin_count;
    stage->pins = malloc((stage->pin_count + 1) * sizeof *stage->pins);
    if (!stage->pins) return DERING_NO_MEMORY;
    return dr_read_golomb(cursor, stage->pin_count, order, stage->pins);
}

DeringStatus dr_read_morph(Bytes body, DeringRect unit, MorphStage *stage) {
    Cursor cursor = cursor_on(body);
    const int tree = read_u8(&cursor);
    const int counts = read_u8(&cursor);
    if (tree >> 6 > RANGE) return DERING_NEWER;
    stage->partition = (Partition)(tree >> 6);
    stage->cell_log2 = 1 + (tree >> 3 & 7);
    stage->strength = FULL_STRENGTH - (tree & 7);
    const int dilations = counts >> 4, filters = dilations + (counts & 15);
    for (int n = 0; n < filters; n++) stage->filters[n] = read_u8(&cursor) + (n < dilations ? 0 : ERODE);

    const size_t cells = node_count(unit.width, unit.height, stage->cell_log2);
    if (stage->partition == STORED)
        TRY(dr_read_symbols(&cursor, 2, cells + SPARE_DECISIONS, &stage->flags));
    else
        TRY(read_replay(&cursor, cells + SPARE_DECISIONS, stage));
    TRY(dr_read_symbols(&cursor, filters + 1, cells, &stage->choices));
    return is_used_up(&cursor) ? DERING_OK : DERING_DAMAGED;
}

void dr_free_morph(MorphStage *stage) {
    free(stage->flags.values);
    free(stage->choices.values);
    free(stage->pins);
}

DeringStatus dr_apply_morph(const MorphStage *stage, const View *unit, int32_t x, int32_t y, const View *source,
                            const View *target) {
    uint8_t *cells = malloc(node_count(unit->width, unit->height, stage->cell_log2));
    if (!cells) return DERING_NO_MEMORY;
    DeringStatus status = dr_paint_choices(stage, unit, cells);
    const int32_t across = nodes_along(unit->width, stage->cell_log2);
    const MorphPlan plan = {cells, stage->filters, across, stage->cell_log2, stage->strength, x, y};
    if (status == DERING_OK && j2kdering_morph(j2kdering_best_path(), source, target, &plan)) status = DERING_NO_MEMORY;
    free(cells);
    return status;
}
