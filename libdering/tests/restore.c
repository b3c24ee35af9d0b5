/* Applies a sidecar to plain samples, first with each of the library's allocations failing in turn.
 *
 *     restore SIDECAR PICTURE WIDTH HEIGHT CHANNELS BITS SIGNED < plain > restored
 *
 * It exits with the status. It is linked with --wrap for malloc, calloc and realloc.
 */
#include <dering.h>
#include <stdio.h>
#include <stdlib.h>

void *__real_malloc(size_t size), *__real_calloc(size_t count, size_t size), *__real_realloc(void *old, size_t size);

static long until_failure = -1;

void *__wrap_malloc(size_t size) { return until_failure-- ? __real_malloc(size) : NULL; }
void *__wrap_calloc(size_t count, size_t size) { return until_failure-- ? __real_calloc(count, size) : NULL; }
void *__wrap_realloc(void *old, size_t size) { return until_failure-- ? __real_realloc(old, size) : NULL; }

typedef struct {
    void *data;
    size_t size;
} File;

static File read_file(const char *path) {
    FILE *file = fopen(path, "rb");
    if (!file || fseek(file, 0, SEEK_END)) abort();
    const size_t size = (size_t)ftell(file);
    rewind(file);
    void *data = malloc(size);
    if (fread(data, 1, size, file) != size) abort();
    fclose(file);
    return (File){data, size};
}

static DeringStatus restore(File picture_file, File sidecar_file, int reduce, const DeringFormat *format,
                            const DeringSamples *plain, const DeringSamples *restored) {
    DeringPicture *picture = NULL;
    DeringSidecar *sidecar = NULL;
    const uint8_t *data = sidecar_file.data;
    size_t size = sidecar_file.size;
    DeringStatus status = dering_picture_open(&picture, picture_file.data, picture_file.size, NULL, NULL);
    if (!status && sidecar_file.data == picture_file.data) status = dering_picture_sidecar(picture, &data, &size);
    if (!status) status = dering_sidecar_open(&sidecar, data, size, NULL);
    if (!status && reduce) {
        DeringSidecar *whole = sidecar;
        status = dering_sidecar_level(&sidecar, whole, reduce);
        dering_sidecar_close(whole);
    }
    if (!status) status = dering_sidecar_check(sidecar, format, plain);
    if (!status) status = dering_filter(sidecar, plain, restored);
    dering_sidecar_close(sidecar);
    dering_picture_close(picture);
    return status;
}

int main(int argc, char **argv) {
    if (argc != 9) abort();
    const File picture = read_file(argv[2]);
    const File sidecar = argv[1][0] ? read_file(argv[1]) : picture;
    const DeringFormat format = {atoi(argv[3]), atoi(argv[4]), atoi(argv[5]), atoi(argv[6]), atoi(argv[7])};
    const DeringRect whole = {0, 0, format.width, format.height};
    const size_t stride = format.width * dering_pixel_size(&format), size = stride * format.height;
    const DeringSamples plain = {malloc(size), stride, whole}, restored = {malloc(size), stride, whole};
    if (fread(plain.data, 1, size, stdin) != size) abort();

    DeringStatus status;
    for (long allowed = 0;; allowed++) {
        until_failure = allowed;
        status = restore(picture, sidecar, atoi(argv[8]), &format, &plain, &restored);
        const int one_failed = until_failure < 0;
        if (one_failed != (status == DERING_NO_MEMORY)) abort();
        if (!one_failed) break;
    }
    if (status == DERING_OK) fwrite(restored.data, 1, size, stdout);
    free(plain.data);
    free(restored.data);
    if (sidecar.data != picture.data) free(sidecar.data);
    free(picture.data);
    return status;
}
