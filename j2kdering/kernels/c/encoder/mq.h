/* The MQ arithmetic coder (Annex C of the standard), with the shortest terminations that any decoder can read. */
#ifndef J2KDERING_MQ_H
#define J2KDERING_MQ_H

#include "tile.h"

typedef struct {
    uint16_t chance; /* of the less probable symbol: Qe */
    uint8_t after_likely, after_unlikely, flips;
} MqState;

/* Table C.2. */
static const MqState MQ_STATES[47] = {
    {0x5601, 1, 1, 1},   {0x3401, 2, 6, 0},   {0x1801, 3, 9, 0},   {0x0AC1, 4, 12, 0},  {0x0521, 5, 29, 0},
    {0x0221, 38, 33, 0}, {0x5601, 7, 6, 1},   {0x5401, 8, 14, 0},  {0x4801, 9, 14, 0},  {0x3801, 10, 14, 0},
    {0x3001, 11, 17, 0}, {0x2401, 12, 18, 0}, {0x1C01, 13, 20, 0}, {0x1601, 29, 21, 0}, {0x5601, 15, 14, 1},
    {0x5401, 16, 14, 0}, {0x5101, 17, 15, 0}, {0x4801, 18, 16, 0}, {0x3801, 19, 17, 0}, {0x3401, 20, 18, 0},
    {0x3001, 21, 19, 0}, {0x2801, 22, 19, 0}, {0x2401, 23, 20, 0}, {0x2201, 24, 21, 0}, {0x1C01, 25, 22, 0},
    {0x1801, 26, 23, 0}, {0x1601, 27, 24, 0}, {0x1401, 28, 25, 0}, {0x1201, 29, 26, 0}, {0x1101, 30, 27, 0},
    {0x0AC1, 31, 28, 0}, {0x09C1, 32, 29, 0}, {0x08A1, 33, 30, 0}, {0x0521, 34, 31, 0}, {0x0441, 35, 32, 0},
    {0x02A1, 36, 33, 0}, {0x0221, 37, 34, 0}, {0x0141, 38, 35, 0}, {0x0111, 39, 36, 0}, {0x0085, 40, 37, 0},
    {0x0049, 41, 38, 0}, {0x0025, 42, 39, 0}, {0x0015, 43, 40, 0}, {0x0009, 44, 41, 0}, {0x0005, 45, 42, 0},
    {0x0001, 45, 43, 0}, {0x5601, 46, 46, 0},
};

/* A context is twice its state, plus its more probable symbol. */
typedef uint16_t MqContext;

enum { MQ_CARRY_BIT = 27 };

typedef struct {
    uint32_t low, range; /* C and A */
    int countdown;       /* CT */
    uint8_t *last;       /* the byte that a carry would go into */
} MqCoder;

/* The byte before `start` is read, never changed, and must not be 0xFF. */
INLINE MqCoder mq_start(uint8_t *start) { return (MqCoder){0, 0x8000, 12, start - 1}; }

INLINE void mq_emit(MqCoder *mq) {
    if (*mq->last != 0xFF && mq->low >> MQ_CARRY_BIT) {
        ++*mq->last;
        mq->low &= (1u << MQ_CARRY_BIT) - 1;
    }
    /* After 0xFF comes a stuffed bit, which takes any later carry. */
    mq->countdown = *mq->last == 0xFF ? 7 : 8;
    int kept = MQ_CARRY_BIT - mq->countdown;
    *++mq->last = (uint8_t)(mq->low >> kept);
    mq->low &= (1u << kept) - 1;
}

INLINE void mq_encode(MqCoder *mq, MqContext *context, int symbol) {
    const MqState *state = &MQ_STATES[*context >> 1];
    int likely_symbol = *context & 1, likely = symbol == likely_symbol;
    uint32_t chance = state->chance, rest = mq->range - chance;
    if (likely && rest & 0x8000) {
        mq->range = rest;
        mq->low += chance;
        return;
    }
    /* The likely symbol gets the larger part of the interval, whichever that is. */
    int upper = likely != (rest < chance);
    mq->low += upper ? chance : 0;
    mq->range = upper ? rest : chance;
    int next = likely ? 2 * state->after_likely : 2 * state->after_unlikely + state->flips;
    *context = (MqContext)(next ^ likely_symbol);
    int shift = 16 - bit_length(mq->range);
    mq->range <<= shift;
    while (shift >= mq->countdown) {
        shift -= mq->countdown;
        mq->low <<= mq->countdown;
        mq_emit(mq);
    }
    mq->low <<= shift;
    mq->countdown -= shift;
}

/* The interval at some point of the coding, in units in which `last` weighs 2^MQ_CARRY_BIT. */
typedef struct {
    uint8_t *last;
    int64_t bottom, top;
} MqMark;

INLINE MqMark mq_mark(const MqCoder *mq) {
    int64_t bottom = ((int64_t)*mq->last << MQ_CARRY_BIT) + ((int64_t)mq->low << mq->countdown);
    return (MqMark){mq->last, bottom, bottom + ((int64_t)mq->range << mq->countdown)};
}

/* Write out the value in the interval that ends in the most one bits, since decoders pad a segment with ones. */
INLINE void mq_flush(MqCoder *mq) {
    uint32_t top = mq->low + mq->range;
    int ones = MQ_CARRY_BIT;
    while (top >> ones << ones <= mq->low)
        ones--;
    mq->low = (top >> ones << ones) - 1;
    for (int n = 0; n < 5; n++) {
        mq->low <<= mq->countdown;
        mq_emit(mq);
    }
}

/* After the flush: the end of the shortest prefix that, padded with ones, lies in the mark's interval.
 * It can fall short of the bottom too: a prefix that ends in 0xFF lacks the carry that the next byte holds. */
INLINE uint8_t *mq_truncation(MqMark mark) {
    int64_t prefix = 0;
    uint8_t *end = mark.last;
    for (int weight = MQ_CARRY_BIT + 16;; weight -= end[-1] == 0xFF ? 7 : 8) {
        prefix += (int64_t)*end++ << weight;
        int64_t padded = prefix + ((int64_t)1 << weight);
        if (padded > mark.bottom << 16 && padded <= mark.top << 16)
            break;
    }
    return end[-1] == 0xFF ? end - 1 : end;
}

#endif
