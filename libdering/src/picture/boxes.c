#include "boxes.h"

#include "codestream.h"

static const uint8_t SIDECAR_UUID[] = {0x9D, 0x1F, 0x6C, 0x52, 0xE0, 0x7B, 0x4A, 0x3E,
                                       0x8C, 0x65, 0xD2, 0xA4, 0x7B, 0x30, 0xF1, 0xC9};

typedef struct {
    Bytes kind, body;
    bool is_cut; /* the body is then as much as there is */
} Box;

static bool is_kind(const Box *box, const char *kind) { return starts_with(box->kind, kind, 4); }

static bool lists(Bytes bytes, const char *names) {
    for (; *names; names += 4)
        if (starts_with(bytes, names, 4)) return true;
    return false;
}

/* Takes the next box off `boxes`, for as long as the bytes can be boxes. */
static bool next_box(Bytes *boxes, Box *box) {
    Cursor cursor = cursor_on(*boxes);
    uint64_t length = read_u32(&cursor);
    box->kind = read_bytes(&cursor, 4);
    if (length == 0) {
        length = boxes->size;
    } else if (length == 1) {
        length = (uint64_t)read_u32(&cursor) << 32;
        length |= read_u32(&cursor);
    }
    const size_t head = boxes->size - cursor.rest.size;
    if (is_kind(box, "jp2c") && length < head) length = head; /* Its codestream will tell where it ends. */
    if (cursor.overrun || length < head) return false;
    box->is_cut = length > boxes->size;
    const size_t end = box->is_cut ? boxes->size : (size_t)length;
    box->body = slice(*boxes, head, end);
    *boxes = after(*boxes, end);
    return true;
}

bool dr_starts_with_a_box(Bytes bytes) {
    Box box;
    if (!next_box(&bytes, &box)) return false;
    /* Four zeros or a stray length would reach the file's end, so a box that does must be of a kind that we know. */
    if (bytes.size == 0) return lists(box.kind, "jP  jp2hjp2cjp2irrequuiduinfxml asociptrfree");
    for (int n = 0; n < 4; n++)
        if (box.kind.data[n] < ' ' || box.kind.data[n] > '~') return false;
    return true;
}

typedef struct {
    bool decided, met_another;
} ColourSearch;

static Space space_of_profile(Bytes profile) {
    if (profile.size < 20) return NO_SPACE;
    const Bytes field = after(profile, 16);
    return lists(field, "GRAY") ? GREY : lists(field, "RGB ") ? SRGB : lists(field, "CMYK") ? CMYK : NO_SPACE;
}

/* The first box that we understand gives the space, and the first that has a profile gives that. */
static void read_colour(Bytes body, Jp2Header *header, ColourSearch *search) {
    Cursor cursor = cursor_on(body);
    const int method = read_u8(&cursor);
    read_bytes(&cursor, 2);
    if ((method == 2 || method == 3) && cursor.rest.size > 0) {
        if (!header->icc.data) header->icc = cursor.rest;
        if (!search->decided) header->space = space_of_profile(cursor.rest);
        search->decided = true;
        return;
    }
    const uint32_t code = read_u32(&cursor);
    if (cursor.overrun || search->decided) return;
    const bool names_none = code == 0 || code == 15;
    if (method == 1 && (names_none || code == CMYK || code == SRGB || code == GREY || code == SYCC)) {
        header->space = names_none ? NO_SPACE : (Space)code;
        search->decided = true;
    } else if (method == 1 || (method == 5 && read_u16(&cursor) != 0)) { /* A matrix other than the identity. */
        search->met_another = true;
    }
}

static DeringStatus read_header(Bytes boxes, Jp2Header *header, const char **cause) {
    *header = (Jp2Header){0};
    ColourSearch search = {0};
    Box box = {0};
    while (next_box(&boxes, &box) && !box.is_cut) {
        if (is_kind(&box, "colr")) read_colour(box.body, header, &search);
        if (is_kind(&box, "pclr")) header->palette = box.body;
        if (is_kind(&box, "cmap")) header->mapping = box.body;
        if (is_kind(&box, "cdef")) header->roles = box.body;
    }
    if (box.is_cut || boxes.size >= 8) return refuse(cause, DAMAGED("the boxes in its JP2 header do not fit it"));
    if (search.met_another && !search.decided)
        return refuse(cause, UNSUPPORTED("a colour space other than grey, sRGB, sYCC, CMYK or an ICC profile's"));
    return DERING_OK;
}

static DeringStatus check_brands(Bytes body, const char **cause) {
    if (lists(body, "mjp2mj2s")) return refuse(cause, UNSUPPORTED("Motion JPEG 2000"));
    if (lists(body, "jpm ")) return refuse(cause, UNSUPPORTED("JPM compound pages"));
    /* The second field is a version, and the others are brands. */
    for (size_t at = 0; at < body.size; at += at ? 1 : 8)
        if (lists(after(body, at), "jp2 jph jpx jpxb")) return DERING_OK;
    return refuse(cause, UNSUPPORTED("a file type other than JP2, JPH and JPX"));
}

static void note_sidecar(const Box *box, Container *container) {
    if (container->sidecar.data || !is_kind(box, "uuid")) return;
    if (!starts_with(box->body, SIDECAR_UUID, sizeof SIDECAR_UUID)) return;
    container->sidecar = after(box->body, sizeof SIDECAR_UUID);
    container->sidecar_is_cut = box->is_cut;
}

static DeringStatus read_box(const Box *box, Container *container, const char **cause) {
    if (box->is_cut) return refuse(cause, CUT("it ends inside a box"));
    note_sidecar(box, container);
    if (is_kind(box, "ftbl")) return refuse(cause, UNSUPPORTED("a fragmented codestream (JPX)"));
    if (is_kind(box, "ftyp")) {
        container->is_plain_jp2 = lists(box->body, "jp2 ");
        return check_brands(box->body, cause);
    }
    if (!is_kind(box, "jp2h")) return DERING_OK;
    container->has_header = true;
    return read_header(box->body, &container->header, cause);
}

DeringStatus dr_read_opening_boxes(Bytes boxes, Container *container, const char **cause) {
    container->is_plain_jp2 = true;
    for (Box box; next_box(&boxes, &box);) {
        if (!is_kind(&box, "jp2c")) {
            TRY(read_box(&box, container, cause));
            continue;
        }
        container->length_is_believed = !box.is_cut && (boxes.size == 0 || dr_starts_with_a_box(boxes));
        const bool holds_its_end = dr_find_end_marker(box.body) < box.body.size;
        container->codestream = box.body;
        if (!container->length_is_believed && !holds_its_end) container->codestream.size += boxes.size;
        return DERING_OK;
    }
    return refuse(cause, CUT("no codestream box is found before its end"));
}

DeringStatus dr_read_closing_boxes(Bytes boxes, Container *container, const char **cause) {
    for (Box box; next_box(&boxes, &box);) {
        /* Once the picture is whole, damage must not keep it from its owner. */
        if (!container->has_header) TRY(read_box(&box, container, cause));
        note_sidecar(&box, container);
        if (is_kind(&box, "jp2c") && !container->is_plain_jp2)
            return refuse(cause, UNSUPPORTED("several codestreams (JPX layers or pages)"));
    }
    return container->has_header ? DERING_OK : refuse(cause, DAMAGED("it has no JP2 header box"));
}
