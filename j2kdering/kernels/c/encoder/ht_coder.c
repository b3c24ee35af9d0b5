/* Coding one code-block's indices in a single HT cleanup pass (ISO/IEC 15444-15, clause 7). */
#include <stdlib.h>

#include "block_coder.h"
#include "ht_codebook.h"
#include "ht_quads.h"
#include "ht_streams.h"

enum { MAX_QUADS = MAX_QUADS_ACROSS * MAX_QUADS_ACROSS, SLACK = 32 };
/* With stuffing, a sample takes under 4 bytes of MagSgn. A quad takes under 3 of VLC, and under 2 of MEL. */
enum { MAGSGN_ROOM = 16 * MAX_QUADS + SLACK, VLC_ROOM = 3 * MAX_QUADS + SLACK, MEL_ROOM = 2 * MAX_QUADS + SLACK };

typedef struct {
    int ready;
    Codebook codebook;
    uint8_t exponents[CELLS];
    uint32_t values[2][MAX_BLOCK_SIDE]; /* of a row of quads: twice the magnitude less one, plus the sign */
    uint8_t raw_magsgn[MAGSGN_ROOM], raw_vlc[VLC_ROOM], mel[MEL_ROOM], vlc[VLC_ROOM];
    uint8_t segment[MAGSGN_ROOM + MEL_ROOM + VLC_ROOM];
} Workspace;

typedef struct {
    RawBits magsgn, vlc;
    Mel mel;
} Streams;

/* Returns nonzero if any index is. */
INLINE uint32_t load_row(const int32_t *restrict indices, int width, uint8_t *restrict cells,
                         uint32_t *restrict values) {
    uint32_t any = 0;
    prefetch(indices, 4 * width, 4 * width);
    for (int x = 0; x < width; x++) {
        int32_t magnitude = abs(indices[x]);
        any |= (uint32_t)magnitude;
        cells[x] = exponent_of(magnitude);
        values[x] = 2 * (uint32_t)(magnitude - 1) + (indices[x] < 0);
    }
    return any;
}

/* Each significant sample sends the low bits of its value: as many as the bound, less one if the codeword told it. */
INLINE void put_magnitudes(RawBits *magsgn, const Workspace *work, int x, int significant, int told, int bound) {
    uint64_t bits[4];
    int counts[4];
    for (int n = 0; n < 4; n++) {
        counts[n] = (bound & -(significant >> n & 1)) - (told >> n & 1);
        bits[n] = work->values[n & 1][x + (n >> 1)] & ((1u << counts[n]) - 1);
    }
    uint64_t left = bits[0] | bits[1] << counts[0], right = bits[2] | bits[3] << counts[2];
    int left_count = counts[0] + counts[1], right_count = counts[2] + counts[3];
    if (4 * bound <= MAX_BITS_AT_ONCE) {
        put_bits(magsgn, left | right << left_count, left_count + right_count);
        return;
    }
    put_bits(magsgn, left, left_count);
    put_bits(magsgn, right, right_count);
}

/* The offsets of two neighbouring quads: both prefixes, then both suffixes. */
INLINE void put_offsets(Streams *streams, int first, int second, int is_later_row) {
    int is_short = 0;
    if (!is_later_row && first && second) {
        /* The first row has no prediction, so offsets are often large there. MEL says whether both are over 2. */
        int are_large = first > 2 && second > 2;
        put_mel_symbol(&streams->mel, are_large);
        is_short = !are_large && first > 2;
        first -= 2 * are_large;
        second -= 2 * are_large;
    }
    OffsetCode a = offset_code(first), b = offset_code(second);
    if (is_short) /* The second is known to be 1 or 2. */
        b = (OffsetCode){(uint8_t)(second - 1), 1, 0, (uint8_t)second};
    uint64_t prefixes = a.prefix | b.prefix << a.prefix_length;
    uint64_t suffixes = (first - a.least) | (second - b.least) << a.suffix_length;
    int prefix_length = a.prefix_length + b.prefix_length;
    put_bits(&streams->vlc, prefixes | suffixes << prefix_length, prefix_length + a.suffix_length + b.suffix_length);
}

/* Returns the quad's offset. */
INLINE int put_quad(Streams *streams, const Workspace *work, const QuadRow *row, int n, int is_later_row) {
    int context = row->contexts[n], pattern = row->patterns[n];
    if (!context)
        put_mel_symbol(&streams->mel, pattern != 0);
    if (!context && !pattern)
        return 0;
    Codeword codeword = work->codebook.of[is_later_row][context][pattern];
    put_bits(&streams->vlc, codeword.bits, codeword.length);
    put_magnitudes(&streams->magsgn, work, 2 * n, pattern >> 4, codeword.told, row->bounds[n]);
    return row->offsets[n];
}

INLINE void put_row(Streams *streams, const Workspace *work, const QuadRow *row, int count, int is_later_row) {
    enum { GROUP = 8 };
    for (int n = 0; n < count; n += 2) {
        if (n % GROUP == 0 && n + GROUP <= count && !(load_word(row->contexts + n) | load_word(row->patterns + n))) {
            put_mel_zeros(&streams->mel, GROUP);
            n += GROUP - 2;
            continue;
        }
        int first = put_quad(streams, work, row, n, is_later_row);
        int second = n + 1 < count ? put_quad(streams, work, row, n + 1, is_later_row) : 0;
        put_offsets(streams, first, second, is_later_row);
    }
}

/* Returns the segment's length. */
INLINE int32_t join_streams(Streams *streams, Workspace *work) {
    uint8_t *vlc_end = work->vlc + VLC_ROOM, *vlc_start = stuff_vlc(&streams->vlc, work->raw_vlc, vlc_end);
    size_t vlc_size = (size_t)(vlc_end - vlc_start);
    end_mel(&streams->mel, &streams->vlc, (int)vlc_size);
    size_t mel_size = (size_t)(streams->mel.next - work->mel), suffix_size = mel_size + vlc_size;
    uint8_t *suffix = stuff_magsgn(&streams->magsgn, work->raw_magsgn, work->segment), *end = suffix + suffix_size;
    memcpy(suffix, work->mel, mel_size);
    memcpy(suffix + mel_size, vlc_start, vlc_size);
    end[-1] = (uint8_t)(suffix_size >> 4);
    end[-2] = (uint8_t)((end[-2] & 0xF0) | (suffix_size & 0xF));
    return (int32_t)(end - work->segment);
}

INLINE int code_cleanup_pass(const Tile *tile, Block *block, Workspace *work) {
    const int32_t *indices = tile->indices[block->component] + block_offset(tile, block);
    Streams streams = {{work->raw_magsgn, 0, 0}, {work->raw_vlc, 0, 0}, {.next = work->mel, .room = 8}};
    put_bits(&streams.vlc, (1 << LENGTH_BITS) - 1, LENGTH_BITS);
    memset(work->exponents, 0, (size_t)(block->height + 2) * CELL_STRIDE);
    uint32_t any = 0;
    int count = (block->width + 1) / 2;
    for (int top = 0; top < block->height; top += 2) {
        for (int y = top; y < smaller(top + 2, block->height); y++) {
            uint8_t *cells = work->exponents + FIRST_CELL + y * CELL_STRIDE;
            any |= load_row(indices + y * tile->stride, block->width, cells, work->values[y - top]);
        }
        QuadRow row;
        describe_row(work->exponents, top, &row);
        if (top)
            put_row(&streams, work, &row, count, 1);
        else
            put_row(&streams, work, &row, count, 0);
    }
    if (!any)
        return 0;
    /* The packet header counts planes down to the one where the pass ends, and that is always the last. */
    block->planes = 1;
    Pass pass = {.end = join_streams(&streams, work), .closes = 1};
    return keep_passes(block, &pass, 1, work->segment);
}

static int code_portable(const Tile *tile, Block *block, Workspace *work) {
    return code_cleanup_pass(tile, block, work);
}

AVX2 static int code_avx2(const Tile *tile, Block *block, Workspace *work) {
    return code_cleanup_pass(tile, block, work);
}

static int code_block(const Tile *tile, Block *block, void *workspace) {
    Workspace *work = workspace;
    if (!work->ready)
        fill_codebook(&work->codebook);
    work->ready = 1;
    return (has_avx2(tile->format.path) ? code_avx2 : code_portable)(tile, block, work);
}

const BlockCoder HT_CODER = {&HT_QUANTISER, sizeof(Workspace), code_block};
