/* The field types of the specification's conventions. Each bounds what it reads before it allocates. */
#ifndef DERING_FIELDS_H
#define DERING_FIELDS_H

#include "../common.h"

enum { MAX_CODE = 127 };

typedef struct {
    uint8_t *values;
    size_t count;
} Symbols;

static inline int mantissa_of(int code) { return 8 + code % 8; }
static inline int exponent_of(int code) { return code / 8; }

DeringStatus dr_read_number(Cursor *cursor, uint64_t *value);

/* Reads a number, and that many bytes. */
DeringStatus dr_read_prefixed(Cursor *cursor, Bytes *bytes);

DeringStatus dr_read_golomb(Cursor *cursor, size_t count, int order, uint64_t *values);

/* The caller frees `values`, also after a failure. */
DeringStatus dr_read_symbols(Cursor *cursor, int base, size_t most, Symbols *symbols);

#endif
