"""What a band's values mean: its scale, offset, units, name and colour, and nodata when samples are narrowed."""

from contextlib import nullcontext

import numpy as np
import pytest

import j2kdering
from j2kdering import DeringWarning
from j2kdering.files import open_source

from ..files.made import assert_reads, noise, samples_of, tiff
from .made import HOLE, TERRAIN, decoded, encoded, nodata_tiff
from .test_maps import NORTH_UP, rasterio

pytestmark = pytest.mark.filterwarnings("error::j2kdering.DeringWarning", "ignore::PendingDeprecationWarning")

BANDS = noise((5, 16, 16))
MEANINGS = {"scales": (0.5, 2, 1e-4), "offsets": (-0.1, 3, 0), "units": ("m", "°C", "K")}
MEANINGS |= {"descriptions": ("B2", 'a<b & "c"', "&lt;")}
LOSSLESS_JP2 = {"driver": "JP2OpenJPEG", "reversible": True, "quality": 100, "ycc": False}


def described(path, count=3, colours="", meanings=MEANINGS, **options):
    shape = {"width": 16, "height": 16, "count": count, "dtype": "uint8", "crs": "EPSG:32631", "transform": NORTH_UP}
    with rasterio.open(path, "w", **shape, **options) as file:
        if colours:
            file.colorinterp = [rasterio.enums.ColorInterp[name] for name in colours.split()]
        file.write(BANDS[:count])
        for name, values in meanings.items():
            setattr(file, name, values)
        if meanings:
            file.update_tags(SENSOR="<one>", STATISTICS_MEAN="3")
            file.update_tags(2, WAVELENGTH="560")
    return path


@pytest.mark.parametrize(
    ("name", "options"), [("a.tif", {}), ("a.tif", {"profile": "GeoTIFF"}), ("a.png", {}), ("a.jp2", LOSSLESS_JP2)]
)
def test_meanings_come_back_in_a_tiff_and_gdals_blindness_is_said(tmp_path, name, options):
    source = described(tmp_path / name, colours="red green blue", **options)
    with pytest.warns(DeringWarning, match="GDAL reads no band scale, offset, units, names"):
        picture = encoded(tmp_path, source, lossless=True)
    with rasterio.open(picture) as file:
        assert file.tags()["SENSOR"] == "<one>"
    with rasterio.open(decoded(picture, ".tif", (1, 1, 4, 4))) as file:
        assert {name: getattr(file, name) for name in MEANINGS} == MEANINGS
        assert (file.tags()["SENSOR"], file.tags(2)) == ("<one>", {"WAVELENGTH": "560"})
        assert "STATISTICS_MEAN" not in file.tags()
    with pytest.warns(DeringWarning, match="PNG cannot hold .*band scale"):
        decoded(picture, ".png")
    j2kdering.encode(source, lossless=True, strip=True)


@pytest.mark.parametrize(
    ("colours", "order", "options"),
    [
        ("blue green red", [2, 1, 0], {}),
        ("blue green red", [2, 1, 0], {"profile": "GeoTIFF", "photometric": "minisblack"}),
        ("blue green red alpha", [2, 1, 0, 3], {}),
        ("undefined blue green red undefined", [3, 2, 1, 0, 4], {"interleave": "band"}),
    ],
)
def test_blue_first_bands(tmp_path, colours, order, options):
    source = described(tmp_path / "a.tif", len(order), colours, {}, **options)
    with pytest.warns(DeringWarning, match=f"usual order: its {order[0] + 1}, "):
        picture = encoded(tmp_path, source, lossless=True, strip=True)
    with rasterio.open(picture) as file:
        assert [each.name for each in file.colorinterp] == [colours.split()[index] for index in order]
        np.testing.assert_array_equal(file.read(), BANDS[order])


@pytest.mark.parametrize(("name", "options"), [("a.tif", {}), ("a.jp2", LOSSLESS_JP2)])
def test_meanings_follow_their_bands(tmp_path, name, options):
    source = described(tmp_path / name, colours="blue green red", **options)
    with pytest.warns(DeringWarning, match="GDAL reads no|usual order"):
        picture = encoded(tmp_path, source, lossless=True)
    with rasterio.open(decoded(picture, ".tif")) as file:
        np.testing.assert_array_equal(file.read(), BANDS[2::-1])
        assert file.scales == MEANINGS["scales"][::-1]


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
@pytest.mark.parametrize("count", [3, 4, 5])
def test_the_colour_transform_does_not_change_how_gdal_reads_bands(tmp_path, count):
    readings = []
    for name, bands in (("alike", BANDS[[0] * count]), ("unlike", BANDS[:count] // ([[[1]], [[255]]] * 3)[:count])):
        bands = bands.astype(np.uint8)
        image = j2kdering.encode(np.dstack(bands), colour="bands", lossless=True).image
        (tmp_path / f"{name}.jp2").write_bytes(image)
        with rasterio.open(tmp_path / f"{name}.jp2") as file:
            np.testing.assert_array_equal(file.read(), bands)
            readings.append((image[image.index(b"\xff\x52") + 8], file.colorinterp))
    (used, with_transform), (unused, without) = readings
    assert (used, unused, with_transform) == (1, 0, without)


def test_false_colour_is_not_called_rgb(tmp_path):
    source = described(tmp_path / "a.tif", colours="undefined red green", meanings={})
    with pytest.warns(DeringWarning, match="band colours"):
        picture = encoded(tmp_path, source, lossless=True)
    assert open_source(picture).info.colour == "bands"
    with rasterio.open(decoded(picture, ".tif")) as file:
        assert [each.name for each in file.colorinterp[1:]] == ["red", "green"]


@pytest.mark.parametrize("options", [{"photometric": "miniswhite"}, {"nbits": 4}])
def test_converted_samples_mean_what_they_did(tmp_path, options):
    levels = BANDS[0] % 16
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 16, 16, 1, None, NORTH_UP, "uint8", **options) as file:
        file.write(levels, 1)
        file.scales, file.offsets = [0.5], [10]
    with pytest.warns(DeringWarning, match="scale"):
        picture = encoded(tmp_path, tmp_path / "a.tif", lossless=True)
    with rasterio.open(decoded(picture, ".tif")) as file:
        np.testing.assert_allclose(file.read(1) * file.scales[0] + file.offsets[0], levels * 0.5 + 10)


@pytest.mark.parametrize(
    ("samples", "nodata", "expected"),
    [
        (TERRAIN.astype(np.int32), -9999, -9999),
        (TERRAIN.astype(np.int32), -(2**31), 65535),
        (TERRAIN.astype(np.int32) - 9000, 2**31 - 1, -32768),
        ((TERRAIN % 256).astype(np.uint32), 2**32 - 1, 65535),
        ((TERRAIN % 255).astype(np.int64), -99999, 255),
    ],
)
def test_nodata_follows_narrowed_samples(tmp_path, samples, nodata, expected):
    with nullcontext() if nodata == expected else pytest.warns(DeringWarning, match=f"pixels become {expected}"):
        picture = encoded(tmp_path, nodata_tiff(samples, nodata)[0], lossless=True)
    np.testing.assert_array_equal(j2kdering.decode(picture), np.where(HOLE, expected, samples))
    with rasterio.open(picture) as file:
        np.testing.assert_array_equal(file.dataset_mask() == 0, HOLE)


@pytest.mark.parametrize(("dtype", "nodata", "bits"), [("i4", "-9999", None), ("u4", "256", None), ("u2", "65535", 8)])
def test_nodata_that_no_narrowed_sample_has_goes_aloud(tmp_path, dtype, nodata, bits):
    samples = np.arange(256, dtype=dtype).reshape(16, 16)
    source = tiff(samples, extratags=[(42113, "s", 0, nodata, True)])
    with pytest.warns(DeringWarning, match=f"nodata value {nodata} is left out"):
        picture = encoded(tmp_path, source, lossless=True, bits=bits)
    assert_reads(picture, samples)
    assert open_source(picture).info.metadata.nodata == ()


def test_nodata_beside_a_palette_png_becomes_its_colour(tmp_path):
    with rasterio.open(tmp_path / "a.png", "w", "PNG", 16, 16, 1, None, NORTH_UP, "uint8") as file:
        file.write(BANDS[0] % 2, 1)
        file.write_colormap(1, {0: (9, 8, 7), 1: (1, 2, 3)})
    band = "<PAMRasterBand band='1'><NoDataValue>1</NoDataValue></PAMRasterBand>"
    (tmp_path / "a.png.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    nodata = open_source(tmp_path / "a.png").info.metadata.nodata
    np.testing.assert_array_equal((samples_of(tmp_path / "a.png") == nodata).all(axis=2), BANDS[0] % 2)
