/* Coding one code-block's indices, bit-plane by bit-plane (Annex D of the standard). */
#include <stdlib.h>
#include <string.h>

#include "block_coder.h"
#include "contexts.h"
#include "mq.h"
#include "slopes.h"

enum { SIGN_CONTEXT = ZERO_CONTEXTS, REFINEMENT_CONTEXT = SIGN_CONTEXT + SIGN_CONTEXTS };
enum { RUN_CONTEXT = REFINEMENT_CONTEXT + 3, UNIFORM_CONTEXT, CONTEXTS };
enum { FIRST_BYPASSED_PASS = 10 };
enum { STRIPES = MAX_BLOCK_SIDE / 4, STRIDE = MAX_BLOCK_SIDE + 2 };
/* The MQ coder never takes 16 bits for a symbol, and a sample has one for each plane and one for its sign. */
enum { MAX_BLOCK_BYTES = 2 * 32 * MAX_BLOCK_SIDE * MAX_BLOCK_SIDE };

/* A word describes one column of a stripe. Its first 18 bits are the significance of three columns by six rows,
 * row after row, so that nine bits from 3 * row on are a sample's window. Two flags for each row follow. */
enum { SELF = 1 << 4, VISITED = 1 << 18, REFINED = 1 << 19, WINDOW = 0x1FF, EACH_ROW = 1 | 1 << 3 | 1 << 6 | 1 << 9 };

typedef struct {
    int ready;
    uint8_t window_contexts[4][WINDOW + 1];
    uint32_t columns[STRIPES + 2][STRIDE];
    uint32_t magnitudes[MAX_BLOCK_SIDE][MAX_BLOCK_SIDE];
    int8_t signs[MAX_BLOCK_SIDE + 2][STRIDE]; /* of the samples that are significant so far; 0 for the others */
    uint8_t negative[MAX_BLOCK_SIDE][MAX_BLOCK_SIDE];
    uint8_t first_passes[MAX_BLOCK_SIDE][MAX_BLOCK_SIDE]; /* in which pass a sample became significant */
    MqContext contexts[CONTEXTS];
    uint8_t bytes[1 + MAX_BLOCK_BYTES];
} Workspace;

typedef struct {
    Workspace *work;
    const uint8_t *window_contexts;
    int width, height, plane, pass;
    MqCoder mq;
    uint8_t *raw_next; /* a bypassed pass writes plain bits */
    int raw_byte, raw_room;
} Coder;

INLINE void put_raw(Coder *coder, int bit) {
    coder->raw_byte |= bit << --coder->raw_room;
    if (coder->raw_room)
        return;
    *coder->raw_next++ = (uint8_t)coder->raw_byte;
    coder->raw_room = coder->raw_byte == 0xFF ? 7 : 8;
    coder->raw_byte = 0;
}

INLINE void put(Coder *coder, int raw, int context, int bit) {
    if (raw)
        put_raw(coder, bit);
    else
        mq_encode(&coder->mq, &coder->work->contexts[context], bit);
}

INLINE int bit_at(const Coder *coder, int x, int y) { return coder->work->magnitudes[y][x] >> coder->plane & 1; }

INLINE void mark_significant(uint32_t *column, int window_row) {
    column[-1] |= 4u << 3 * window_row;
    column[0] |= 2u << 3 * window_row;
    column[1] |= 1u << 3 * window_row;
}

INLINE void code_sign(Coder *coder, int raw, uint32_t *column, int x, int y) {
    Workspace *work = coder->work;
    int8_t *sign = &work->signs[y + 1][x + 1];
    int negative = work->negative[y][x], row = y & 3;
    int context = sign_context(sign[-1] + sign[1], work->signs[y][x + 1] + work->signs[y + 2][x + 1]);
    put(coder, raw, SIGN_CONTEXT + (context >> 1), raw ? negative : negative ^ (context & 1));
    *sign = (int8_t)(1 - 2 * negative);
    work->first_passes[y][x] = (uint8_t)coder->pass;
    mark_significant(column, row + 1);
    if (row == 0)
        mark_significant(column - STRIDE, 5);
    if (row == 3)
        mark_significant(column + STRIDE, 0);
}

INLINE void code_significance(Coder *coder, int raw, uint32_t *column, int x, int y) {
    int bit = bit_at(coder, x, y);
    put(coder, raw, coder->window_contexts[*column >> 3 * (y & 3) & WINDOW], bit);
    if (bit)
        code_sign(coder, raw, column, x, y);
}

INLINE uint32_t *stripe_at(const Coder *coder, int top) {
    return (uint32_t *)coder->work->columns + (top / 4 + 1) * STRIDE + 1;
}

INLINE void propagation_pass(Coder *coder, int raw) {
    for (int top = 0; top < coder->height; top += 4) {
        uint32_t *column = stripe_at(coder, top);
        int rows = smaller(4, coder->height - top);
        for (int x = 0; x < coder->width; x++, column++)
            for (int row = 0; *column && row < rows; row++) {
                uint32_t window = *column >> 3 * row & WINDOW;
                if (window && !(window & SELF)) {
                    code_significance(coder, raw, column, x, top + row);
                    *column |= (uint32_t)VISITED << 3 * row;
                }
            }
    }
}

INLINE void refinement_pass(Coder *coder, int raw) {
    for (int top = 0; top < coder->height; top += 4) {
        uint32_t *column = stripe_at(coder, top);
        for (int x = 0; x < coder->width; x++, column++) {
            uint32_t due = *column / SELF & ~(*column / VISITED) & EACH_ROW;
            for (int row = 0; due; row++, due >>= 3) {
                if (!(due & 1))
                    continue;
                uint32_t flags = *column >> 3 * row;
                int context = flags & REFINED ? 2 : (flags & WINDOW) != SELF;
                put(coder, raw, REFINEMENT_CONTEXT + context, bit_at(coder, x, top + row));
                *column |= (uint32_t)REFINED << 3 * row;
            }
        }
    }
}

/* Code a column with no significant neighbour as a run of zeros. Returns the row at which to go on. */
INLINE int code_run(Coder *coder, uint32_t *column, int x, int top) {
    int any = bit_at(coder, x, top) | bit_at(coder, x, top + 1) | bit_at(coder, x, top + 2) | bit_at(coder, x, top + 3);
    put(coder, 0, RUN_CONTEXT, any);
    if (!any)
        return 4;
    int run = 0;
    while (!bit_at(coder, x, top + run))
        run++;
    put(coder, 0, UNIFORM_CONTEXT, run >> 1);
    put(coder, 0, UNIFORM_CONTEXT, run & 1);
    code_sign(coder, 0, column, x, top + run);
    return run + 1;
}

INLINE void cleanup_pass(Coder *coder, int segmentation_symbol) {
    for (int top = 0; top < coder->height; top += 4) {
        uint32_t *column = stripe_at(coder, top);
        int rows = smaller(4, coder->height - top);
        for (int x = 0; x < coder->width; x++, column++) {
            int row = rows == 4 && !*column ? code_run(coder, column, x, top) : 0;
            for (; row < rows; row++)
                if (!(*column >> 3 * row & (SELF | VISITED)))
                    code_significance(coder, 0, column, x, top + row);
            *column &= ~((uint32_t)VISITED * EACH_ROW);
        }
    }
    for (int n = 0; segmentation_symbol && n < 4; n++)
        put(coder, 0, UNIFORM_CONTEXT, ~n & 1);
}

static void prepare(Workspace *work) {
    for (int orientation = LL; orientation <= HH; orientation++)
        for (int window = 0; window <= WINDOW; window++) {
            int neighbourhood = (window & 0xF) | window >> 5 << 4;
            work->window_contexts[orientation][window] = (uint8_t)zero_context(orientation, neighbourhood);
        }
    work->ready = 1;
}

/* Returns the number of bit-planes in use. */
static int load_block(const Tile *tile, const Block *block, Workspace *work) {
    const int32_t *indices = tile->indices[block->component] + block_offset(tile, block);
    uint32_t all = 0;
    for (int y = 0; y < block->height; y++) {
        const int32_t *restrict row = indices + y * tile->stride;
        prefetch(row, 4 * block->width, 4 * block->width);
        for (int x = 0, width = block->width; x < width; x++) {
            all |= work->magnitudes[y][x] = (uint32_t)abs(row[x]);
            work->negative[y][x] = row[x] < 0;
        }
    }
    return bit_length(all);
}

INLINE uint8_t *end_raw_segment(Coder *coder) {
    /* Alternate bits fill the last byte. They also follow a last 0xFF, which must not end a segment. */
    for (int bit = 0; coder->raw_room != 8; bit ^= 1)
        put_raw(coder, bit);
    return coder->raw_next;
}

/* Close the MQ segment of passes `first` to `last`, and find where each of them can be cut off. */
INLINE uint8_t *end_mq_segment(Coder *coder, uint8_t *start, const MqMark *marks, Pass *passes, int first, int last) {
    mq_flush(&coder->mq);
    uint8_t *end = start;
    for (int pass = first; pass <= last; pass++) {
        uint8_t *needed = mq_truncation(marks[pass]);
        /* Some decoders mishandle a segment of no bytes. */
        uint8_t *least = start + (*start == 0xFF ? 2 : 1);
        end = needed > end ? needed : end;
        end = least > end ? least : end;
        passes[pass].end = (int32_t)(end - (coder->work->bytes + 1));
    }
    return end;
}

static void code_passes(const Tile *tile, const Block *block, Workspace *work, Pass *passes) {
    /* Its address never leaves this function, so its fields can stay in registers. */
    Coder state = {.work = work, .width = block->width, .height = block->height, .raw_room = 8}, *coder = &state;
    coder->window_contexts = work->window_contexts[tile->bands[block->band].orientation];
    const TileFormat *format = &tile->format;
    const int planes = block->planes;
    uint8_t *const base = work->bytes + 1, *start = base;
    MqMark marks[MAX_PASSES];
    int count = 3 * planes - 2, first = 0;
    for (int pass = 0; pass < count; pass++) {
        int kind = pass_kind(pass), bypassing = format->bypass && pass >= FIRST_BYPASSED_PASS - 1;
        int raw = bypassing && kind != CLEANUP;
        coder->pass = pass;
        coder->plane = pass_plane(pass, planes);
        if (pass == first) {
            coder->mq = mq_start(start);
            coder->raw_next = start;
        }
        if (kind == CLEANUP)
            cleanup_pass(coder, format->segmentation_symbols);
        else if (kind == PROPAGATION)
            raw ? propagation_pass(coder, 1) : propagation_pass(coder, 0);
        else
            raw ? refinement_pass(coder, 1) : refinement_pass(coder, 0);
        marks[pass] = mq_mark(&coder->mq);
        passes[pass] = (Pass){.closes = pass == count - 1 || (bypassing && kind != PROPAGATION)};
        if (raw && kind == PROPAGATION)
            passes[pass].end = (int32_t)(coder->raw_next - base) + (coder->raw_room != 8);
        if (!passes[pass].closes)
            continue;
        if (raw) {
            start = end_raw_segment(coder);
            passes[pass].end = (int32_t)(start - base);
            /* The byte in which the propagation pass ended is known only now. */
            passes[pass - 1].end += base[passes[pass - 1].end - 1] == 0xFF;
        } else {
            start = end_mq_segment(coder, start, marks, passes, first, pass);
        }
        first = pass + 1;
    }
}

static int code_block(const Tile *tile, Block *block, void *workspace) {
    Workspace *work = workspace;
    block->planes = load_block(tile, block, work);
    if (!block->planes)
        return 0;
    if (!work->ready)
        prepare(work);
    memset(work->columns, 0, sizeof work->columns);
    memset(work->signs, 0, sizeof work->signs);
    /* Table D.7. */
    memset(work->contexts, 0, sizeof work->contexts);
    work->contexts[0] = 2 * 4;
    work->contexts[RUN_CONTEXT] = 2 * 3;
    work->contexts[UNIFORM_CONTEXT] = 2 * 46;
    Pass passes[MAX_PASSES];
    code_passes(tile, block, work, passes);
    if (keep_passes(block, passes, 3 * block->planes - 2, work->bytes + 1))
        return 1;
    if (tile->format.layered)
        find_slopes(tile, block, (const uint8_t *)work->first_passes);
    return 0;
}

const BlockCoder MQ_CODER = {&MQ_QUANTISER, sizeof(Workspace), code_block};
