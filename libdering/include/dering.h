/* libdering: applies j2kdering's sidecars to decoded JPEG 2000 pictures. format/SPEC.md defines every result.
 *
 * It decodes no JPEG 2000 itself. With any decoder, a region takes these steps:
 *
 *     dering_picture_open, dering_picture_sidecar, dering_sidecar_open, dering_picture_pair     once
 *     dering_picture_check                    is the sidecar this picture's, in this region?
 *     dering_sidecar_needs                    which plain samples does the region need?
 *     dering_picture_area, _render            which area to decode; from its components to plain samples
 *     dering_filter                           from plain samples to de-ringed ones
 *
 * For a reduced picture, dering_sidecar_level gives the sidecar to take these steps with, or none.
 * A program that has the plain samples but not the file calls dering_sidecar_check in place of all dering_picture_*.
 *
 * There is no global state, and no thread is started. A handle that a function takes as const may be used by any
 * number of threads at once. After a failure, a function's outputs hold nothing of use.
 */
#ifndef DERING_H
#define DERING_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define DERING_VERSION "0.4.0"

#ifndef DERING_API
#ifdef __GNUC__
#define DERING_API __attribute__((visibility("default")))
#else
#define DERING_API
#endif
#endif

typedef enum DeringStatus {
    DERING_OK = 0,

    /* The verdicts on a sidecar, from section 8 of the specification. The plain picture can still be shown. */
    DERING_DAMAGED = 1,
    DERING_TRUNCATED = 2,
    DERING_NEWER = 3,
    DERING_ANOTHER_PICTURE = 4,

    DERING_BAD_PICTURE = 5, /* not JPEG 2000, or its headers are damaged or use something unsupported */
    DERING_OVER_LIMIT = 6,
    DERING_NO_MEMORY = 7,
    DERING_BAD_ARGUMENT = 8 /* a region outside the picture, or samples that do not cover what is needed */
} DeringStatus;

/* Returns a static sentence in English, without a full stop. */
DERING_API const char *dering_status_text(DeringStatus status);

/* Returns the DERING_VERSION of the library that is linked. */
DERING_API const char *dering_version(void);

/* What a header may claim. Where a function takes NULL for it, the defaults hold. No side may exceed 2^30. */
typedef struct DeringLimits {
    uint64_t pixels;        /* 2^36 */
    uint64_t sidecar_bytes; /* 2^30 */
    uint32_t channels;      /* 1024 */
} DeringLimits;

DERING_API void dering_default_limits(DeringLimits *limits);

typedef struct DeringRect {
    int32_t x, y, width, height;
} DeringRect;

/* A sample keeps its own range and sign. It is a uint8_t or int8_t up to 8 bits, and a uint16_t or int16_t above. */
typedef struct DeringFormat {
    int32_t width, height, channels, bits, is_signed;
} DeringFormat;

/* The caller's memory for one rectangle of a picture, in the order row, column, channel. */
typedef struct DeringSamples {
    void *data;
    size_t stride; /* bytes from one row to the next */
    DeringRect rect;
} DeringSamples;

/* Returns the bytes that one pixel takes. */
DERING_API size_t dering_pixel_size(const DeringFormat *format);

/* Sidecars */

typedef struct DeringSidecar DeringSidecar;

/* Checks the envelope and the header. A unit's stages are checked when a region meets it.
 * `data` is not copied, and must stay as it is until the sidecar is closed. */
DERING_API DeringStatus dering_sidecar_open(DeringSidecar **sidecar, const void *data, size_t size,
                                            const DeringLimits *limits);

/* Gives the sidecar of the picture with its sides halved `reduce` times, or NULL if that level is to stay plain.
 * Its format and all its rectangles are in that level's pixels, and checking it reads only each tile's first bytes.
 * It uses the same data as `sidecar`, and is closed on its own. */
DERING_API DeringStatus dering_sidecar_level(DeringSidecar **level, const DeringSidecar *sidecar, int reduce);

/* Takes NULL too. */
DERING_API void dering_sidecar_close(DeringSidecar *sidecar);

/* Returns the format of the picture that the sidecar was made for. */
DERING_API const DeringFormat *dering_sidecar_format(const DeringSidecar *sidecar);

/* Checks a sidecar against the whole plain picture, for want of its file. That knows a picture only by its format and
 * three means for each unit, so it catches most wrong pictures but not all. */
DERING_API DeringStatus dering_sidecar_check(const DeringSidecar *sidecar, const DeringFormat *format,
                                             const DeringSamples *plain);

/* Gives the rectangle of plain samples that filtering `region` reads. It lies inside the picture, and within 40 pixels
 * of the region, except that a morphological stage may read the whole of each unit that the region meets. */
DERING_API DeringStatus dering_sidecar_needs(const DeringSidecar *sidecar, DeringRect region, DeringRect *needed);

/* Fills `restored` with the de-ringed samples of its rectangle: bit for bit that crop of the whole picture's.
 * `plain` covers at least what dering_sidecar_needs gives, and the two do not overlap in memory.
 * This does not check that the sidecar is the picture's. */
DERING_API DeringStatus dering_filter(const DeringSidecar *sidecar, const DeringSamples *plain,
                                      const DeringSamples *restored);

/* Pictures */

typedef struct DeringPicture DeringPicture;

typedef enum DeringColour {
    DERING_GREY = 0,
    DERING_RGB = 1,
    DERING_XYZ = 2,
    DERING_CMYK = 3,
    DERING_BANDS = 4
} DeringColour;

/* Later versions may add fields at the end. */
typedef struct DeringInfo {
    DeringFormat format;
    DeringColour colour; /* what the first channels mean */
    int32_t has_alpha;   /* whether the last channel is opacity */
    int32_t levels;      /* the greatest `reduce` */
    int32_t components;  /* in the codestream */
    int32_t has_palette; /* if so, decode at full resolution: averaged indices are other colours */
    const uint8_t *icc;  /* or NULL */
    size_t icc_size;
    const uint8_t *codestream;
    size_t codestream_size;
} DeringInfo;

/* A decoded component, with no gap between its rows. */
typedef struct DeringPlane {
    const int32_t *data;
    int32_t width, height;
} DeringPlane;

/* Reads the headers of a JP2 or a raw codestream. `data` is not copied, and must stay as it is until the picture is
 * closed; map a large file, and only what is needed is read. Tiles may be missing: finding a cut file is the decoder's
 * job. On a failure `*cause`, unless `cause` is NULL, is a static sentence that says more than the status. */
DERING_API DeringStatus dering_picture_open(DeringPicture **picture, const void *data, size_t size,
                                            const DeringLimits *limits, const char **cause);

/* Takes NULL too. */
DERING_API void dering_picture_close(DeringPicture *picture);

/* The result lasts as long as the picture. dering_picture_pair may change it. */
DERING_API const DeringInfo *dering_picture_info(const DeringPicture *picture);

/* Gives the embedded sidecar, which lasts as long as the picture, or NULL if there is none.
 * It takes precedence over one beside the file, whose name is the picture's plus ".dering". */
DERING_API DeringStatus dering_picture_sidecar(const DeringPicture *picture, const uint8_t **data, size_t *size);

/* Checks the sidecar's format and first unit. Call it before rendering: a sidecar says which of its two readings a
 * picture with implied sYCC has. A failure leaves the picture as it was. */
DERING_API DeringStatus dering_picture_pair(DeringPicture *picture, const DeringSidecar *sidecar);

/* Checks the units that `region` meets against the picture's coded bytes. The picture keeps its tiles' checksums, so
 * two threads must not check one picture at once; others may render from it meanwhile. */
DERING_API DeringStatus dering_picture_check(DeringPicture *picture, const DeringSidecar *sidecar, DeringRect region);

/* Gives the whole picture's rectangle with its sides halved `reduce` times. */
DERING_API DeringStatus dering_picture_bounds(const DeringPicture *picture, int reduce, DeringRect *bounds);

/* Gives the area of the reference grid to decode for a region, which is in the pixels of that reduction.
 * For HTJ2K that is whole tiles, since OpenJPEG 2.5 gives flat grey for a part of one. */
DERING_API DeringStatus dering_picture_area(const DeringPicture *picture, DeringRect region, int reduce,
                                            DeringRect *area);

/* Fills `plain` with the plain samples of its rectangle: upsampled, through the palette, in order, at one depth, and
 * from sYCC to RGB. `planes` are the codestream's components in `area`, with no box of the JP2 applied. */
DERING_API DeringStatus dering_picture_render(const DeringPicture *picture, const DeringPlane *planes, DeringRect area,
                                              int reduce, const DeringSamples *plain);

#ifdef __cplusplus
}
#endif

#endif
