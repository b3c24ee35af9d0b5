/* The three bit-streams of an HT cleanup pass, and joining them into one segment.
 *
 * MagSgn holds magnitudes and signs, MEL the runs of empty quads, and VLC the quads' codewords and offsets. The
 * segment has them in that order, with VLC running backwards from its end. Stuffed bits keep markers out of all three.
 */
#ifndef J2KDERING_HT_STREAMS_H
#define J2KDERING_HT_STREAMS_H

#include <string.h>

#include "basics.h"

/* Every processor that we build for is little-endian. */
INLINE uint64_t load_word(const uint8_t *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

/* Bits from the lowest up, not yet stuffed. It writes up to eight bytes past its end. */
typedef struct {
    uint8_t *next;
    uint64_t pending;
    int count;
} RawBits;

enum { MAX_BITS_AT_ONCE = 56 };

INLINE void put_bits(RawBits *raw, uint64_t bits, int count) {
    raw->pending |= bits << raw->count;
    raw->count += count;
    memcpy(raw->next, &raw->pending, sizeof raw->pending);
    raw->next += raw->count >> 3;
    raw->pending >>= raw->count & ~7;
    raw->count &= 7;
}

INLINE int bits_since(const RawBits *raw, const uint8_t *start) { return 8 * (int)(raw->next - start) + raw->count; }

/* At least MAX_BITS_AT_ONCE bits, from the one at `position` on. */
INLINE uint64_t bits_at(const uint8_t *start, int position) { return load_word(start + position / 8) >> position % 8; }

/* An adaptive run-length coder. Its bits go from the highest down, and a byte after 0xFF takes only seven. */
typedef struct {
    uint8_t *next;
    int byte, room;
    int state, run;
} Mel;

INLINE int run_bits(int state) {
    static const uint8_t bits[13] = {0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 4, 5};
    return bits[state];
}

INLINE void put_mel_bit(Mel *mel, int bit) {
    mel->byte |= bit << --mel->room;
    if (mel->room)
        return;
    *mel->next++ = (uint8_t)mel->byte;
    mel->room = mel->byte == 0xFF ? 7 : 8;
    mel->byte = 0;
}

INLINE void put_mel_zeros(Mel *mel, int count) {
    mel->run += count;
    while (mel->run >= 1 << run_bits(mel->state)) {
        put_mel_bit(mel, 1);
        mel->run -= 1 << run_bits(mel->state);
        mel->state = smaller(mel->state + 1, 12);
    }
}

INLINE void put_mel_symbol(Mel *mel, int symbol) {
    if (!symbol) {
        put_mel_zeros(mel, 1);
        return;
    }
    /* A 0, and then the length of the run that this symbol ends. */
    for (int place = run_bits(mel->state); place >= 0; place--)
        put_mel_bit(mel, mel->run >> place & 1);
    mel->run = 0;
    mel->state = larger(mel->state - 1, 0);
}

/* Write the MagSgn bytes, of which one after 0xFF takes only seven bits. Returns their end. */
INLINE uint8_t *stuff_magsgn(RawBits *raw, const uint8_t *start, uint8_t *out) {
    const uint64_t each_byte = 0x01010101010101;
    const uint8_t *first = out;
    int count = bits_since(raw, start), position = 0, is_stuffed = 0;
    put_bits(raw, 0xFF, 8); /* Decoders supply ones past the end. */
    while (position < count) {
        uint64_t bits = bits_at(start, position);
        int has_no_full_byte = !((~bits - each_byte) & bits & each_byte << 7);
        if (!is_stuffed && has_no_full_byte && position + MAX_BITS_AT_ONCE <= count) {
            memcpy(out, &bits, sizeof bits);
            out += MAX_BITS_AT_ONCE / 8;
            position += MAX_BITS_AT_ONCE;
            continue;
        }
        *out = (uint8_t)(bits & 0xFF >> is_stuffed);
        position += 8 - is_stuffed;
        is_stuffed = *out++ == 0xFF;
    }
    /* So a last 0xFF need not be sent, and it must not be. */
    return out > first && is_stuffed ? out - 1 : out;
}

/* VLC starts with twelve bits that become the length of MEL and VLC together. They are stuffed as if all were ones. */
enum { LENGTH_BITS = 12 };

/* Write the whole VLC bytes backwards from `end`. A byte that comes after one over 0x8F, and whose seven low bits are
 * ones, takes only those. Returns where they start, and leaves the remaining bits in `raw`. */
INLINE uint8_t *stuff_vlc(RawBits *raw, const uint8_t *start, uint8_t *end) {
    int count = bits_since(raw, start), position = 8;
    uint8_t *out = end - 1, previous = *out = 0xFF;
    for (;;) {
        uint8_t byte = (uint8_t)bits_at(start, position);
        int is_stuffed = previous > 0x8F && (byte & 0x7F) == 0x7F;
        if (position + 8 - is_stuffed > count)
            break;
        previous = *--out = is_stuffed ? 0x7F : byte;
        position += 8 - is_stuffed;
    }
    raw->count = count - position;
    raw->pending = bits_at(start, position) & ((1u << raw->count) - 1);
    return out;
}

/* End MEL, and add the bits that remain of VLC. The two share a byte if they agree on it, unless that is one of
 * those that hold the length. */
INLINE void end_mel(Mel *mel, const RawBits *vlc, int vlc_bytes) {
    if (mel->run)
        put_mel_bit(mel, 1);
    int mel_mask = 0xFF << mel->room & 0xFF, vlc_mask = (1 << vlc->count) - 1, vlc_byte = (int)vlc->pending;
    int shared = mel->byte | vlc_byte;
    int do_agree = (shared & mel_mask) == mel->byte && (shared & vlc_mask) == vlc_byte;
    if (!mel_mask && !vlc_mask)
        return;
    if (do_agree && shared != 0xFF && vlc_bytes > 1) {
        *mel->next++ = (uint8_t)shared;
        return;
    }
    *mel->next++ = (uint8_t)mel->byte;
    *mel->next++ = (uint8_t)vlc_byte;
}

#endif
