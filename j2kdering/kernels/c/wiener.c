/* The Wiener stage.
 *
 * No sum overflows. A luma pair is at most 6 * 65535 and a chroma pair 8 * 65535 in size, weights are
 * at most 127, and the longest filter has 30 luma terms and 5 others: 1.8e9 in all. Shifts are at
 * least 2, which leaves room to add the three planes.
 */
#include <stdlib.h>

#include "rows.h"

#if HAVE_AVX2
#include <immintrin.h>
#endif

/* A strip's seven live rows stay in the second-level cache; narrower strips lose more to broken prefetching than they
 * gain. The width is a multiple of 64, and the slack lets vectors run over. */
enum { STRIP = 1088, RING = 8, PADDED = STRIP + 32 };

typedef struct {
    int32_t planes[RING][3][PADDED];
    int16_t narrow[RING][3][PADDED]; /* the same, for 8-bit samples */
    int32_t plain[3][PADDED];
    int32_t sums[3][PADDED];
    int32_t samples[3][PADDED];
} Scratch;

INLINE void load_opponent(const View *view, int x, int y, int count, int32_t (*planes)[PADDED]) {
    load_row(view, x, y, count, planes[0], planes[1], planes[2]);
    if (view->channels == 1) return;
    for (int i = 0; i < count; i++) {
        const int32_t red = planes[0][i], green = planes[1][i], blue = planes[2][i];
        planes[0][i] = red + green + blue;
        planes[1][i] = red - blue;
        planes[2][i] = red - 2 * green + blue;
    }
}

INLINE void add_term(int32_t *restrict sum, const int32_t *centre, const int32_t *ahead, const int32_t *behind,
                     WienerTerm term, int count) {
    if (term.clipped_weight == 0) {
        for (int i = 0; i < count; i++) sum[i] += term.raw_weight * (ahead[i] + behind[i] - 2 * centre[i]);
        return;
    }
    for (int i = 0; i < count; i++) {
        const int32_t a = ahead[i] - centre[i], b = behind[i] - centre[i];
        const int32_t clipped = clamp32(a, -term.clip, term.clip) + clamp32(b, -term.clip, term.clip);
        sum[i] += term.raw_weight * (a + b) + term.clipped_weight * clipped;
    }
}

INLINE void add_terms(Scratch *s, const WienerFilter *filter, int middle, int count) {
    for (int n = 0; n < filter->count; n++) {
        const WienerTerm term = filter->terms[n];
        add_term(s->sums[term.target], s->planes[middle % RING][term.source] + WIENER_REACH,
                 s->planes[(middle + term.dy) % RING][term.source] + WIENER_REACH + term.dx,
                 s->planes[(middle - term.dy) % RING][term.source] + WIENER_REACH - term.dx, term, count);
    }
}

#if HAVE_AVX2
AVX2 INLINE __m256i load(const void *from) { return _mm256_loadu_si256(from); }

/* Differences of 8-bit samples fit in 16 bits, so twice as many go in a vector, and one multiply-add weighs a raw
 * and a clipped sum together. Unpacking orders sixteen pixels as 0-3 and 8-11, then 4-7 and 12-15; the sums stay in
 * registers, in that order, over all the terms of one plane. */
AVX2 static void add_terms_narrow(Scratch *s, const WienerFilter *filter, int middle, int count) {
    enum { VECTORS = 4 };
    for (int x = 0; x < count; x += 16 * VECTORS)
        for (int n = 0; n < filter->count;) {
            const int target = filter->terms[n].target, at = WIENER_REACH + x;
            __m256i low[VECTORS], high[VECTORS];
            for (int i = 0; i < VECTORS; i++) low[i] = high[i] = _mm256_setzero_si256();
            for (; n < filter->count && filter->terms[n].target == target; n++) {
                const WienerTerm *term = filter->terms + n;
                const int16_t *centre = s->narrow[middle % RING][term->source] + at;
                const int16_t *ahead = s->narrow[(unsigned)(middle + term->dy) % RING][term->source] + at + term->dx;
                const int16_t *behind = s->narrow[(unsigned)(middle - term->dy) % RING][term->source] + at - term->dx;
                const __m256i top = _mm256_set1_epi16((int16_t)min32(term->clip, INT16_MAX));
                const __m256i bottom = _mm256_sub_epi16(_mm256_setzero_si256(), top);
                const __m256i weights = _mm256_set1_epi32(term->clipped_weight * 65536 + (term->raw_weight & 65535));
                for (int i = 0; i < VECTORS; i++) {
                    const __m256i a = _mm256_sub_epi16(load(ahead + 16 * i), load(centre + 16 * i));
                    const __m256i b = _mm256_sub_epi16(load(behind + 16 * i), load(centre + 16 * i));
                    const __m256i raw = _mm256_add_epi16(a, b);
                    const __m256i clipped = _mm256_add_epi16(_mm256_max_epi16(_mm256_min_epi16(a, top), bottom),
                                                             _mm256_max_epi16(_mm256_min_epi16(b, top), bottom));
                    low[i] = _mm256_add_epi32(low[i], _mm256_madd_epi16(_mm256_unpacklo_epi16(raw, clipped), weights));
                    high[i] =
                        _mm256_add_epi32(high[i], _mm256_madd_epi16(_mm256_unpackhi_epi16(raw, clipped), weights));
                }
            }
            __m256i *sums = (__m256i *)(s->sums[target] + x);
            for (int i = 0; i < VECTORS; i++, sums += 2) {
                const __m256i first = _mm256_permute2x128_si256(low[i], high[i], 0x20);
                const __m256i second = _mm256_permute2x128_si256(low[i], high[i], 0x31);
                _mm256_storeu_si256(sums, _mm256_add_epi32(load(sums), first));
                _mm256_storeu_si256(sums + 1, _mm256_add_epi32(load(sums + 1), second));
            }
        }
}
#else
#define add_terms_narrow add_terms
#endif

INLINE void load_planes(Scratch *s, const View *source, int x, int y, int count, const int narrow) {
    load_opponent(source, x, y, count, s->planes[y % RING]);
    for (int plane = 0; narrow && plane < source->channels; plane++)
        for (int i = 0; i < count; i++) s->narrow[y % RING][plane][i] = (int16_t)s->planes[y % RING][plane][i];
}

INLINE void correct_row(Scratch *s, const int32_t *shift, int channels, int count) {
    const int luma_shift = shift[0], u_shift = shift[1], v_shift = shift[2];
    if (channels == 1) {
        for (int i = 0; i < count; i++) s->samples[0][i] += ((s->sums[0][i] >> luma_shift) + 8) >> 4;
        return;
    }
    for (int i = 0; i < count; i++) {
        const int32_t y = (s->sums[0][i] >> luma_shift) + 8;
        const int32_t u = s->sums[1][i] >> u_shift, v = s->sums[2][i] >> v_shift;
        s->samples[0][i] += (y + u + v) >> 4;
        s->samples[1][i] += (y - 2 * v) >> 4;
        s->samples[2][i] += (y - u + v) >> 4;
    }
}

INLINE void filter_strip(Scratch *s, const View *source, const View *plain, const View *target,
                         const WienerFilter *filter, int x, int count, const int narrow) {
    enum { R = WIENER_REACH };
    const int carried = filter->carry[0] | filter->carry[1] | filter->carry[2];
    for (int row = 0; row < 2 * R; row++) load_planes(s, source, x, row, count + 2 * R, narrow);

    for (int y = 0; y < target->height; y++) {
        const int middle = y + R;
        load_planes(s, source, x, middle + R, count + 2 * R, narrow);
        if (carried) load_opponent(plain, x, y, count, s->plain);
        for (int plane = 0; plane < target->channels; plane++) {
            const int32_t *centre = s->planes[middle % RING][plane] + R, carry = filter->carry[plane];
            for (int i = 0; i < count; i++) s->sums[plane][i] = carry * (centre[i] - s->plain[plane][i]);
        }
        if (narrow)
            add_terms_narrow(s, filter, middle, count);
        else
            add_terms(s, filter, middle, count);
        load_row(source, x + R, middle, count, s->samples[0], s->samples[1], s->samples[2]);
        correct_row(s, filter->shift, target->channels, count);
        store_row(target, x, y, count, s->samples[0], s->samples[1], s->samples[2]);
    }
}

INLINE int wiener(const View *source, const View *plain, const View *target, const WienerFilter *filter, int narrow) {
    Scratch *scratch = calloc(1, sizeof *scratch);
    if (!scratch) return 1;
    for (int x = 0; x < target->width; x += STRIP)
        filter_strip(scratch, source, plain, target, filter, x, min32(STRIP, target->width - x), narrow);
    free(scratch);
    return 0;
}

AVX2 static int wiener_avx2(const View *source, const View *plain, const View *target, const WienerFilter *filter) {
    return wiener(source, plain, target, filter, source->type == TYPE_U8 || source->type == TYPE_I8);
}

int j2kdering_wiener(int path, const View *source, const View *plain, const View *target,
                     const WienerFilter *filter) {
    return path >= PATH_AVX2 ? wiener_avx2(source, plain, target, filter) : wiener(source, plain, target, filter, 0);
}
