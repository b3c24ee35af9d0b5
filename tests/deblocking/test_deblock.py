import io
import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image, ImageCms, ImageOps

from j2kdering import DeringError, Limits
from j2kdering.cli import main
from j2kdering.deblocking import deblock, repair
from j2kdering.quality import psnr


def scene(height=101, width=139):
    y, x = np.indices((height, width))
    disc = np.hypot(y - 45, x - 60) < 30
    waves = [
        128 + 50 * np.sin(x / (14 + 5 * n) + n) * np.cos(y / (25 - 4 * n)) + (50 - 40 * n) * disc for n in range(3)
    ]
    return Image.fromarray(np.dstack(waves).astype(np.uint8))


def saved(image, kind="JPEG", **options):
    stream = io.BytesIO()
    image.save(stream, kind, **{"quality": 15} | options)
    return stream.getvalue()


def gain(image, jpeg):
    return psnr(np.asarray(image), deblock(jpeg)) - psnr(np.asarray(image), np.asarray(Image.open(io.BytesIO(jpeg))))


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        ("L", {}),
        ("L", {"subsampling": 2}),
        ("RGB", {"subsampling": 0}),
        ("RGB", {"subsampling": 1}),
        ("RGB", {"subsampling": 2}),
        ("RGB", {"keep_rgb": True}),
        ("CMYK", {}),
    ],
)
def test_every_layout_gains(mode, options):
    image = scene().convert(mode)
    assert gain(image, saved(image, **options)) > 0.5


def test_ycck_gains():
    # Pillow writes no YCCK, but the file differs from CMYK only in its samples and one byte of the Adobe marker.
    ink = np.dstack([scene(), scene().convert("L")])
    stored = np.dstack([255 - np.asarray(scene().convert("YCbCr")), ink[:, :, 3]])
    jpeg = bytearray(saved(Image.frombytes("CMYK", scene().size, stored.tobytes())))
    jpeg[jpeg.index(b"Adobe") + 11] = 2
    assert psnr(ink, deblock(jpeg)) > psnr(ink, np.asarray(Image.open(io.BytesIO(jpeg)))) + 0.5 > 28


def test_clipped_black_on_white_gains():
    page = scene().convert("L").point(lambda level: 255 * (level % 40 > 12))
    assert gain(page, saved(page, quality=40)) > 0.5


def test_progressive_gives_the_same_pixels():
    assert np.array_equal(deblock(saved(scene(), progressive=True)), deblock(saved(scene())))


def test_a_fine_jpeg_is_left_alone():
    assert gain(scene(), saved(scene(), quality=98)) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("size", [(1, 1), (1, 40), (40, 2), (7, 9), (8, 8), (17, 16)])
def test_any_size(size):
    jpeg = saved(scene(*size))
    pixels = deblock(jpeg)
    assert pixels.flags.writeable
    assert psnr(np.asarray(Image.open(io.BytesIO(jpeg))), pixels) > 30


def test_tiles_leave_no_seam(monkeypatch):
    jpeg = saved(scene(230, 250), quality=8)
    whole = deblock(jpeg)
    monkeypatch.setattr(repair, "_TILE", 96)
    assert psnr(whole, deblock(jpeg)) > 80


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied(orientation):
    expected = Image.fromarray(deblock(saved(scene(20, 30))))
    expected.getexif()[0x112] = orientation
    jpeg = saved(scene(20, 30), exif=expected.getexif())
    assert np.array_equal(deblock(jpeg), ImageOps.exif_transpose(expected))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (b"", "not a JPEG"),
        (saved(scene(), "PNG"), "a PNG picture, not a JPEG"),
        (saved(scene())[:900], "truncated"),
        (saved(scene())[:30], "truncated"),
        (saved(scene()).replace(b"\xff\xdb", b"\xff\xfe"), "no quantisation tables"),
        (saved(scene()).replace(b"\xff\xc0\x00\x11\x08", b"\xff\xc1\x00\x11\x0c"), "12-bit"),
        ("no such file.jpg", "cannot read"),
        (np.zeros((8, 8), np.uint8), "path or bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused(source, message):
    with pytest.raises(DeringError, match=message):
        deblock(source)


def test_limits_are_kept():
    with pytest.raises(DeringError, match="over the limit"):
        deblock(saved(scene()), limits=Limits(pixels=100))


def test_no_extra_is_needed():
    check = "import sys; sys.modules['scipy'] = None; from j2kdering import deblock; deblock(sys.stdin.buffer.read())"
    assert subprocess.run([sys.executable, "-c", check], input=saved(scene())).returncode == 0


def test_command_keeps_profile_and_resolution_and_overwrites_nothing(tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    source = tmp_path / "photo.jpg"
    source.write_bytes(saved(scene(), icc_profile=profile, dpi=(300, 150)))
    result = CliRunner().invoke(main, ["deblock", str(source), "--json"])
    with Image.open(json.loads(result.stdout)["output"]) as written:
        assert np.array_equal(written, deblock(source))
        assert written.info["icc_profile"] == profile
        assert written.info["dpi"] == pytest.approx((300, 150), abs=0.1)
    again = CliRunner().invoke(main, ["deblock", str(source)])
    assert (again.exit_code, "exists already" in again.stderr) == (1, True)


def test_command_writes_cmyk_as_tiff(tmp_path):
    (tmp_path / "print.jpg").write_bytes(saved(scene().convert("CMYK")))
    CliRunner().invoke(main, ["deblock", str(tmp_path / "print.jpg")])
    with Image.open(tmp_path / "print.deblocked.tif") as written:
        assert written.mode == "CMYK"
