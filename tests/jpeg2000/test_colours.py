"""Colours are right or named, a band is opacity only where the file says so, and old sidecars keep their results."""

import hashlib
import io
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import j2kdering
from j2kdering import DeringWarning
from j2kdering.jpeg2000 import open_image
from j2kdering.jpeg2000.syntax.wrapping import jp2_preamble, jp2_shortfalls, raw_shortfalls
from j2kdering.picture import Box, PictureInfo
from j2kdering.sidecar import read_sidecar
from tests.format import reference
from tests.format.reference.picture import converts_implied_sycc, sycc_to_rgb

from .making import SRGB_PROFILE, box, cdef, colr, decode, lossless, palette, patched, picture, run_tool, uneven, wrap

AREA = Box(0, 0, 40, 30)
READINGS = Path(__file__).parents[2] / "format/readings"


def subsampled(*steps):
    return uneven(AREA, AREA, [(8, False, *step) for step in steps])[0]


def meaning(data):
    info = open_image(data).info
    return info.colour, info.extra_bands, info.alpha


def test_a_fourth_band_is_opacity_only_where_the_file_says_so():
    raster = picture(channels=4, colour="rgb")
    raw = lossless(raster, container="j2k")
    assert meaning(raw) == meaning(wrap(raw, colr(16))) == ("rgb", 1, False)
    assert meaning(wrap(raw, colr(16), cdef((0, 0, 1), (1, 0, 2), (2, 0, 3), (3, 1, 0)))) == ("rgb", 0, True)
    assert_array_equal(decode(raw), raster.samples)


@pytest.mark.parametrize(("channels", "alpha"), [(4, False), (5, False), (5, True), (8, False)])
def test_rgb_with_further_bands_comes_back_as_written(channels, alpha):
    raster = picture(channels=channels, colour="rgb", alpha=alpha)
    image = open_image(lossless(raster))
    assert image.info == raster.info
    assert image.describe()["colour_transform"]
    assert_array_equal(image.read(image.info.box), raster.samples)


@pytest.mark.parametrize(
    ("info", "lost"),
    [
        (PictureInfo(1, 1, 2, 8, alpha=True), "opacity"),
        (PictureInfo(1, 1, 5, 8, colour="rgb"), "are RGB"),
        (PictureInfo(1, 1, 3, 12, colour="xyz"), "XYZ"),
    ],
)
def test_a_raw_codestream_says_what_it_loses(info, lost):
    assert lost in raw_shortfalls(info)[0]


@pytest.mark.parametrize("chroma", [(2, 2), (2, 1), (1, 2), (4, 1)])
@pytest.mark.parametrize("space", [16, 17, SRGB_PROFILE], ids=["sRGB", "grey", "ICC"])
def test_sparse_chroma_is_ycbcr_under_any_colour_box(space, chroma):
    raw = subsampled((1, 1), chroma, chroma)
    with pytest.warns(DeringWarning, match="colour box is wrong"):
        assert_array_equal(decode(wrap(raw, colr(space))), decode(wrap(raw, colr(18))))


def test_sparse_chroma_with_a_fourth_band_is_ycbcr_but_other_bands_are_not():
    raw = subsampled((1, 1), (2, 2), (2, 2), (1, 1))
    assert meaning(raw) == ("rgb", 1, False)
    assert_array_equal(decode(raw), decode(wrap(raw, colr(18))))
    assert meaning(subsampled((1, 1), (2, 2), (2, 2), (2, 2))) == ("bands", 4, False)


@pytest.mark.parametrize("profile", [3, 4, 5, 6, 7])
def test_cinema_profiles_are_xyz(profile):
    raster = picture(channels=3, bits=12)
    raw = patched(lossless(raster, container="j2k"), b"\xff\x51", 5, bytes([profile]))
    assert meaning(raw) == meaning(wrap(raw, colr(16))) == ("xyz", 0, False)
    assert_array_equal(decode(raw), raster.samples)


def test_xyz_in_a_jp2_is_not_called_rgb():
    info = PictureInfo(67, 45, 3, 12, colour="xyz")
    raw = lossless(picture(channels=3, bits=12), container="j2k")
    assert "XYZ" in jp2_shortfalls(info)[0]
    assert meaning(jp2_preamble(info) + box(b"jp2c", raw)) == ("bands", 3, False)


@pytest.mark.parametrize(("options", "alpha"), [("-co ALPHA=YES", True), ("-colorinterp_4 undefined", False)])
def test_gdals_fourth_band(options, alpha, tmp_path):
    Image.fromarray(picture(channels=4).samples).save(tmp_path / "a.png")
    run_tool(["gdal_translate", "-of", "JP2OpenJPEG", *options.split(), tmp_path / "a.png", tmp_path / "a.jp2"])
    info = open_image(tmp_path / "a.jp2").info
    assert (info.colour, info.alpha) == ("rgb", alpha)


@pytest.mark.parametrize("dpi", [0.01, 1, 25.4, 72, 96.5, 254, 600, 4000])
def test_pillow_reads_our_resolution(dpi):
    data = lossless(picture(dpi=(dpi, 2 * dpi)))
    assert Image.open(io.BytesIO(data)).info["dpi"] == pytest.approx((dpi, 2 * dpi))
    assert open_image(data).info.dpi == pytest.approx((dpi, 2 * dpi))


@pytest.mark.parametrize("vector", json.loads((READINGS / "manifest.json").read_text()), ids=lambda v: v["case"])
def test_a_sidecar_gets_the_reading_that_it_was_fitted_to(vector, recwarn):
    data, sidecar = (READINGS / vector["picture"]).read_bytes(), (READINGS / vector["file"]).read_bytes()
    image = open_image(data)
    whole = image.info.box
    stored = read_sidecar(sidecar, j2kdering.Limits()).unit(whole).digest
    fitted = image.as_fitted(whole, stored)
    assert fitted.digest(whole) == stored
    assert image.as_fitted(whole, stored ^ 1) is image
    assert any("unconverted" in str(warning.message) for warning in recwarn) != vector["converted"]

    unconverted = np.load(READINGS / "components.npy")
    assert converts_implied_sycc(data, whole, stored) == vector["converted"]
    plain = sycc_to_rgb(unconverted, 8) if vector["converted"] else unconverted
    assert_array_equal(fitted.read(whole), plain)
    assert_array_equal(image.read(whole), sycc_to_rgb(unconverted, 8))
    for result in (j2kdering.restore(plain, sidecar), reference.decode(plain, sidecar, bits=8)):
        assert (result != plain).any()
        assert hashlib.sha256(result.astype("<i4").tobytes()).hexdigest() == vector["sha256"]


@pytest.mark.parametrize("reduce", [1, 2])
def test_a_reduced_palette_picture_has_its_own_colours(reduce):
    codestream, (indices,) = uneven(Box(3, 5, 70, 50), Box(0, 0, 40, 40), [(8, False, 1, 1)])
    table = np.random.default_rng(0).integers(0, 256, (256, 3))
    data = wrap(codestream, colr(16), palette(table))
    step = 2**reduce
    expected = table[indices[-5 % step :: step, -3 % step :: step]]
    np.testing.assert_array_equal(j2kdering.decode(data, reduce=reduce), expected)
    np.testing.assert_array_equal(j2kdering.decode(data, reduce=reduce, region=(2, 1, 5, 4)), expected[1:5, 2:7])
