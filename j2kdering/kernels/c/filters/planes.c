#include "planes.h"

#include "rows.h"

AVX2 static void read_avx2(const View *view, int x, int y, int count, int32_t *red, int32_t *green, int32_t *blue) {
    load_row(view, x, y, count, red, green, blue);
}

AVX2 static void write_avx2(const View *view, int x, int y, int count, const int32_t *red, const int32_t *green,
                            const int32_t *blue) {
    store_row(view, x, y, count, red, green, blue);
}

void read_planes(int path, const View *view, int x, int y, int count, int32_t *red, int32_t *green, int32_t *blue) {
    if (has_avx2(path))
        read_avx2(view, x, y, count, red, green, blue);
    else
        load_row(view, x, y, count, red, green, blue);
}

void write_planes(int path, const View *view, int x, int y, int count, const int32_t *red, const int32_t *green,
                  const int32_t *blue) {
    if (has_avx2(path))
        write_avx2(view, x, y, count, red, green, blue);
    else
        store_row(view, x, y, count, red, green, blue);
}
