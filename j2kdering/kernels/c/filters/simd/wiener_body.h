/* The Wiener stage for samples of one byte, on the operations that shim.h lists.
 *
 * Their planes and differences fit in 16 bits, so twice as many go in a register, and one multiply-add weighs a raw
 * and a clipped sum together. Only differences are weighed, so signed samples can be offset to unsigned ones.
 */
#include <stdlib.h>

#include "../wiener.h"

enum { SPAN = LANES * WIENER_VECTORS };

typedef int16_t Rows[3][PADDED];

/* A term, with its rows found. */
typedef struct {
    const int16_t *centre, *ahead, *behind;
    int16_t clip, weights[2]; /* raw and clipped; or, if `clip` is 0, the neighbours' and the centre's */
} Taps;

typedef struct {
    Rows samples[RING], planes[RING], plain_samples, plain, filtered;
    int ends[3]; /* of each target plane's taps */
    Taps taps[];
} ByteScratch;

INLINE int sign_offset(const View *view) { return view->type == TYPE_I8 ? 128 : 0; }

TARGET static void read_bytes(const View *view, int x, int y, int count, Rows samples, Rows planes) {
    const uint8_t *restrict in = (const uint8_t *)view->data + y * view->stride + (ptrdiff_t)x * view->channels;
    const uint8_t flip = (uint8_t)sign_offset(view);
    int16_t *restrict red = samples[0], *restrict green = samples[1], *restrict blue = samples[2];
    if (view->channels == 1) {
        for (int i = 0; i < count; i++) red[i] = in[i] ^ flip;
        memcpy(planes[0], red, sizeof *red * count);
        return;
    }
    for (ptrdiff_t i = 0; i < count; i++)
        red[i] = in[3 * i] ^ flip, green[i] = in[3 * i + 1] ^ flip, blue[i] = in[3 * i + 2] ^ flip;
    for (int i = 0; i < count; i += LANES) {
        const Values r = values_load(red + i), g = values_load(green + i), b = values_load(blue + i);
        const Values outer = values_add(r, b);
        values_store(planes[0] + i, values_add(outer, g));
        values_store(planes[1] + i, values_subtract(r, b));
        values_store(planes[2] + i, values_subtract(outer, values_add(g, g)));
    }
}

TARGET static void write_bytes(const View *view, int x, int y, int count, Rows samples) {
    uint8_t *restrict out = (uint8_t *)view->data + y * view->stride + (ptrdiff_t)x * view->channels;
    const uint8_t flip = (uint8_t)sign_offset(view);
    const int16_t *red = samples[0], *green = samples[1], *blue = samples[2];
    if (view->channels == 1) {
        for (int i = 0; i < count; i++) out[i] = (uint8_t)red[i] ^ flip;
        return;
    }
    for (ptrdiff_t i = 0; i < count; i++) {
        out[3 * i] = (uint8_t)red[i] ^ flip;
        out[3 * i + 1] = (uint8_t)green[i] ^ flip;
        out[3 * i + 2] = (uint8_t)blue[i] ^ flip;
    }
}

static void find_taps(ByteScratch *s, const WienerFilter *filter, int middle) {
    int count = 0;
    for (int target = 0; target < 3; s->ends[target++] = count)
        for (const WienerTerm *term = filter->terms; term < filter->terms + filter->count; term++) {
            if (term->target != target) continue;
            Taps *taps = s->taps + count++;
            taps->centre = s->planes[middle % RING][term->source] + WIENER_REACH;
            taps->ahead = s->planes[(middle + term->dy) % RING][term->source] + WIENER_REACH + term->dx;
            taps->behind = s->planes[(middle - term->dy) % RING][term->source] + WIENER_REACH - term->dx;
            taps->clip = (int16_t)(term->clipped_weight == 0 ? 0 : term->clip < INT16_MAX ? term->clip : INT16_MAX);
            taps->weights[0] = (int16_t)term->raw_weight;
            taps->weights[1] = (int16_t)(taps->clip ? term->clipped_weight : -2 * term->raw_weight);
        }
}

TARGET INLINE Values clamp_values(Values values, Values low, Values high) {
    return values_min(values_max(values, low), high);
}

TARGET INLINE void add_taps(Sums *sums, const Taps *taps, int x) {
    const int16_t *centre = taps->centre + x, *ahead = taps->ahead + x, *behind = taps->behind + x;
    if (taps->clip == 0) {
        for (int i = 0; i < WIENER_VECTORS; i++) {
            const Values both = values_add(values_load(ahead + LANES * i), values_load(behind + LANES * i));
            sums[i] = weigh_two(sums[i], both, values_load(centre + LANES * i), taps->weights);
        }
        return;
    }
    const Values high = values_repeat(taps->clip), low = values_subtract(values_repeat(0), high);
    for (int i = 0; i < WIENER_VECTORS; i++) {
        const Values middle = values_load(centre + LANES * i);
        const Values a = values_subtract(values_load(ahead + LANES * i), middle);
        const Values b = values_subtract(values_load(behind + LANES * i), middle);
        const Values clipped = values_add(clamp_values(a, low, high), clamp_values(b, low, high));
        sums[i] = weigh_two(sums[i], values_add(a, b), clipped, taps->weights);
    }
}

/* Store one plane's corrections for a span, in sixteenths. */
TARGET INLINE void correct_plane(Sums *corrections, const ByteScratch *s, const WienerFilter *filter, int plane,
                                 int middle, int x) {
    const int16_t carry[2] = {(int16_t)filter->carry[plane], (int16_t)-filter->carry[plane]};
    const int16_t *centre = s->planes[middle % RING][plane] + WIENER_REACH + x, *plain = s->plain[plane] + x;
    Sums sums[WIENER_VECTORS];
    for (int i = 0; i < WIENER_VECTORS; i++)
        sums[i] = weigh_two(sums_repeat(0), values_load(centre + LANES * i), values_load(plain + LANES * i), carry);
    for (int n = plane ? s->ends[plane - 1] : 0; n < s->ends[plane]; n++) add_taps(sums, s->taps + n, x);
    for (int i = 0; i < WIENER_VECTORS; i++) corrections[i] = sums_shift(sums[i], filter->shift[plane]);
}

TARGET INLINE void move_samples(ByteScratch *s, const View *target, int channel, int middle, int x, Sums sixteenths) {
    const Values low = values_repeat((int16_t)(target->lowest + sign_offset(target)));
    const Values high = values_repeat((int16_t)(target->highest + sign_offset(target)));
    /* No larger change can matter, and so the sum cannot wrap. */
    const Values change = values_min(narrow_weighed(sums_shift(sixteenths, 4)), values_repeat(UINT8_MAX));
    const Values before = values_load(s->samples[middle % RING][channel] + WIENER_REACH + x);
    values_store(s->filtered[channel] + x, clamp_values(values_add(before, change), low, high));
}

TARGET static void filter_row(ByteScratch *s, const View *target, const WienerFilter *filter, int middle, int count) {
    for (int x = 0; x < count; x += SPAN) {
        Sums corrections[3][WIENER_VECTORS];
#pragma GCC unroll 1
        for (int plane = 0; plane < target->channels; plane++)
            correct_plane(corrections[plane], s, filter, plane, middle, x);
#pragma GCC unroll 1
        for (int i = 0; i < WIENER_VECTORS; i++) {
            const int at = x + LANES * i;
            const Sums y = sums_add(corrections[0][i], sums_repeat(8));
            if (target->channels == 1) {
                move_samples(s, target, 0, middle, at, y);
                continue;
            }
            const Sums u = corrections[1][i], v = corrections[2][i];
            move_samples(s, target, 0, middle, at, sums_add(sums_add(y, v), u));
            move_samples(s, target, 1, middle, at, sums_subtract(y, sums_add(v, v)));
            move_samples(s, target, 2, middle, at, sums_subtract(sums_add(y, v), u));
        }
    }
}

int NAMED(wiener_bytes)(const View *source, const View *plain, const View *target, const WienerFilter *filter) {
    enum { R = WIENER_REACH };
    ByteScratch *s = calloc(1, sizeof *s + sizeof *s->taps * filter->count);
    if (!s) return 1;
    const int carried = filter->carry[0] | filter->carry[1] | filter->carry[2];
    for (int x = 0; x < target->width; x += STRIP) {
        const int count = target->width - x < STRIP ? target->width - x : STRIP;
        for (int row = 0; row < target->height + 2 * R; row++) {
            read_bytes(source, x, row, count + 2 * R, s->samples[row % RING], s->planes[row % RING]);
            const int y = row - 2 * R;
            if (y < 0) continue;
            if (carried) read_bytes(plain, x, y, count, s->plain_samples, s->plain);
            find_taps(s, filter, y + R);
            filter_row(s, target, filter, y + R, count);
            write_bytes(target, x, y, count, s->filtered);
        }
    }
    free(s);
    return 0;
}
