"""The digest follows the coded picture and nothing else, and a sidecar can ride inside the file."""

import re
import struct
import zlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from j2kdering import DeringError, DeringWarning
from j2kdering.jpeg2000 import embed, embedding_overhead, open_image
from j2kdering.jpeg2000.openjpeg.calls import encoding as openjpeg
from j2kdering.picture import Box

from .making import EOC, SOT, box, colr, decode, from_pillow, lossy, part, patched, picture, segment, taken_apart, wrap

RGB = picture(64, 40, 3)
RAW = lossy(RGB, 1500, container="j2k", tile=32)
JP2 = wrap(RAW, colr(16))


def digest(data, region=RGB.info.box):
    return open_image(data).digest(region)


HEADER, TILES = taken_apart(RAW)
PARTS = [part(number, data) for number, data in enumerate(TILES)]


def test_the_digest_is_as_the_format_defines_it():
    checksums = [struct.pack(">I", zlib.crc32(data)) for data in TILES]
    assert digest(RAW) == zlib.crc32(HEADER[2:] + b"".join(checksums))
    assert digest(RAW, Box(32, 31, 1, 2)) == zlib.crc32(HEADER[2:] + checksums[1] + checksums[3])


SAME_PICTURE = {
    "wrapped": JP2,
    "metadata": wrap(RAW, colr(16), box(b"free", b"x")) + box(b"xml ", b"<a/>"),
    "box to the end": patched(JP2, b"jp2c", -4, bytes(4)),
    "long box": JP2[: JP2.index(b"jp2c") - 4] + struct.pack(">I4sQ", 1, b"jp2c", len(RAW) + 16) + RAW,
    "junk after": JP2 + b"\0\0\0\3junk and more",
    "COM, TLM, PLM": HEADER + b"".join(segment(m, b"\0\1a") for m in (0xFF64, 0xFF55, 0xFF57)) + RAW[len(HEADER) :],
    "PLT": HEADER + part(0, TILES[0], segment(0xFF58, b"\0\1")) + b"".join(PARTS[1:]) + EOC,
    "tiles reordered": HEADER + b"".join(reversed(PARTS)) + EOC,
    "tile-parts": HEADER + part(0, b"", count=2) + b"".join(PARTS[1:]) + part(0, TILES[0], index=1, count=2) + EOC,
    "unstated length, padded": HEADER + b"".join(PARTS[:3]) + part(3, TILES[3], size=0) + EOC + b"\0",
}


@pytest.mark.parametrize("kind", SAME_PICTURE)
def test_repackaging_and_embedding_keep_digest_and_samples(kind):
    embedded = embed(SAME_PICTURE[kind], b"sidecar")
    assert open_image(SAME_PICTURE[kind]).embedded_sidecar() is None
    assert open_image(embedded).embedded_sidecar() == b"sidecar"
    for data in (SAME_PICTURE[kind], embedded):
        assert digest(data) == digest(RAW)
        assert_array_equal(decode(data), from_pillow(RAW))


def test_the_digest_sees_parameters_and_only_its_own_tiles():
    assert digest(patched(RAW, b"\xff\x5c", 6, b"\1")) != digest(RAW)
    changed = RAW[:-3] + bytes([RAW[-3] ^ 1]) + EOC
    assert digest(changed) != digest(RAW)
    assert digest(changed, Box(0, 0, 64, 32)) == digest(RAW, Box(0, 0, 64, 32))


def test_packet_headers_kept_apart(monkeypatch):
    def with_packet_markers(*arguments, usual=openjpeg._encoder_parameters):
        parameters = usual(*arguments)
        parameters.csty = 6  # SOP before each packet and EPH after its header, which show where to cut.
        return parameters

    monkeypatch.setattr(openjpeg, "_encoder_parameters", with_packet_markers)
    data = lossy(RGB, 2500, container="j2k", tile=32, levels=2)
    header, tiles = taken_apart(data)
    packet = re.compile(rb"(\xff\x91\x00\x04..)(.*?\xff\x92)", re.DOTALL)
    apart = [(b"".join(head for _, head in packet.findall(tile)), packet.sub(rb"\1", tile)) for tile in tiles]
    ppt = b"".join(part(n, body, segment(0xFF61, b"\0" + heads)) for n, (heads, body) in enumerate(apart))
    packed = b"".join(struct.pack(">I", len(heads)) + heads for heads, _ in apart)
    ppm = segment(0xFF60, b"\0" + packed[:9]) + segment(0xFF60, b"\1" + packed[9:])
    ppm += b"".join(part(number, body) for number, (_, body) in enumerate(apart))
    swapped = b"".join(
        part(n, body, segment(0xFF61, b"\1" + heads[5:]) + segment(0xFF61, b"\0" + heads[:5]))
        for n, (heads, body) in enumerate(apart)
    )
    assert digest(header + ppt + EOC) == digest(header + ppm + EOC) == digest(header + swapped + EOC)
    for moved in (ppt, ppm, swapped):
        assert_array_equal(open_image(header + moved + EOC).read(Box(40, 33, 9, 7)), from_pillow(data)[33:, 40:49])
        with pytest.warns(DeringWarning, match="no end marker"):
            open_image(header + moved)
        with pytest.warns(DeringWarning, match="cut off"):
            cut = open_image(header + moved[:-9], partial=True)
        assert_array_equal(cut.read(cut.info.box)[:32], from_pillow(data)[:32])


@pytest.mark.parametrize("size", [0, 60, 65527, 65528, 140_000])
@pytest.mark.parametrize("plain", [RAW, JP2], ids=["j2k", "jp2"])
def test_embedding(plain, size):
    sidecar = (EOC + SOT + np.random.default_rng(0).bytes(size))[:size]
    data = embed(embed(plain, bytes(70_000)), sidecar)
    assert data == embed(plain, sidecar)
    is_boxed = plain is JP2 and b"\xff\x4f" not in sidecar
    added = len(data) - len(plain) - size
    assert added == embedding_overhead(size, jp2=is_boxed) <= embedding_overhead(size, jp2=plain is JP2)
    assert open_image(data).embedded_sidecar() == sidecar
    assert_array_equal(from_pillow(data), from_pillow(plain))


def test_a_sidecar_in_comments_survives_wrapping_and_is_replaced():
    wrapped = wrap(embed(RAW, b"old"), colr(16))
    assert open_image(wrapped).embedded_sidecar() == b"old"
    assert embed(wrapped, b"new") == embed(JP2, b"new")


def test_a_cut_sidecar_does_not_cost_the_picture():
    cut = embed(JP2, b"sidecar")[:-1]
    assert_array_equal(decode(cut), decode(JP2))
    with pytest.raises(DeringError, match="truncated"):
        open_image(cut).embedded_sidecar()
    assert embed(cut, b"new") == embed(JP2, b"new")


@pytest.mark.parametrize("last_length", ["stated", "to the end"])
def test_embedding_moves_nothing_that_a_jpip_index_points_to(last_length):
    commented = wrap(embed(RAW, b"old"), colr(16))
    start = commented.index(b"jp2c") - 4
    long_header = struct.pack(">I4sQ", 1, b"jp2c", len(commented) - start + 8)
    indexed = commented[:start] + box(b"iptr", bytes(16)) + long_header + commented[start + 8 :]
    indexed += box(b"cidx", b"offsets") + box(b"fidx", b"more")
    given = indexed if last_length == "stated" else patched(indexed, b"fidx", -4, bytes(4))
    data = embed(embed(given, b"a longer one"), b"new")
    assert data[: len(indexed)] == indexed.replace(b"DRNGold", bytes(7))
    assert len(data) == len(indexed) + 3 + embedding_overhead(3, jp2=True)
    assert open_image(data).embedded_sidecar() == b"new"
    assert_array_equal(from_pillow(data), from_pillow(RAW))
