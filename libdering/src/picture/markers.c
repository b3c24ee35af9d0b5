#include "markers.h"

enum { PART_2 = 0x8000, USES_PRECINCTS = 1, HIGH_THROUGHPUT = 0x40, MIXED_CODERS = 0x80, MAX_LEVELS = 32 };

static bool stands_alone(int marker) { return marker >= 0xFF30 && marker <= 0xFF3F; }

HeaderEnd dr_find_header(Bytes bytes, int last, Bytes *header) {
    for (Cursor cursor = cursor_on(bytes);;) {
        *header = slice(bytes, 0, bytes.size - cursor.rest.size);
        const int marker = read_u16(&cursor);
        if (cursor.overrun) return HEADER_CUT;
        if (marker == last) return HEADER_WHOLE;
        if (stands_alone(marker)) continue;
        if (marker < 0xFF00) return HEADER_DAMAGED;
        const int length = read_u16(&cursor);
        read_bytes(&cursor, (uint64_t)max64(length - 2, 0));
        if (cursor.overrun) return HEADER_CUT;
        if (length < 2 || marker == SOC || marker == SOT || marker == SOD || marker == EOC) return HEADER_DAMAGED;
    }
}

bool dr_next_segment(Bytes *header, Segment *segment) {
    if (header->size == 0) return false;
    Cursor cursor = cursor_on(*header);
    segment->marker = read_u16(&cursor);
    const int length = stands_alone(segment->marker) ? 2 : read_u16(&cursor);
    segment->body = read_bytes(&cursor, (uint64_t)length - 2);
    segment->whole = slice(*header, 0, header->size - cursor.rest.size);
    *header = cursor.rest;
    return true;
}

static bool is_decisive(int marker) { return (marker >= CAP && marker <= COC) || (marker >= QCD && marker <= POC); }

void dr_send_decisive(Bytes header, Sink sink) {
    for (Segment segment; dr_next_segment(&header, &segment);)
        if (is_decisive(segment.marker)) sink.take(sink.context, segment.whole);
}

void dr_send_packed(Bytes header, int marker, Sink sink) {
    enum { NO_MORE = 256 };
    for (int index = 0, next; index != NO_MORE; index = next) {
        next = NO_MORE;
        Bytes rest = header;
        for (Segment segment; dr_next_segment(&rest, &segment);) {
            if (segment.marker != marker || segment.body.size == 0) continue;
            const int own = segment.body.data[0];
            if (own == index) sink.take(sink.context, after(segment.body, 1));
            if (own > index && own < next) next = own;
        }
    }
}

/* Reads the fields that COD and COC share. */
static DeringStatus read_style(Cursor *cursor, int flags, int *levels, Coding *coding, const char **cause) {
    *levels = read_u8(cursor);
    const int block_width = read_u8(cursor);
    const int block_height = read_u8(cursor);
    const int modes = read_u8(cursor);
    const int wavelet = read_u8(cursor);
    if (flags & USES_PRECINCTS) read_bytes(cursor, (uint64_t)*levels + 1);
    if (!is_used_up(cursor)) return refuse(cause, DAMAGED("a coding style segment has the wrong length"));
    if (*levels > MAX_LEVELS || block_width + block_height > 8)
        return refuse(cause, DAMAGED("a coding style segment is out of range"));
    if (wavelet > 1) return refuse(cause, UNSUPPORTED("a Part 2 (JPX) wavelet"));
    if (modes & MIXED_CODERS) return refuse(cause, UNSUPPORTED("mixed HTJ2K and classic code-blocks"));
    if (modes & HIGH_THROUGHPUT) coding->high_throughput = true;
    return DERING_OK;
}

static DeringStatus read_default(Bytes cod, Coding *coding, const char **cause) {
    Cursor cursor = cursor_on(cod);
    const int flags = read_u8(&cursor);
    read_bytes(&cursor, 3); /* the progression and the layers */
    const int transform = read_u8(&cursor);
    TRY(read_style(&cursor, flags, &coding->levels, coding, cause));
    if (transform > 1) return refuse(cause, UNSUPPORTED("a Part 2 (JPX) component transform"));
    coding->has_default = true;
    coding->colour_transform = transform;
    return DERING_OK;
}

static int component_index_size(const Grid *grid) { return grid->component_count <= 256 ? 1 : 2; }

static bool is_of_part_2(Segment segment, const Grid *grid) {
    Cursor cursor = cursor_on(segment.body);
    const int marker = segment.marker;
    if (marker == COC || marker == QCC || marker == RGN) read_bytes(&cursor, component_index_size(grid));
    const int style = read_u8(&cursor);
    if (marker == COD || marker == COC) return style > 7;
    if (marker == QCD || marker == QCC) return (style & 0x1F) > 2;
    if (marker == RGN) return style != 0;
    return marker == 0xFF5A || marker == 0xFF5B || (marker >= 0xFF70 && marker <= 0xFF79);
}

DeringStatus dr_read_coding(Bytes header, const Grid *grid, Coding *coding, const char **cause) {
    int own_styles = 0, own_levels = MAX_LEVELS;
    for (Segment segment; dr_next_segment(&header, &segment);) {
        if (grid->capabilities & PART_2 && is_of_part_2(segment, grid))
            return refuse(cause, UNSUPPORTED("a Part 2 (JPX) extension"));
        if (segment.marker == COD) TRY(read_default(segment.body, coding, cause));
        if (segment.marker != COC) continue;
        Cursor cursor = cursor_on(segment.body);
        if (read_big_endian(&cursor, component_index_size(grid)) >= (uint32_t)grid->component_count)
            return refuse(cause, DAMAGED("a COC segment names a component that does not exist"));
        const int flags = read_u8(&cursor);
        int levels;
        TRY(read_style(&cursor, flags, &levels, coding, cause));
        own_levels = (int)min64(own_levels, levels);
        own_styles++;
    }
    if (!coding->has_default) return refuse(cause, DAMAGED("its main header has no COD segment"));
    const bool default_is_unused = own_styles >= grid->component_count;
    if (default_is_unused || own_levels < coding->levels) coding->levels = own_levels;
    return DERING_OK;
}
