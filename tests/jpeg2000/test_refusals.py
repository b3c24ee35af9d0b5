"""Bad files get a DeringError that names the cause, and nothing on stderr."""

import contextlib
import struct

import numpy as np
import pytest

from j2kdering import DeringError, Limits
from j2kdering.errors import LimitError
from j2kdering.jpeg2000 import embed, open_image
from j2kdering.picture import ArrayRaster, Box, PictureInfo

from .making import box, cdef, colr, decode, lossless, lossy, palette, patched, picture, segment, wrap

SIZ, COD, SOT = b"\xff\x51", b"\xff\x52", b"\xff\x90"
RAW = lossy(picture(24, 20, 3), 400, container="j2k", tile=16, levels=2)
JP2 = wrap(RAW, colr(16))


def resized(side, tile):
    return patched(RAW, SIZ, 6, struct.pack(">6I", side, side, 0, 0, tile, tile))


@pytest.mark.parametrize("data", [RAW, JP2], ids=["j2k", "jp2"])
def test_every_truncation_is_named(data):
    for size in range(len(data) - len(b"\xff\xd9")):
        with pytest.raises(DeringError, match="truncated"):
            open_image(data[:size])


ONE_TILE = RAW[: RAW.index(SOT, RAW.index(SOT) + 2)] + b"\xff\xd9"
FLAGGED = patched(RAW, SIZ, 4, b"\x80")
CAUSES = {
    "not a JPEG 2000": b"\x89PNG\r\n\x1a\n" + bytes(20),
    "2147483648 × 2147483648 pixels, over the limit": resized(2**31, 2**31),
    "claims 4,294,967,296 tiles": resized(2**16, 1),
    "code-blocks, over the limit": patched(ONE_TILE, SIZ, 6, struct.pack(">6I", 2**18, 2**18, 0, 0, 2**18, 2**18)),
    "packets in": patched(
        patched(ONE_TILE, SIZ, 6, struct.pack(">6I", 16, 16, 0, 0, 16, 16)), COD, 6, b"\xff\xff\1\x20"
    ),
    "truncated: tile 1 of 4 is missing": ONE_TILE,
    "first tile lies outside": resized(16, 0),
    "17-bit samples": patched(RAW, SIZ, 40, b"\x10"),
    "sampling step of zero": patched(RAW, SIZ, 41, b"\0"),
    "Part 2.*wavelet": patched(FLAGGED, COD, 13, b"\2"),
    "Part 2.*DC offset": FLAGGED.replace(SOT, segment(0xFF70, b"\0\1") + SOT, 1),
    "Part 2.*coding style": patched(FLAGGED, COD, 4, b"\x08"),
    "Part 2.*trellis": patched(FLAGGED, b"\xff\x5c", 4, b"\x44"),
    "no COD": patched(RAW, COD, 1, b"\x64"),
    "tile 9 of only 4": patched(RAW, SOT, 4, b"\0\x09"),
    "CIELab": wrap(RAW, colr(14)),
    "Motion JPEG 2000": wrap(RAW, colr(16), brand=b"mjp2"),
    "several codestreams": wrap(RAW, colr(16), brand=b"jpx ") + box(b"jp2c", RAW),
    "premultiplied": wrap(RAW, colr(17), cdef((0, 0, 1), (1, 2, 0))),
    "channel that does not exist": wrap(RAW, colr(16), cdef((3, 0, 1))),
    "cdef box has the wrong length": wrap(RAW, colr(16), box(b"cdef", b"\0\3")),
    "palette but no component mapping": wrap(RAW, colr(16), palette(np.zeros((2, 3))).replace(b"cmap", b"free")),
    "cannot be decoded .OpenJPEG": patched(RAW, SIZ, 41, b"\2"),
    "not int": 7,
    "cannot read": "no such file.jp2",
}


@pytest.mark.parametrize("cause", CAUSES)
def test_the_cause_is_named(cause, capfd):
    with pytest.raises(DeringError, match=cause):
        decode(CAUSES[cause])
    assert capfd.readouterr() == ("", "")


def test_limits_can_be_set():
    with pytest.raises(DeringError, match="24 × 20 pixels"):
        open_image(RAW, limits=Limits(pixels=479))
    with pytest.raises(DeringError, match="3 components"):
        open_image(wrap(lossless(picture(), container="j2k"), palette(np.zeros((2, 3)))), limits=Limits(components=2))
    with pytest.raises(DeringError, match="sidecar has 11 bytes"):
        open_image(embed(RAW, bytes(11)), limits=Limits(sidecar_bytes=10)).embedded_sidecar()


def test_too_many_code_blocks_are_over_a_limit():
    with pytest.raises(LimitError):
        open_image(CAUSES["code-blocks, over the limit"])


@pytest.mark.parametrize("channels", [1, 3])
def test_a_false_size_is_refused_from_the_packet_headers(channels):
    small = lossy(picture(channels=channels), 2000, container="j2k")
    with pytest.raises(DeringError, match="not the packets of 60000 × 60000"):
        open_image(patched(small, SIZ, 6, struct.pack(">6I", 60000, 60000, 0, 0, 60000, 60000)))


def test_a_huge_blank_page_is_no_false_size():
    blank = lossless(ArrayRaster(PictureInfo(32, 32, 1, 8), np.full((32, 32, 1), 128, np.uint8)), container="j2k")
    image = open_image(patched(blank, SIZ, 6, struct.pack(">6I", 20000, 20000, 0, 0, 20000, 20000)))
    assert image.read(Box(19999, 19999, 1, 1)).item() == 128


def test_a_file_of_another_format_is_named(tmp_path):
    (tmp_path / "scan.jp2").write_bytes(b"GIF89a")
    with pytest.raises(DeringError, match=r"scan\.jp2 is not a JPEG 2000 file"):
        open_image(tmp_path / "scan.jp2")


@pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning")
def test_any_changed_byte_gives_a_picture_or_a_refusal(capfd):
    table = palette(np.arange(12).reshape(4, 3))
    data = embed(wrap(RAW, colr(18), table, cdef((0, 0, 3), (1, 0, 2), (2, 0, 1))), b"sidecar")
    decoded = 0
    for position in range(len(data)):
        for flip in (0x01, 0x82):
            with contextlib.suppress(DeringError):
                changed = data[:position] + bytes([data[position] ^ flip]) + data[position + 1 :]
                image = open_image(changed, limits=Limits(pixels=10_000))
                image.describe(), image.digest(image.info.box), image.embedded_sidecar()
                decoded += image.read(image.info.box).size > 0
    assert 0 < decoded < 2 * len(data)
    assert capfd.readouterr() == ("", "")
