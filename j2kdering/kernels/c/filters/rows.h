/* Moving part of a row between interleaved samples of any type and 32-bit planes. */
#ifndef J2KDERING_ROWS_H
#define J2KDERING_ROWS_H

#include "../dispatch.h"
#include "filters.h"

INLINE int32_t min32(int32_t a, int32_t b) { return a < b ? a : b; }
INLINE int32_t max32(int32_t a, int32_t b) { return a > b ? a : b; }
INLINE int32_t clamp32(int32_t value, int32_t low, int32_t high) { return min32(max32(value, low), high); }

/* Each type and channel count gets a loop of its own, which the compiler can vectorise. */
#define FOR_SAMPLE_TYPE(view, BODY)            \
    switch ((view)->type) {                    \
    case TYPE_U8: BODY(uint8_t); break;        \
    case TYPE_I8: BODY(int8_t); break;         \
    case TYPE_U16: BODY(uint16_t); break;      \
    default: BODY(int16_t); break;             \
    }

/* A grey view fills `red` alone. */
INLINE void load_row(const View *view, int x, int y, int count, int32_t *restrict red, int32_t *restrict green,
                     int32_t *restrict blue) {
#define LOAD(T)                                                                                           \
    {                                                                                                     \
        const T *restrict in = (const T *)(view->data + y * view->stride) + (ptrdiff_t)x * view->channels; \
        if (view->channels == 1)                                                                          \
            for (ptrdiff_t i = 0; i < count; i++) red[i] = in[i];                                         \
        else                                                                                              \
            for (ptrdiff_t i = 0; i < count; i++)                                                         \
                red[i] = in[3 * i], green[i] = in[3 * i + 1], blue[i] = in[3 * i + 2];                    \
    }
    FOR_SAMPLE_TYPE(view, LOAD)
#undef LOAD
}

INLINE void store_row(const View *view, int x, int y, int count, const int32_t *restrict red,
                      const int32_t *restrict green, const int32_t *restrict blue) {
    const int32_t low = view->lowest, high = view->highest;
#define STORE(T)                                                                               \
    {                                                                                          \
        T *restrict out = (T *)(view->data + y * view->stride) + (ptrdiff_t)x * view->channels; \
        if (view->channels == 1)                                                               \
            for (ptrdiff_t i = 0; i < count; i++) out[i] = (T)clamp32(red[i], low, high);      \
        else                                                                                   \
            for (ptrdiff_t i = 0; i < count; i++) {                                            \
                out[3 * i] = (T)clamp32(red[i], low, high);                                    \
                out[3 * i + 1] = (T)clamp32(green[i], low, high);                              \
                out[3 * i + 2] = (T)clamp32(blue[i], low, high);                               \
            }                                                                                  \
    }
    FOR_SAMPLE_TYPE(view, STORE)
#undef STORE
}

#endif
