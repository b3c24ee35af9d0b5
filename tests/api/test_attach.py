"""`attach` with the true master: turned or stored, and deeper than the access copy."""

import shutil
import subprocess

import numpy as np
import pytest
import tifffile
from PIL import Image

from j2kdering import DeringError, attach, decode, encode
from j2kdering.encoder.attaching import master
from j2kdering.jpeg2000 import open_image
from j2kdering.support.limits import DEFAULT_LIMITS
from tests.api.test_encoding import by_pillow
from tests.scenes import photograph

UPRIGHT = {2: np.fliplr, 3: lambda stored: np.rot90(stored, 2), 6: lambda stored: np.rot90(stored, -1)}
TO_BYTES = {
    "shift": lambda deep, bits: deep >> (bits - 8),
    "rounded shift": lambda deep, bits: np.minimum(np.floor(deep / 2 ** (bits - 8) + 0.5), 255),
    "round": lambda deep, bits: np.rint(deep / (2**bits - 1) * 255),
    "truncate": lambda deep, bits: deep.astype(int) * 255 // (2**bits - 1),
}


def deep_photograph(bits=16, height=96, width=128):
    """Its low bits are noise, so that every rule of rounding gives another copy."""
    noise = np.random.default_rng(0).integers(0, 2 ** (bits - 8), (height, width, 3))
    return (photograph(height, width).astype(np.uint16) << (bits - 8)) + noise.astype(np.uint16)


def sidecar(original, image, **options):
    return attach(original, image, "wiener", **options)


def opened(original, image):
    return master.open_master(original, open_image(image), None, bits=None, page=None, threads=1, limits=DEFAULT_LIMITS)


@pytest.mark.parametrize("orientation", UPRIGHT)
@pytest.mark.parametrize("turned", [False, True])
def test_the_copy_may_follow_the_orientation_tag_or_not(tmp_path, orientation, turned):
    stored = photograph(96, 128)
    tifffile.imwrite(tmp_path / "master.tif", stored, extratags=[(274, "H", 1, orientation)])
    copy = np.ascontiguousarray(UPRIGHT[orientation](stored)) if turned else stored
    image = by_pillow(copy, 1500)
    assert sidecar(tmp_path / "master.tif", image) == sidecar(copy, image)


@pytest.mark.parametrize("rule", TO_BYTES)
@pytest.mark.parametrize("bits", [16, 12, 10])
def test_a_deeper_master_is_scaled_as_the_copy_was(rule, bits):
    deep = deep_photograph(bits)
    copy = TO_BYTES[rule](deep, bits).astype(np.uint8)
    image = by_pillow(copy, 9000)
    assert sidecar(deep, image) == sidecar(copy, image)


@pytest.mark.parametrize("signed", [False, True])
def test_sixteen_bits_to_twelve(signed):
    deep = photograph(96, 128, 1, 16, signed)
    image = encode(deep >> 4, bits=12, lossless=True, method="none").image
    found = opened(deep, image)
    assert np.array_equal(found.read(found.info.box)[:, :, 0], deep >> 4)


def test_a_dark_master_is_not_taken_for_a_shallow_one():
    deep = deep_photograph(14)
    copy = (deep >> 8).astype(np.uint8)
    image = by_pillow(copy, 4000)
    assert opened(deep, image).scaling.bits == 16


def test_blank_probes_decide_nothing(monkeypatch):
    monkeypatch.setattr(master, "PROBE_SIDE", 16)
    deep = np.zeros((256, 256, 3), np.uint16)
    deep[-16:, -16:] = deep_photograph(12, 16, 16)
    image = encode((deep >> 4).astype(np.uint8), lossless=True, method="none").image
    assert opened(deep, image).scaling == (12, "shift")


def test_a_page_of_the_master(tmp_path):
    pages = [photograph(96, 128)[::-1], photograph(96, 128)]
    tifffile.imwrite(tmp_path / "book.tif", np.stack(pages), photometric="rgb")
    image = by_pillow(pages[1], 1500)
    assert sidecar(tmp_path / "book.tif", image, page=2) == sidecar(pages[1], image)
    with pytest.raises(DeringError, match="mirrored top to bottom"):
        sidecar(tmp_path / "book.tif", image, page=1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda pixels: pixels[:, 1:], "the original is 127 × 128 with 3 channels and the picture is 128 × 128"),
        (np.fliplr, "mirrored left to right"),
        (np.rot90, "turned by 90° clockwise"),
        (lambda pixels: 255 - pixels, "negative"),
        (lambda pixels: pixels // 3, "with 3 times the contrast"),
        (lambda pixels: np.fliplr(pixels).astype(np.uint16) * 257, "different things"),
        (lambda pixels: pixels.astype(np.uint16) * 190, "times the contrast"),
        (lambda pixels: np.roll(pixels, 60, 0), "different things$"),
    ],
)
def test_a_refusal_names_both_files_and_what_differs(tmp_path, change, cause):
    pixels = photograph(128, 128)
    tifffile.imwrite(tmp_path / "master.tif", change(pixels))
    (tmp_path / "access.jp2").write_bytes(by_pillow(pixels, 3000))
    with pytest.raises(DeringError, match=rf"master\.tif\) is not this picture's \(.*access\.jp2\): .*{cause}"):
        sidecar(tmp_path / "master.tif", tmp_path / "access.jp2")


def test_a_copy_that_was_stretched_is_refused():
    deep = deep_photograph(12)
    stretched = np.clip((deep - deep.mean()) * 1.4 + deep.mean(), 0, 4095) / 16
    with pytest.raises(DeringError, match="contrast differs"):
        sidecar(deep, by_pillow(stretched.astype(np.uint8), 3000))


@pytest.mark.parametrize("size", [210, 240, 300, 500])
def test_a_deeper_master_is_known_however_coarse_the_picture(size):
    image = by_pillow(photograph(), size)
    assert sidecar(photograph().astype(np.uint16) * 257, image) == sidecar(photograph(), image)


def test_a_shallower_original_is_named_as_such():
    image = encode(photograph(96, 128, 1, 16), size=1500, method="none").image
    with pytest.raises(DeringError, match="the original has 8 bits and the picture has 16"):
        sidecar(photograph(96, 128, 1), image)


@pytest.mark.parametrize("cut", ["master.jp2", "access.jp2"])
def test_of_two_jpeg_2000_files_the_damaged_one_is_named(tmp_path, cut):
    for name in ("master.jp2", "access.jp2"):
        (tmp_path / name).write_bytes(by_pillow(photograph(), 3000)[: 1000 if name == cut else None])
    with pytest.raises(DeringError, match=cut):
        sidecar(tmp_path / "master.jp2", tmp_path / "access.jp2")


@pytest.mark.parametrize(
    "commands",
    [
        [
            "exiftool -q -overwrite_original -n -Orientation=8 master.tif",
            "gdal_translate -q -ot Byte -scale 0 65535 0 255 master.tif copy.tif",
            "opj_compress -i copy.tif -o access.jp2 -I -r 20",
        ],
        [
            "gdal_translate -q -ot Byte -scale 0 65535 0 255 -of PNM master.tif copy.ppm",
            "grk_compress -i copy.ppm -o access.jp2 -I -r 20",
            "tiffset -s 274 3 master.tif",
        ],
    ],
)
def test_copies_made_by_other_tools(tmp_path, commands):
    if not all(shutil.which(command.split()[0]) for command in commands):
        pytest.skip("a tool is missing")
    deep = deep_photograph()
    tifffile.imwrite(tmp_path / "master.tif", deep, photometric="rgb")
    for command in commands:
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    with Image.open(next(tmp_path.glob("copy.???"))) as file:
        copy = np.asarray(file).astype(int)
    access = tmp_path / "access.jp2"
    filtered = decode(access, attach(tmp_path / "master.tif", access))
    assert np.square(filtered - copy).sum() < 0.95 * np.square(decode(access) - copy).sum()
