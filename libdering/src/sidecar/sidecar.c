#include "sidecar.h"

#include <stdlib.h>

#include "fields.h"

enum { VERSION = 1, CRC_SIZE = 4, EMPTY_UNIT_SIZE = 4 + FINGERPRINT_SIZE + 1, SMALLEST_UNIT = 512 };

static DeringStatus unseal(Bytes file, Bytes *content) {
    static const uint8_t MAGIC[] = {0xD7, 0x52};
    for (size_t i = 0; i < sizeof MAGIC && i < file.size; i++)
        if (file.data[i] != MAGIC[i]) return DERING_DAMAGED;
    Cursor cursor = cursor_on(file);
    read_bytes(&cursor, sizeof MAGIC);
    const int version = read_u8(&cursor);
    const DeringStatus framing = dr_read_prefixed(&cursor, content);
    if (framing != DERING_OK) return cursor.overrun ? DERING_TRUNCATED : framing;
    const uint32_t crc = read_little_endian(&cursor, CRC_SIZE);
    if (cursor.overrun) return DERING_TRUNCATED;
    if (!is_used_up(&cursor) || crc != dr_crc32(0, slice(file, 0, file.size - CRC_SIZE))) return DERING_DAMAGED;
    return version == VERSION ? DERING_OK : DERING_NEWER;
}

void dr_set_grid(DeringSidecar *header, int grid) {
    header->unit_size = SMALLEST_UNIT << (grid >> 6);
    header->units_across = (int32_t)ceil_div(header->format.width, header->unit_size);
    header->phase_y = grid >> 3 & 7;
    header->phase_x = grid & 7;
}

static DeringStatus read_header(Cursor *cursor, const DeringLimits *limits, DeringSidecar *header) {
    uint64_t width, height, channels;
    TRY(dr_read_number(cursor, &width));
    TRY(dr_read_number(cursor, &height));
    TRY(dr_read_number(cursor, &channels));
    const int samples = read_u8(cursor);
    const int grid = read_u8(cursor);
    if (cursor->overrun) return DERING_DAMAGED;
    if (samples >> 6) return DERING_NEWER;
    header->colour = samples >> 5 & 1;
    if (width == 0 || height == 0 || channels < (header->colour ? 3 : 1)) return DERING_DAMAGED;
    if (!dr_within_limits(limits, width, height, channels)) return DERING_OVER_LIMIT;

    const int bits = (samples & 15) + 1, is_signed = samples >> 4 & 1;
    header->format = (DeringFormat){(int32_t)width, (int32_t)height, (int32_t)channels, bits, is_signed};
    dr_set_grid(header, grid);
    return DERING_OK;
}

static DeringStatus read_unit(Cursor *cursor, Unit *unit) {
    unit->digest = read_u32(cursor);
    unit->fingerprint = read_bytes(cursor, FINGERPRINT_SIZE).data;
    return dr_read_prefixed(cursor, &unit->chunks);
}

static DeringStatus index_units(Cursor *cursor, DeringSidecar *sidecar, size_t count) {
    for (size_t n = 0; n < count; n++) {
        Unit unit;
        sidecar->unit_starts[n] = sidecar->content.size - cursor->rest.size;
        TRY(read_unit(cursor, &unit));
    }
    return is_used_up(cursor) ? DERING_OK : DERING_DAMAGED;
}

DeringStatus dering_sidecar_open(DeringSidecar **sidecar, const void *data, size_t size, const DeringLimits *given) {
    *sidecar = NULL;
    const DeringLimits limits = dr_limits_or_default(given);
    if (size > limits.sidecar_bytes) return DERING_OVER_LIMIT;
    if (size == 0) return DERING_TRUNCATED;
    DeringSidecar header = {0};
    TRY(unseal((Bytes){data, size}, &header.content));
    Cursor cursor = cursor_on(header.content);
    TRY(read_header(&cursor, &limits, &header));
    return dr_open_units(sidecar, &header, &cursor);
}

DeringStatus dr_open_units(DeringSidecar **sidecar, const DeringSidecar *header, Cursor *cursor) {
    const uint64_t count = (uint64_t)header->units_across * ceil_div(header->format.height, header->unit_size);
    if (count > header->content.size / EMPTY_UNIT_SIZE) return DERING_DAMAGED;

    DeringSidecar *opened = malloc(sizeof *header + (size_t)count * sizeof(size_t));
    if (!opened) return DERING_NO_MEMORY;
    *opened = *header;
    const DeringStatus status = index_units(cursor, opened, (size_t)count);
    if (status == DERING_OK)
        *sidecar = opened;
    else
        free(opened);
    return status;
}

void dering_sidecar_close(DeringSidecar *sidecar) { free(sidecar); }

const DeringFormat *dering_sidecar_format(const DeringSidecar *sidecar) { return &sidecar->format; }

Unit dr_unit_at(const DeringSidecar *sidecar, int32_t x, int32_t y) {
    const int32_t size = sidecar->unit_size, column = x / size, row = y / size;
    const DeringRect square = {column * size, row * size, size, size};
    Unit unit = {.rect = overlap(square, whole_of(&sidecar->format))};
    const size_t start = sidecar->unit_starts[(size_t)row * sidecar->units_across + column];
    Cursor cursor = cursor_on(after(sidecar->content, start));
    read_unit(&cursor, &unit);
    return unit;
}

DeringStatus dr_visit_units(const DeringSidecar *sidecar, DeringRect region, UnitVisitor *visit, void *context) {
    if (!is_inside(region, whole_of(&sidecar->format))) return DERING_BAD_ARGUMENT;
    const int32_t size = sidecar->unit_size;
    for (int32_t y = region.y / size * size; y < bottom_of(region); y += size)
        for (int32_t x = region.x / size * size; x < right_of(region); x += size) {
            const Unit unit = dr_unit_at(sidecar, x, y);
            TRY(visit(sidecar, &unit, context));
        }
    return DERING_OK;
}
