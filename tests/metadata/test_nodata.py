"""The nodata value, and the mask that can be made of it."""

import numpy as np
import pytest

import j2kdering
from j2kdering import DeringWarning
from j2kdering.files import open_source
from j2kdering.files.nodata_mask import NodataMask
from j2kdering.picture import ArrayRaster, Box, PictureInfo

from ..files.made import tiff
from .made import HOLE, PHOTO, TERRAIN, decoded, encoded, nodata_tiff

rasterio = pytest.importorskip("rasterio")
pytestmark = pytest.mark.filterwarnings("error::j2kdering.DeringWarning")

SOURCES = [(TERRAIN, 0), (TERRAIN, 65535), (PHOTO, 255)]
SIGNED = (TERRAIN.astype(np.int16), -32768)


def assert_masked(path):
    with rasterio.open(path) as file:
        np.testing.assert_array_equal(file.dataset_mask() == 0, HOLE)


def valid_psnr(samples, coded):
    pixels = j2kdering.decode(coded.image, coded.sidecar)[:, :, :-1]
    error = (np.atleast_3d(samples).astype(float) - pixels)[~HOLE]
    return 10 * np.log10((256**samples.itemsize - 1) ** 2 / np.mean(error**2))


@pytest.mark.parametrize(("samples", "nodata"), [*SOURCES, SIGNED])
def test_lossless_keeps_the_value(tmp_path, samples, nodata):
    source, samples = nodata_tiff(samples, nodata)
    picture = encoded(tmp_path, source, lossless=True)
    np.testing.assert_array_equal(j2kdering.decode(picture), samples)
    assert_masked(picture)
    with rasterio.open(decoded(picture, ".tif")) as file:
        assert file.nodata == nodata


def test_lossy_coding_warns_unless_it_turns_out_exact(tmp_path):
    source, _ = nodata_tiff()
    with pytest.warns(DeringWarning, match="nodata value 0: `nodata_mask`"):
        encoded(tmp_path, source, bpp=1)
    assert j2kdering.encode(source, bpp=16).lossless


@pytest.mark.parametrize(("samples", "nodata"), SOURCES)
@pytest.mark.parametrize("target", [{"bpp": 1}, {"lossless": True}])
def test_gdal_reads_the_mask_exactly(tmp_path, samples, nodata, target):
    picture = encoded(tmp_path, nodata_tiff(samples, nodata)[0], nodata_mask=True, **target)
    assert_masked(picture)
    assert_masked(decoded(picture, ".tif"))


@pytest.mark.parametrize(("samples", "nodata"), SOURCES)
def test_the_psnr_is_that_of_the_valid_pixels(samples, nodata):
    source, samples = nodata_tiff(samples, nodata)
    coded = j2kdering.encode(source, ratio=8, method="wiener", nodata_mask=True, embed=True)
    assert coded.size <= samples.nbytes / 8
    assert 0 <= valid_psnr(samples, coded) - coded.psnr < 0.5
    assert open_source(coded.image).embedded_sidecar() == coded.sidecar


def test_a_mask_that_gdal_will_not_heed_is_exact_and_warns():
    with pytest.warns(DeringWarning, match="GDAL takes it for a mask only"):
        coded = j2kdering.encode(nodata_tiff(*SIGNED)[0], bpp=1, method="none", nodata_mask=True)
    np.testing.assert_array_equal(j2kdering.decode(coded.image)[:, :, 1], np.where(HOLE, -32768, 32767))


def test_a_psnr_target_holds_for_the_valid_pixels():
    source, samples = nodata_tiff()
    coded = j2kdering.encode(source, psnr=58, method="wiener", nodata_mask=True)
    assert 58 <= coded.psnr <= valid_psnr(samples, coded) < 58.7


def test_hidden_pixels_are_the_same_however_they_are_read_and_have_no_edge():
    samples = np.tile(np.linspace(100, 200, 1300).astype(np.uint8), (70, 1))[:, :, None]
    samples[:, 400:1100] = 0
    raster = ArrayRaster(PictureInfo(1300, 70, 1, 8), samples)
    whole, box = NodataMask(raster, [0]).filled().read(raster.info.box), Box(500, 9, 300, 20)
    np.testing.assert_array_equal(NodataMask(raster, [0]).filled().read(box), whole[box.slices])
    assert np.abs(np.diff(whole[:, :, 0].astype(int))).max() <= 2


def test_an_alpha_that_is_there_is_cleared_too():
    rgba = np.dstack([PHOTO, np.full(HOLE.shape, 200, np.uint8)])
    rgba[HOLE, :3] = 7
    source = tiff(rgba, photometric="rgb", extrasamples=["unassalpha"], extratags=[(42113, "s", 0, "7", True)])
    pixels = j2kdering.decode(j2kdering.encode(source, lossless=True, nodata_mask=True).image)
    np.testing.assert_array_equal(pixels[:, :, 3], np.where(HOLE, 0, 200))


def test_a_picture_of_nothing_but_nodata():
    source = tiff(np.zeros((40, 40), np.uint8), extratags=[(42113, "s", 0, "0", True)])
    assert not j2kdering.decode(j2kdering.encode(source, psnr=40, nodata_mask=True).image).any()


@pytest.mark.parametrize("text", ["nan", "-9999", "0.5"])
def test_a_value_that_no_pixel_can_hold_makes_no_mask(text):
    source = tiff(TERRAIN, extratags=[(42113, "s", 0, text, True)])
    with pytest.warns(DeringWarning, match="`nodata_mask` does nothing"):
        coded = j2kdering.encode(source, bpp=1, method="none", nodata_mask=True)
    assert open_source(coded.image).info.metadata.describe() == {"nodata": text}


def test_the_value_follows_the_samples():
    tags, levels = [(42113, "s", 0, "1", True)], np.ones((2, 2), np.uint8)
    palette = np.arange(768, dtype=np.uint16).reshape(3, 256) * 80
    for source in (
        tiff(levels, photometric="miniswhite", extratags=tags),
        tiff(levels.astype(bool), photometric="minisblack", extratags=tags),
        tiff(levels, colormap=palette, extratags=tags),
    ):
        raster = open_source(source)
        assert raster.info.metadata.nodata == tuple(raster.read(Box(0, 0, 1, 1)).ravel())
