#include "chunks.h"

enum { TYPES_PER_GROUP = 16, NETWORK = 1, WIENER = 2, MORPH = 3, CROSS_BAND = 5, FIRST_NOTE = 8 };

typedef struct {
    int group, type;
    Bytes body;
} Chunk;

typedef struct {
    Cursor cursor;
    int64_t last_tag;
} ChunkReader;

static DeringStatus read_chunk(ChunkReader *reader, const DeringSidecar *sidecar, Chunk *chunk) {
    uint64_t tag;
    TRY(dr_read_number(&reader->cursor, &tag));
    TRY(dr_read_prefixed(&reader->cursor, &chunk->body));
    if ((int64_t)tag <= reader->last_tag) return DERING_DAMAGED;
    if (tag / TYPES_PER_GROUP >= (uint64_t)group_count(sidecar)) return DERING_DAMAGED;
    reader->last_tag = (int64_t)tag;
    chunk->group = (int)(tag / TYPES_PER_GROUP);
    chunk->type = (int)(tag % TYPES_PER_GROUP);
    return DERING_OK;
}

static DeringStatus add_stage(Stages *stages, const Chunk *chunk, const Unit *unit, int channels) {
    switch (chunk->type) {
    case NETWORK:
        stages->has_network = true;
        return dr_read_network(chunk->body, stages->group.count, &stages->network);
    case WIENER: stages->has_wiener = true; return dr_read_wiener(chunk->body, stages->group.count, &stages->wiener);
    case MORPH: stages->has_morph = true; return dr_read_morph(chunk->body, unit->rect, &stages->morph);
    case CROSS_BAND:
        return dr_read_cross_band(chunk->body, stages->group.first, stages->group.count, channels, &stages->cross_band);
    default: return chunk->type >= FIRST_NOTE ? DERING_OK : DERING_NEWER;
    }
}

/* Reads chunks up to the next group's first, which it leaves. */
static DeringStatus read_group(ChunkReader *reader, const DeringSidecar *sidecar, const Unit *unit, Stages *stages) {
    for (int group = -1; reader->cursor.rest.size > 0;) {
        ChunkReader ahead = *reader;
        Chunk chunk;
        TRY(read_chunk(&ahead, sidecar, &chunk));
        if (group >= 0 && chunk.group != group) break;
        *reader = ahead;
        group = chunk.group;
        stages->group = group_at(sidecar, group);
        TRY(add_stage(stages, &chunk, unit, sidecar->format.channels));
    }
    return DERING_OK;
}

DeringStatus dr_visit_groups(const DeringSidecar *sidecar, const Unit *unit, GroupVisitor *visit, void *context) {
    ChunkReader reader = {cursor_on(unit->chunks), -1};
    DeringStatus status = DERING_OK;
    while (status == DERING_OK && reader.cursor.rest.size > 0) {
        Stages stages = {0};
        status = read_group(&reader, sidecar, unit, &stages);
        const bool has_any =
            stages.has_network || stages.has_wiener || stages.has_morph || stages.cross_band.band_count;
        if (status == DERING_OK && has_any && visit) status = visit(sidecar, unit, &stages, context);
        dr_free_morph(&stages.morph);
    }
    return status;
}

DeringStatus dr_find_chunk(const DeringSidecar *sidecar, const Unit *unit, int type, Bytes *body) {
    *body = (Bytes){NULL, 0};
    for (ChunkReader reader = {cursor_on(unit->chunks), -1}; reader.cursor.rest.size > 0;) {
        Chunk chunk;
        TRY(read_chunk(&reader, sidecar, &chunk));
        if (chunk.group == 0 && chunk.type == type) *body = chunk.body;
    }
    return DERING_OK;
}
