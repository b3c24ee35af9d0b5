#include "fields.h"

#include <stdlib.h>
#include <zstd.h>
#include <zstd_errors.h>

enum { MAX_NUMBER_BYTES = 8, MAX_ORDER = 15, MAX_ZEROS = 24, MAX_WINDOW = 1 << 17 };

DeringStatus dr_read_number(Cursor *cursor, uint64_t *value) {
    *value = 0;
    for (int position = 0; position < MAX_NUMBER_BYTES; position++) {
        const int byte = read_u8(cursor);
        *value |= (uint64_t)(byte & 0x7F) << 7 * position;
        if (byte < 0x80) return cursor->overrun ? DERING_DAMAGED : DERING_OK;
    }
    return DERING_DAMAGED;
}

DeringStatus dr_read_prefixed(Cursor *cursor, Bytes *bytes) {
    uint64_t size;
    TRY(dr_read_number(cursor, &size));
    *bytes = read_bytes(cursor, size);
    return cursor->overrun ? DERING_DAMAGED : DERING_OK;
}

typedef struct {
    Cursor *cursor;
    int byte, bits_left;
} BitReader;

static int read_bit(BitReader *reader) {
    if (reader->bits_left == 0) {
        reader->byte = read_u8(reader->cursor);
        reader->bits_left = 8;
    }
    return reader->byte >> --reader->bits_left & 1;
}

DeringStatus dr_read_golomb(Cursor *cursor, size_t count, int order, uint64_t *values) {
    if (order > MAX_ORDER) return DERING_DAMAGED;
    BitReader reader = {cursor, 0, 0};
    for (size_t n = 0; n < count; n++) {
        int zeros = 0;
        while (!read_bit(&reader))
            if (++zeros > MAX_ZEROS) return DERING_DAMAGED;
        uint64_t code = 1;
        for (int bit = 0; bit < zeros + order; bit++) code = code << 1 | (uint64_t)read_bit(&reader);
        values[n] = code - (UINT64_C(1) << order);
    }
    return cursor->overrun ? DERING_DAMAGED : DERING_OK;
}

/* Checked here, since zstd waives its own limit for a frame that it can decode in one go. */
static bool window_fits(Bytes frame, size_t content_size) {
    Cursor cursor = cursor_on(frame);
    const bool single_segment = read_u8(&cursor) & 0x20;
    if (single_segment) return content_size <= MAX_WINDOW;
    const int descriptor = read_u8(&cursor);
    const uint64_t base = UINT64_C(1024) << (descriptor >> 3);
    return base + base / 8 * (descriptor & 7) <= MAX_WINDOW;
}

static DeringStatus run_stream(ZSTD_DStream *stream, Bytes frame, ZSTD_outBuffer *content) {
    static const uint8_t MAGIC[] = {0x28, 0xB5, 0x2F, 0xFD};
    ZSTD_inBuffer magic = {MAGIC, sizeof MAGIC, 0}, rest = {frame.data, frame.size, 0};
    size_t result = ZSTD_DCtx_setParameter(stream, ZSTD_d_windowLogMax, 17);
    if (!ZSTD_isError(result)) result = ZSTD_decompressStream(stream, content, &magic);
    if (!ZSTD_isError(result)) result = ZSTD_decompressStream(stream, content, &rest);
    if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation) return DERING_NO_MEMORY;
    const bool is_one_whole_frame = result == 0 && rest.pos == rest.size;
    return is_one_whole_frame ? DERING_OK : DERING_DAMAGED;
}

/* `content` has room for one byte more than `size`, so that a frame that holds too much shows. */
static DeringStatus decompress(Bytes frame, uint8_t *content, size_t size) {
    if (!window_fits(frame, size)) return DERING_DAMAGED;
    ZSTD_DStream *stream = ZSTD_createDStream();
    if (!stream) return DERING_NO_MEMORY;
    ZSTD_outBuffer out = {content, size + 1, 0};
    const DeringStatus status = run_stream(stream, frame, &out);
    ZSTD_freeDStream(stream);
    return status == DERING_OK && out.pos != size ? DERING_DAMAGED : status;
}

/* Returns how many values a byte of symbols can have, or 0 if they do not fit in one. */
static int byte_values(int base, int per_byte) {
    if (per_byte < 1 || per_byte > 8) return 0;
    int values = 1;
    for (int n = 0; n < per_byte; n++) {
        values *= base;
        if (values > 256) return 0;
    }
    return values;
}

DeringStatus dr_read_symbols(Cursor *cursor, int base, size_t most, Symbols *symbols) {
    uint64_t count;
    Bytes frame;
    TRY(dr_read_number(cursor, &count));
    const int per_byte = read_u8(cursor);
    TRY(dr_read_prefixed(cursor, &frame));
    const int limit = byte_values(base, per_byte);
    if (count > most || limit == 0) return DERING_DAMAGED;

    const size_t packed_size = (size_t)ceil_div((int64_t)count, per_byte);
    uint8_t *values = malloc(packed_size * per_byte + 1);
    *symbols = (Symbols){values, (size_t)count};
    if (!values) return DERING_NO_MEMORY;
    TRY(decompress(frame, values, packed_size));
    /* From the end, so that the digits can take the place of the bytes. */
    for (size_t n = packed_size; n-- > 0;) {
        int byte = values[n];
        if (byte >= limit) return DERING_DAMAGED;
        for (int digit = 0; digit < per_byte; digit++, byte /= base)
            values[n * per_byte + digit] = (uint8_t)(byte % base);
    }
    return DERING_OK;
}
