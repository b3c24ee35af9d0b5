/* The Wiener stage, for samples of any depth. simd/wiener_body.h is faster for those of one byte.
 *
 * No sum overflows. A luma pair is at most 6 * 65535 and a chroma pair 8 * 65535 in size, weights are
 * at most 127, and the longest filter has 30 luma terms and 5 others: 1.8e9 in all. Shifts are at
 * least 2, which leaves room to add the three planes.
 */
#include <stdlib.h>

#include "planes.h"
#include "rows.h"
#include "wiener.h"

typedef struct {
    int32_t planes[RING][3][PADDED];
    int32_t plain[3][PADDED];
    int32_t sums[3][PADDED];
    int32_t samples[3][PADDED];
} Scratch;

INLINE void load_opponent(int path, const View *view, int x, int y, int count, int32_t (*planes)[PADDED]) {
    read_planes(path, view, x, y, count, planes[0], planes[1], planes[2]);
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

INLINE void filter_strip(int path, Scratch *s, const View *source, const View *plain, const View *target,
                         const WienerFilter *filter, int x, int count) {
    enum { R = WIENER_REACH };
    const int carried = filter->carry[0] | filter->carry[1] | filter->carry[2];
    for (int row = 0; row < 2 * R; row++) load_opponent(path, source, x, row, count + 2 * R, s->planes[row]);

    for (int y = 0; y < target->height; y++) {
        const int middle = y + R;
        load_opponent(path, source, x, middle + R, count + 2 * R, s->planes[(middle + R) % RING]);
        if (carried) load_opponent(path, plain, x, y, count, s->plain);
        for (int plane = 0; plane < target->channels; plane++) {
            const int32_t *centre = s->planes[middle % RING][plane] + R, carry = filter->carry[plane];
            for (int i = 0; i < count; i++) s->sums[plane][i] = carry * (centre[i] - s->plain[plane][i]);
        }
        add_terms(s, filter, middle, count);
        read_planes(path, source, x + R, middle, count, s->samples[0], s->samples[1], s->samples[2]);
        correct_row(s, filter->shift, target->channels, count);
        write_planes(path, target, x, y, count, s->samples[0], s->samples[1], s->samples[2]);
    }
}

INLINE int wiener(int path, const View *source, const View *plain, const View *target, const WienerFilter *filter) {
    Scratch *scratch = calloc(1, sizeof *scratch);
    if (!scratch) return 1;
    for (int x = 0; x < target->width; x += STRIP)
        filter_strip(path, scratch, source, plain, target, filter, x, min32(STRIP, target->width - x));
    free(scratch);
    return 0;
}

AVX2 static int wiener_avx2(const View *source, const View *plain, const View *target, const WienerFilter *filter) {
    return wiener(PATH_AVX2, source, plain, target, filter);
}

int j2kdering_wiener(int path, const View *source, const View *plain, const View *target,
                     const WienerFilter *filter) {
#if HAVE_AVX2
    if (has_avx2(path) && source->type <= TYPE_I8) return wiener_bytes_avx2(source, plain, target, filter);
#elif HAVE_NEON
    if (path == PATH_NEON && source->type <= TYPE_I8) return wiener_bytes_neon(source, plain, target, filter);
#elif HAVE_WASM
    if (path == PATH_WASM && source->type <= TYPE_I8) return wiener_bytes_wasm(source, plain, target, filter);
#endif
    return has_avx2(path) ? wiener_avx2(source, plain, target, filter) : wiener(path, source, plain, target, filter);
}
