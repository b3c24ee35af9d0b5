import io
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

from j2kdering import DeringError
from j2kdering.files import open_source

from ..made import retagged, samples_of, saved, smooth, tiff, with_pieces

RGB = smooth(32, 32)
YCC = np.asarray(Image.fromarray(RGB).convert("YCbCr"))
APERIO = {"description": "Aperio Image Library"}


def error_of(file, expected=RGB):
    assert open_source(file).info.colour == "rgb"
    return np.abs(samples_of(file).astype(int) - expected).mean()


def slide(tile, compression, photometric="rgb", **options):
    return with_pieces([tile], RGB.shape, compression, tile=(32, 32), photometric=photometric, **options)


@pytest.mark.parametrize(
    ("stored", "colour_transform", "compression", "options"),
    [
        (YCC, 0, 33003, APERIO),
        (YCC, 0, 33003, {}),
        (RGB, 1, 33003, {}),
        (RGB, 0, 33005, APERIO),
        (RGB, 1, 33005, APERIO),
        (YCC, 0, 34712, {"photometric": "ycbcr", "subsampling": (1, 1)}),
    ],
    ids=["33003", "no description", "Bio-Formats", "33005", "33005 transformed", "34712"],
)
def test_jpeg_2000_slides(stored, colour_transform, compression, options):
    tile = saved(stored, "JPEG2000", no_jp2=True, mct=colour_transform)
    assert error_of(slide(tile, compression, **options)) < 1.5


@pytest.mark.skipif(not shutil.which("opj_compress"), reason="needs opj_compress")
@pytest.mark.parametrize("down", [1, 2])
def test_a_subsampled_aperio_tile_is_converted_once(down, tmp_path):
    planes = [YCC[:, :, 0], YCC[::down, ::2, 1], YCC[::down, ::2, 2]]
    (tmp_path / "a.raw").write_bytes(b"".join(plane.tobytes() for plane in planes).ljust(YCC.size, b"\0"))
    layout = f"32,32,3,8,u@1x1:2x{down}:2x{down}"
    command = ["opj_compress", "-i", "a.raw", "-o", "a.j2k", "-F", layout, "-mct", "0", "-n", "3"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert error_of(slide((tmp_path / "a.j2k").read_bytes(), 33003, **APERIO)) < 2


@pytest.mark.parametrize("options", [{"subsampling": 2}, {"subsampling": 1}, {"keep_rgb": True}], ids=str)
def test_jpeg_tiles_in_a_slide_that_says_rgb(options):
    tile = saved(RGB, "JPEG", quality=95, **options)
    unmarked = tile[:2] + tile[4 + int.from_bytes(tile[4:6]) :]
    for file in (slide(tile, 7, **APERIO), slide(unmarked, 7, **APERIO)):
        assert error_of(file) < 2


@pytest.mark.parametrize("planar", [False, True])
def test_plain_ycbcr_in_studio_range(planar):
    studio = np.rint((YCC - [0, 128, 128]) * [219, 224, 224] / 255 + [16, 128, 128]).astype(np.uint8)
    file = tiff(
        np.moveaxis(studio, 2, 0) if planar else studio,
        photometric="ycbcr",
        subsampling=(1, 1),
        planarconfig="separate" if planar else "contig",
    )
    assert error_of(retagged(file, ReferenceBlackWhite=(16, 1, 235, 1, 128, 1, 240, 1, 128, 1, 240, 1))) < 1.5


@pytest.mark.parametrize(("across", "down"), [(2, 1), (2, 2), (4, 2)])
def test_subsampled_ycbcr_reads_as_libtiff_does(across, down):
    units = [
        [*YCC[y : y + down, x : x + across, 0].ravel(), *YCC[y, x, 1:]]
        for y in range(0, 32, down)
        for x in range(0, 32, across)
    ]
    packbits = b"".join(bytes([len(unit) - 1, *unit]) for unit in units)
    file = with_pieces([packbits], RGB.shape, 32773, photometric="ycbcr", subsampling=(1, 1))
    file = retagged(file, YCbCrSubSampling=(across, down), ImageWidth=31)
    assert error_of(file, np.asarray(Image.open(io.BytesIO(file)).convert("RGB"))) < 0.1
    assert error_of(file, RGB[:, :31]) < 3
    with pytest.raises(DeringError, match="subsampled YCbCr in planes"):
        open_source(retagged(tiff(YCC.T, photometric="ycbcr", planarconfig="separate"), YCbCrSubSampling=(2, 2)))
