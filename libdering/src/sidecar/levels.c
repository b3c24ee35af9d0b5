/* A reduced level's chunk, as a sidecar of its own. */
#include "chunks.h"

enum { LEVEL_TAGS = 8, MAX_REDUCE = 6 };

static DeringStatus read_side(Cursor *cursor, int reduce, int32_t *side) {
    uint64_t stated;
    TRY(dr_read_number(cursor, &stated));
    const uint64_t least = (uint64_t)max64(*side >> reduce, 1), most = (uint64_t)ceil_div(*side, 1 << reduce);
    if (stated < least || stated > most) return DERING_DAMAGED;
    *side = (int32_t)stated;
    return DERING_OK;
}

DeringStatus dering_sidecar_level(DeringSidecar **level, const DeringSidecar *sidecar, int reduce) {
    *level = NULL;
    if (reduce < 1 || sidecar->reduce) return DERING_BAD_ARGUMENT;
    if (reduce > MAX_REDUCE) return DERING_OK;
    const Unit first = dr_unit_at(sidecar, 0, 0);
    DeringSidecar header = *sidecar;
    TRY(dr_find_chunk(sidecar, &first, LEVEL_TAGS + reduce, &header.content));
    if (!header.content.data) return DERING_OK;
    header.reduce = reduce;
    Cursor cursor = cursor_on(header.content);
    TRY(read_side(&cursor, reduce, &header.format.width));
    TRY(read_side(&cursor, reduce, &header.format.height));
    dr_set_grid(&header, read_u8(&cursor));
    return cursor.overrun ? DERING_DAMAGED : dr_open_units(level, &header, &cursor);
}
