/* Decodes a JPEG 2000 file with the system's OpenJPEG, applies its sidecar, and writes a PAM file.
 *
 *     cc decode.c $(pkg-config --cflags --libs dering libopenjp2) -o decode
 *     ./decode page.jp2 > page.pam
 *     ./decode map.jp2 4096 0 512 512 > detail.pam
 *     ./decode map.jp2 3 > eighth.pam
 */
#include <dering.h>
#include <openjpeg.h>
#include <stdio.h>
#include <stdlib.h>

static void require(int condition, const char *failure) {
    if (condition) return;
    fprintf(stderr, "%s\n", failure);
    exit(1);
}

static void check(DeringStatus status) { require(status == DERING_OK, dering_status_text(status)); }

static void *allocate(size_t count, size_t size) {
    void *memory = calloc(count ? count : 1, size);
    check(memory ? DERING_OK : DERING_NO_MEMORY);
    return memory;
}

static uint8_t *read_file(const char *path, size_t *size) {
    FILE *file = fopen(path, "rb");
    if (!file) return NULL;
    require(fseek(file, 0, SEEK_END) == 0 && ftell(file) >= 0, "a file cannot be read");
    *size = (size_t)ftell(file);
    rewind(file);
    uint8_t *data = allocate(*size, 1);
    require(fread(data, 1, *size, file) == *size, "a file cannot be read");
    fclose(file);
    return data;
}

static DeringSamples new_samples(const DeringFormat *format, DeringRect rect) {
    const size_t stride = rect.width * dering_pixel_size(format);
    return (DeringSamples){allocate(rect.height, stride), stride, rect};
}

static DeringSamples decode_plain(const char *path, int is_jp2, const DeringPicture *picture, DeringRect region,
                                  int reduce) {
    DeringRect area;
    check(dering_picture_area(picture, region, reduce, &area));
    opj_dparameters_t parameters;
    opj_set_default_decoder_parameters(&parameters);
    parameters.cp_reduce = (OPJ_UINT32)reduce;
    parameters.flags |= OPJ_DPARAMETERS_IGNORE_PCLR_CMAP_CDEF_FLAG; /* libdering applies these boxes. */
    opj_codec_t *codec = opj_create_decompress(is_jp2 ? OPJ_CODEC_JP2 : OPJ_CODEC_J2K);
    opj_stream_t *stream = opj_stream_create_default_file_stream(path, OPJ_TRUE);
    opj_image_t *image = NULL;
    require(stream && opj_setup_decoder(codec, &parameters) && opj_read_header(stream, codec, &image) &&
                opj_set_decode_area(codec, image, area.x, area.y, area.x + area.width, area.y + area.height) &&
                opj_decode(codec, stream, image),
            "OpenJPEG cannot decode the picture");

    DeringPlane *planes = allocate(image->numcomps, sizeof *planes);
    for (unsigned n = 0; n < image->numcomps; n++)
        planes[n] = (DeringPlane){image->comps[n].data, (int32_t)image->comps[n].w, (int32_t)image->comps[n].h};
    const DeringSamples plain = new_samples(&dering_picture_info(picture)->format, region);
    check(dering_picture_render(picture, planes, area, reduce, &plain));
    free(planes);
    opj_image_destroy(image);
    opj_stream_destroy(stream);
    opj_destroy_codec(codec);
    return plain;
}

/* PAM is unsigned, so signed samples are moved up by half their range. */
static void write_pam(const DeringSamples *samples, const DeringFormat *format) {
    const int peak = (1 << format->bits) - 1, offset = format->is_signed << (format->bits - 1);
    const DeringRect rect = samples->rect;
    printf("P7\nWIDTH %d\nHEIGHT %d\nDEPTH %d\nMAXVAL %d\nENDHDR\n", rect.width, rect.height, format->channels, peak);
    for (size_t n = 0; n < (size_t)rect.width * rect.height * format->channels; n++) {
        const int stored = format->bits > 8 ? ((uint16_t *)samples->data)[n] : ((uint8_t *)samples->data)[n];
        const int value = (stored + offset) & peak;
        if (format->bits > 8) putchar(value >> 8);
        putchar(value & 0xFF);
    }
}

int main(int argc, char **argv) {
    require(argc == 2 || argc == 3 || argc == 6 || argc == 7,
            "usage: decode PICTURE [X Y WIDTH HEIGHT] [REDUCE] > OUTPUT.pam");
    const int reduce = argc % 2 ? atoi(argv[argc - 1]) : 0;
    size_t size, sidecar_size;
    uint8_t *file = read_file(argv[1], &size), *beside = NULL;
    require(file != NULL, "the picture cannot be opened");
    DeringPicture *picture;
    const char *cause = NULL;
    const DeringStatus opened = dering_picture_open(&picture, file, size, NULL, &cause);
    require(opened == DERING_OK, cause);
    const DeringInfo *info = dering_picture_info(picture);
    DeringRect region;
    check(dering_picture_bounds(picture, reduce, &region));
    if (argc >= 6) region = (DeringRect){atoi(argv[2]), atoi(argv[3]), atoi(argv[4]), atoi(argv[5])};

    const uint8_t *sidecar_data;
    check(dering_picture_sidecar(picture, &sidecar_data, &sidecar_size));
    if (!sidecar_data) {
        char path[4096];
        snprintf(path, sizeof path, "%s.dering", argv[1]);
        sidecar_data = beside = read_file(path, &sidecar_size);
    }

    DeringSidecar *sidecar = NULL;
    if (sidecar_data) check(dering_sidecar_open(&sidecar, sidecar_data, sidecar_size, NULL));
    if (sidecar && reduce) {
        DeringSidecar *whole = sidecar;
        const DeringStatus found = dering_sidecar_level(&sidecar, whole, reduce);
        dering_sidecar_close(whole);
        check(found);
    }
    DeringRect needed = region;
    if (sidecar) {
        check(dering_picture_pair(picture, sidecar));
        check(dering_picture_check(picture, sidecar, region));
        check(dering_sidecar_needs(sidecar, region, &needed));
    }
    DeringSamples samples = decode_plain(argv[1], info->codestream != file, picture, needed, reduce);
    if (sidecar) {
        const DeringSamples restored = new_samples(&info->format, region);
        check(dering_filter(sidecar, &samples, &restored));
        free(samples.data);
        samples = restored;
    }
    write_pam(&samples, &info->format);

    free(samples.data);
    dering_sidecar_close(sidecar);
    dering_picture_close(picture);
    free(beside);
    free(file);
    return fflush(stdout) != 0;
}
