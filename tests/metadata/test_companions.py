"""World files and `.aux.xml`, as GDAL writes and reads them."""

import os
import struct

import numpy as np
import pytest

import j2kdering
from j2kdering import DeringWarning
from j2kdering.files import open_source
from j2kdering.metadata.safe_xml import MAX_XML_BYTES

from ..files.made import saved, tiff
from ..jpeg2000.making import box
from ..systems import needs_links
from .made import HOLE, PHOTO, TERRAIN, UTM_TAGS, decoded, encoded
from .test_maps import ALBERS, NORTH_UP, Affine, assert_placed, rasterio, written

pytestmark = pytest.mark.filterwarnings(
    "error::j2kdering.DeringWarning",
    "ignore::PendingDeprecationWarning",
    "ignore::rasterio.errors.NotGeoreferencedWarning",
)

SMALL = PHOTO[:16, :16]
WORLD, TURNED = "8\r\n6\r\n6\r\n-8\r\n500007\r\n4501279\r\n", Affine(8, 6, 500000, 6, -8, 4501280)
KINDS = {"tif": "TIFF", "tiff": "TIFF", "png": "PNG", "jpg": "JPEG", "jpeg": "JPEG", "jp2": "JPEG2000"}
KINDS |= {"bmp": "BMP", "gif": "GIF", "ppm": "PPM"}
PAM = "<PAMDataset><GeoTransform>100, 2, 0, 900, 0, -2</GeoTransform>{}</PAMDataset>"


def with_beside(picture, content, **companions):
    picture.write_bytes(content)
    for suffix, text in companions.items():
        name = picture.name + ".aux.xml" if suffix == "pam" else f"{picture.stem}.{suffix}"
        picture.with_name(name).write_text(text)
    return picture


@pytest.mark.parametrize(
    "suffixes",
    [
        "tif tfw",
        "tif tifw",
        "tiff tiffw",
        "TIF TFW",
        "tif wld",
        "png pgw",
        "png pngw",
        "jpg jgw",
        "jpeg jpw",
        "jp2 j2w",
        "bmp bpw",
        "gif gfw",
        "ppm wld",
    ],
)
def test_a_world_file_under_each_name(tmp_path, suffixes):
    own, world = suffixes.split()
    source = with_beside(tmp_path / f"map.{own}", saved(SMALL, KINDS[own.lower()]), **{world: WORLD})
    assert_placed(source, None, TURNED)
    picture = encoded(tmp_path, source, lossless=True)
    assert_placed(picture, None, TURNED)
    assert_placed(decoded(picture, ".tif", (2, 3, 4, 4)), None, TURNED * Affine.translation(2, 3))


def test_a_world_box(tmp_path):
    body = bytes.fromhex("96a9f1f1dc98402da7aed68e34451809") + b"MSIG/".ljust(22, b"\0")
    world = box(b"uuid", body + struct.pack("<6d", *map(float, WORLD.split())))
    source = with_beside(tmp_path / "map.jp2", saved(SMALL, "JPEG2000") + world)
    assert_placed(source, None, TURNED)
    assert_placed(decoded(source, ".tif"), None, TURNED)


@pytest.mark.parametrize(
    ("tags", "companions", "warning"),
    [
        (UTM_TAGS, {"tfw": WORLD}, "world file is left out"),
        (UTM_TAGS, {"pam": PAM.format("")}, "own place is left out"),
        ([], {"tfw": WORLD, "pam": PAM.format("")}, "own place is left out"),
        (UTM_TAGS[2:], {"tfw": WORLD}, None),
        (UTM_TAGS, {"tfw": "10\n0\n0\n-10\n500005,0\n4501275,0\n", "prj": "its own"}, None),
        (UTM_TAGS, {"pam": f"<PAMDataset><SRS>{rasterio.CRS.from_epsg(32632).wkt}</SRS></PAMDataset>"}, None),
    ],
)
def test_where_they_disagree_gdals_choice_is_ours(tmp_path, recwarn, tags, companions, warning):
    source = with_beside(tmp_path / "map.tif", tiff(SMALL, extratags=tags), **companions)
    picture = encoded(tmp_path, source, lossless=True)
    assert [warning in str(each.message) for each in recwarn if each.category is DeringWarning] == [True] * bool(
        warning
    )
    with rasterio.open(source) as file:
        assert_placed(picture, file.crs, file.transform)


@pytest.mark.parametrize("crs", ["EPSG:32631", "EPSG:4326", ALBERS])
def test_what_gdal_puts_beside_a_png(tmp_path, crs):
    source = written(tmp_path / "map.png", driver="PNG", crs=crs, transform=TURNED)
    picture = encoded(tmp_path, source, lossless=True)
    with rasterio.open(source) as file:
        assert_placed(picture, file.crs, TURNED)
        assert_placed(decoded(picture, ".tif"), file.crs, TURNED)


def test_tie_points_and_coefficients_beside_a_png(tmp_path):
    points = [rasterio.control.GroundControlPoint(*each) for each in [(0, 0, 5, 50), (0, 9, 6, 50), (8, 0, 5, 49)]]
    terms = [float(term) for term in range(20)]
    rpc = rasterio.rpc.RPC(1, 2, 3, 4, terms, terms[::-1], 5, 6, 7, 8, terms[::-1], terms, 9, 10, 11, 12)
    source = written(tmp_path / "map.png", driver="PNG", crs="EPSG:4326", gcps=points, rpcs=rpc)
    with rasterio.open(decoded(encoded(tmp_path, source, lossless=True), ".tif")) as file:
        assert [(each.row, each.col, each.x, each.y) for each in file.gcps[0]][1:] == [(0, 9, 6, 50), (8, 0, 5, 49)]
        assert (file.gcps[1], file.rpcs) == ("EPSG:4326", rpc)


def test_nodata_beside_a_jp2_in_both_directions(tmp_path):
    source = written(tmp_path / "map.jp2", np.where(HOLE, 7, TERRAIN), crs="EPSG:32631", transform=NORTH_UP, nodata=7)
    for output in (decoded(source, ".tif"), encoded(tmp_path, source, lossless=True)):
        with rasterio.open(output) as file:
            np.testing.assert_array_equal(file.dataset_mask() == 0, HOLE)


@pytest.mark.parametrize(
    ("companions", "named"),
    [
        ({"prj": "PROJCS[]"}, r"'\*.prj' is left out"),
        ({"xmp": "<x/>"}, r"'\*.xmp' is left out"),
        ({"tfw": "1\n2\n3"}, "six numbers"),
        ({"pam": "<PAMDataset><PAMRasterBand band='1'><CategoryNames/></PAMRasterBand></PAMDataset>"}, "CategoryNames"),
        ({"pam": '<!DOCTYPE a [<!ENTITY e SYSTEM "map.tif">]>' + PAM.format("&e;")}, "document type"),
        ({"pam": PAM.format(" " * MAX_XML_BYTES)}, "more than 16,777,216 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named(tmp_path, companions, named):
    source = with_beside(tmp_path / "map.tif", tiff(SMALL), **companions)
    with pytest.warns(DeringWarning, match=named):
        assert not open_source(encoded(tmp_path, source, lossless=True)).info.metadata
    j2kdering.encode(source, lossless=True, strip=True)


@needs_links
def test_only_a_regular_file_beside_the_picture_is_read(tmp_path):
    (tmp_path / "maps").mkdir()
    (tmp_path / "other.tfw").write_text(WORLD)
    source = with_beside(tmp_path / "maps" / "map.tif", tiff(SMALL))
    source.with_suffix(".tfw").symlink_to(tmp_path / "other.tfw")
    os.mkfifo(f"{source}.aux.xml")
    metadata = open_source(source).info.metadata
    assert metadata.kinds == []
    assert [note.split(": ")[1] for note in metadata.lost] == [
        "it is a link to another folder",
        "it is not a regular file",
    ]
