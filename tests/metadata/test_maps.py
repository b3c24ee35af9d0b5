"""Georeferencing, as GDAL reads it through rasterio."""

import numpy as np
import pytest
import tifffile
from PIL import Image

import j2kdering
from j2kdering import DeringWarning
from j2kdering.files import open_source
from j2kdering.jpeg2000 import open_image
from j2kdering.metadata import epsg

from ..files.made import saved, tiff
from ..jpeg2000.making import box
from .made import TERRAIN, UTM_TAGS, decoded, encoded, run
from .test_damage import gml

rasterio = pytest.importorskip("rasterio")
Affine = rasterio.Affine
pytestmark = pytest.mark.filterwarnings("error::j2kdering.DeringWarning", "ignore::PendingDeprecationWarning")

NORTH_UP = Affine(10, 0, 500000, 0, -10, 4501280)
DEGREES = Affine(0.001, 0, 2.5, 0, -0.001, 48.75)
TURNED = Affine.translation(500000, 4501280) * Affine.rotation(120) * Affine.scale(10, -10)
ALBERS = "+proj=aea +lat_1=43.1 +lat_2=62.3 +lat_0=30 +lon_0=10.7 +ellps=intl +units=m"
REGION = (9, 4, 20, 15)


def written(path, samples=TERRAIN, point=False, **options):
    if path.suffix == ".jp2":
        options |= {"driver": "JP2OpenJPEG", "reversible": True, "quality": 100}
    with rasterio.open(path, "w", width=128, height=96, count=1, dtype="uint16", **options) as file:
        if point:
            file.update_tags(AREA_OR_POINT="Point")
        file.write(samples, 1)
    return path


def assert_placed(path, crs, transform):
    with rasterio.open(path) as file:
        assert file.crs == crs
        np.testing.assert_allclose(file.transform, transform, rtol=1e-12, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "crs", "transform", "options"),
    [
        ("utm.tif", "EPSG:32631", NORTH_UP, {}),
        ("point.tif", "EPSG:32631", NORTH_UP, {"point": True}),
        ("big.tif", ALBERS, NORTH_UP, {"bigtiff": "yes", "endianness": "big"}),
        ("rotated.tif", "EPSG:32631", Affine(8, 6, 500000, 6, -8, 4501280), {"point": True}),
        ("both.jp2", "EPSG:32631", NORTH_UP, {}),
        ("geojp2.jp2", "EPSG:4326", DEGREES, {"gmljp2": False, "geoboxes_after_jp2c": True}),
        ("gml.jp2", "EPSG:32631", NORTH_UP, {"geojp2": False}),
        ("gml-latitude-first.jp2", "EPSG:4326", DEGREES, {"geojp2": False}),
        ("gml-northing-first.jp2", "EPSG:3035", NORTH_UP, {"geojp2": False}),
        ("gml-turned.jp2", "EPSG:32631", TURNED, {"geojp2": False}),
        ("gml-turned-northing-first.jp2", "EPSG:31467", TURNED, {"geojp2": False, "gmljp2v2_def": "YES"}),
        ("gml-turned-degrees.jp2", "EPSG:7844", DEGREES * Affine.rotation(90), {"geojp2": False}),
        ("gml-small-metres.jp2", "EPSG:4087", DEGREES, {"geojp2": False}),
        ("gml-version-2.jp2", "EPSG:32631", NORTH_UP, {"geojp2": False, "gmljp2v2_def": "YES"}),
    ],
)
def test_the_place_is_kept_whole_in_a_region_and_reduced(tmp_path, name, crs, transform, options):
    source = written(tmp_path / name, crs=crs, transform=transform, **options)
    with rasterio.open(source) as file:
        crs = file.crs
    picture = encoded(tmp_path, source, lossless=True)
    assert open_image(picture).info.metadata.gml == open_source(source).info.metadata.gml
    assert_placed(picture, crs, transform)
    assert_placed(decoded(picture, ".tif"), crs, transform)
    assert_placed(decoded(picture, ".tif", REGION), crs, transform * Affine.translation(9, 4))
    assert_placed(decoded(picture, ".tif", REGION, 2), crs, transform * Affine.scale(4) * Affine.translation(9, 4))


@pytest.mark.parametrize(
    "edits",
    [
        {b"urn:ogc:def:crs:EPSG::4326": b"EPSG:4326"},
        {b">x</gml:axisName>": b">Long</gml:axisName>", b">y</gml:axisName>": b">Lat</gml:axisName>"},
        {b"</gml:origin>": b"</gml:origin><!-- GDAL_JP2K_ALT_OFFSETVECTOR_ORDER=TRUE -->"},
        {b"EPSG::4326": b"OGC:1.3:CRS84"},
    ],
    ids=["short name", "named axes", "swapped vectors", "CRS84"],
)
def test_gml_axes_are_taken_as_gdal_takes_them(tmp_path, edits):
    source = written(tmp_path / "a.jp2", crs="EPSG:4326", transform=DEGREES * Affine.rotation(20), geojp2=False)
    gml = open_image(source).info.metadata.gml
    xml = gml.partition(b"xml ")[2]
    for old, new in edits.items():
        xml = xml.replace(old, new)
    edited = box(b"lbl ", b"gml.data\0") + box(b"asoc", box(b"lbl ", b"gml.root-instance\0") + box(b"xml ", xml))
    source.write_bytes(source.read_bytes().replace(box(b"asoc", gml), box(b"asoc", edited)))
    with rasterio.open(source) as file:
        assert not file.transform.almost_equals(DEGREES * Affine.rotation(20))
        assert_placed(decoded(source, ".tif"), "EPSG:4326", file.transform)


def test_gml_with_a_system_of_its_own_keeps_its_grid(tmp_path):
    source = tmp_path / "a.jp2"
    source.write_bytes(saved(TERRAIN, "JPEG2000") + box(b"asoc", gml().replace(b"EPSG:32631", b"a.xml#crs1")))
    with pytest.warns(DeringWarning, match="coordinate system is left out"):
        assert_placed(decoded(source, ".tif"), None, NORTH_UP)


@pytest.mark.parametrize("code", [2193, 3031, 3035, 4087, 4269, 4979, 5041, 5514, 7844, 27700, 31467, 32661])
def test_the_epsg_lists_agree_with_gdal(code):
    crs = rasterio.CRS.from_epsg(code)
    north_first = rasterio.crs.epsg_treats_as_latlong(crs) or rasterio.crs.epsg_treats_as_northingeasting(crs)
    assert (epsg.is_geographic(code), epsg.is_north_first(code)) == (crs.is_geographic, north_first)


def test_a_reduction_heeds_the_image_offset(tmp_path):
    Image.fromarray(TERRAIN).save(tmp_path / "a.pgm")
    run("opj_compress", "-i", tmp_path / "a.pgm", "-o", tmp_path / "a.j2k", "-d", "5,2")
    boxes, _, _ = encoded(tmp_path, tiff(TERRAIN, extratags=UTM_TAGS), lossless=True).read_bytes().partition(b"jp2c")
    picture = tmp_path / "offset.jp2"
    picture.write_bytes(boxes[:-4] + box(b"jp2c", (tmp_path / "a.j2k").read_bytes()))
    # The first multiples of 4 on the grid are 8 and 4.
    assert_placed(decoded(picture, ".tif", reduce=2), "EPSG:32631", Affine(40, 0, 500030, 0, -40, 4501260))


def test_gml_gives_way_to_geojp2_in_a_small_file(tmp_path):
    source = written(tmp_path / "gml.jp2", crs="EPSG:32631", transform=NORTH_UP, geojp2=False)
    with pytest.warns(DeringWarning, match="no room for the source's GMLJP2 .the georeferencing is kept"):
        picture = encoded(tmp_path, source, bpp=1)
    assert picture.stat().st_size <= TERRAIN.size // 8
    assert_placed(picture, "EPSG:32631", NORTH_UP)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("through_pillow", [False, True])
def test_a_turned_pixel_keeps_its_place(tmp_path, orientation, through_pillow):
    samples = np.zeros((20, 30), np.uint8)
    samples[3, 7] = 1
    source = tmp_path / "turned.tif"
    source.write_bytes(tiff(samples, extratags=[*UTM_TAGS, (274, "H", 1, orientation, True)], compression="zlib"))
    with Image.open(source) as image:
        picture = encoded(tmp_path, image if through_pillow else source, lossless=True)
    with rasterio.open(picture) as file:
        ((row, column),) = np.argwhere(file.read(1))
        assert file.xy(row, column) == pytest.approx((500075, 4501245), abs=1e-6)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("point", [False, True])
def test_tie_points_move(tmp_path, point):
    corners = [(0, 0, 5, 50), (0, 128, 6, 50.1), (96, 0, 5.1, 49)]
    points = [rasterio.control.GroundControlPoint(*corner) for corner in corners]
    source = written(tmp_path / "gcp.tif", point=point, crs="EPSG:4326", gcps=points)
    with rasterio.open(source) as file:
        expected = [(each.row / 2 - 4, each.col / 2 - 9, each.x, each.y) for each in file.gcps[0]]
        whole = [(each.row, each.col) for each in file.gcps[0]]
    picture = encoded(tmp_path, source, bpp=2)
    with rasterio.open(picture) as file:
        assert [(each.row, each.col) for each in file.gcps[0]] == whole
    with rasterio.open(decoded(picture, ".tif", REGION, 1)) as file:
        assert [(each.row, each.col, each.x, each.y) for each in file.gcps[0]] == expected


@pytest.mark.parametrize(("orientation", "expected"), [(1, (13.25, 42.5)), (6, (42.5, 96 - 13.25))])
def test_rational_polynomials_move(tmp_path, orientation, expected):
    one, longitude, latitude = np.eye(20)[:3]
    rpc = (0, 0, 47.5, 63.5, 45, 7, 0, 48, 64, 1, 1, 1, *-latitude, *one, *longitude, *one)
    source = tiff(TERRAIN, extratags=[(50844, "d", 92, rpc, True), (274, "H", 1, orientation, True)])
    picture = encoded(tmp_path, source, lossless=True)
    with rasterio.open(decoded(picture, ".tif", REGION, 1)) as file, rasterio.transform.RPCTransformer(file.rpcs) as to:
        found = to.rowcol(7 + (42.5 - 64) / 64, 45 - (13.25 - 48) / 48, op=float)
    assert found == pytest.approx((expected[0] / 2 - 4, expected[1] / 2 - 9))


def test_only_an_output_that_loses_the_place_warns(tmp_path):
    source = tiff(TERRAIN, extratags=UTM_TAGS)
    picture = encoded(tmp_path, source, bpp=1)
    j2kdering.attach(source, picture, method="wiener")
    assert open_image(picture).info.metadata.describe() == {"georeferencing": "EPSG:32631, origin (500000, 4501280)"}
    with pytest.warns(DeringWarning, match="PNG cannot hold the picture's georeferencing"):
        decoded(picture, ".png")
    with pytest.warns(DeringWarning, match="raw codestream cannot hold the source's georeferencing"):
        j2kdering.encode(source, bpp=1, method="none", container="j2k")
    with tifffile.TiffFile(decoded(encoded(tmp_path, source, bpp=1, strip=True), ".tif")) as file:
        assert not file.is_geotiff
