"""Each kind of file that users hold, through encode and decode."""

import numpy as np
import pytest
from PIL import Image

from j2kdering.files import open_source

from ..files.made import PROFILE, png, samples_of, saved, tiff
from .running import run, scene

RGB, GREY = scene((40, 67)), scene((40, 67), channels=1)
DEEP = RGB.astype(np.uint16) * 257
TURNED = Image.Exif()
TURNED[274] = 6
PALETTE = np.array([[200, 30, 30], [20, 20, 90], [200, 30, 30], [250, 250, 240]], np.uint8)

HOLDINGS = {
    "palette": (png(GREY // 64, 2, 3, PLTE=PALETTE.tobytes()), PALETTE[GREY // 64]),
    "fax": (saved(GREY > 100, "TIFF", compression="group4"), (GREY > 100) * 255),
    "alpha": (saved(np.dstack([RGB, GREY]), "PNG"), np.dstack([RGB, GREY])),
    "deep colour": (png(DEEP, 16, 2), DEEP),
    "tiled big-endian": (tiff(DEEP[:, :, 0], byteorder=">", tile=(16, 16)), DEEP[:, :, 0]),
    "signed": (tiff(GREY.astype(np.int16) * 200 - 25000), GREY.astype(int) * 200 - 25000),
    "white is zero": (tiff(GREY, photometric="miniswhite"), 255 - GREY),
    "profile": (saved(RGB, "TIFF", icc_profile=PROFILE, dpi=(600, 600)), RGB),
    "cmyk": (tiff(np.dstack([RGB, GREY]), photometric="separated"), np.dstack([RGB, GREY])),
    "bands": (tiff(np.dstack([RGB, RGB]), photometric="minisblack", planarconfig="contig"), np.dstack([RGB, RGB])),
    "turned": (saved(RGB, "PNG", exif=TURNED), np.rot90(RGB, -1)),
    "strip": (saved(scene((7, 700), 1), "PNG"), scene((7, 700), 1)),
    "all zero": (saved(DEEP[:, :, 0] * 0, "PNG"), GREY * 0),
    "one pixel": (saved(RGB[:1, :1], "PNG"), RGB[:1, :1]),
}


@pytest.mark.parametrize(("target", "error"), [(["--lossless"], 0), (["--ratio", 4], 0.03)], ids=["lossless", "lossy"])
@pytest.mark.parametrize("kind", HOLDINGS)
def test_samples_and_their_meaning_survive(kind, target, error, tmp_path):
    file, expected = HOLDINGS[kind]
    (tmp_path / "source").write_bytes(file)
    run("encode", tmp_path / "source", *(["--size", 500] if error and kind == "one pixel" else target))
    run("decode", tmp_path / "source.jp2", "-o", tmp_path / "back.tif")
    info = open_source(tmp_path / "back.tif").info
    assert info == open_source(file).info
    difference = samples_of(tmp_path / "back.tif").astype(float) - np.atleast_3d(expected)
    assert np.sqrt(np.mean(difference**2)) <= error * info.peak
