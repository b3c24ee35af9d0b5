/* Reading untrusted bytes. A read past the end gives zeros and sets `overrun`, so one test serves many reads. */
#ifndef DERING_BYTES_H
#define DERING_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    const uint8_t *data;
    size_t size;
} Bytes;

typedef struct {
    Bytes rest;
    bool overrun;
} Cursor;

static inline Cursor cursor_on(Bytes bytes) { return (Cursor){bytes, false}; }

/* `start` is at most `end`, and that at most the size. */
static inline Bytes slice(Bytes bytes, size_t start, size_t end) { return (Bytes){bytes.data + start, end - start}; }

static inline Bytes after(Bytes bytes, size_t start) { return slice(bytes, start, bytes.size); }

static inline bool starts_with(Bytes bytes, const void *prefix, size_t size) {
    return bytes.size >= size && memcmp(bytes.data, prefix, size) == 0;
}

static inline Bytes read_bytes(Cursor *cursor, uint64_t count) {
    if (count > cursor->rest.size) {
        cursor->overrun = true;
        cursor->rest.size = 0;
        return cursor->rest;
    }
    const Bytes taken = slice(cursor->rest, 0, (size_t)count);
    cursor->rest = after(cursor->rest, (size_t)count);
    return taken;
}

static inline uint32_t read_big_endian(Cursor *cursor, int size) {
    const Bytes bytes = read_bytes(cursor, size);
    uint32_t value = 0;
    for (size_t i = 0; i < bytes.size; i++) value = value << 8 | bytes.data[i];
    return value;
}

static inline uint32_t read_little_endian(Cursor *cursor, int size) {
    const Bytes bytes = read_bytes(cursor, size);
    uint32_t value = 0;
    for (size_t i = bytes.size; i > 0; i--) value = value << 8 | bytes.data[i - 1];
    return value;
}

static inline int read_u8(Cursor *cursor) { return (int)read_big_endian(cursor, 1); }
static inline int read_u16(Cursor *cursor) { return (int)read_big_endian(cursor, 2); }
static inline uint32_t read_u32(Cursor *cursor) { return read_big_endian(cursor, 4); }

static inline bool is_used_up(const Cursor *cursor) { return !cursor->overrun && cursor->rest.size == 0; }

/* Continues zlib's CRC-32, which starts from 0. */
uint32_t dr_crc32(uint32_t crc, Bytes bytes);

#endif
