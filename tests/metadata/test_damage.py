"""Damaged or hostile metadata never keeps a picture from opening."""

import io
import warnings

import numpy as np
import pytest

import j2kdering
from j2kdering import DeringWarning
from j2kdering.files import open_source, write_stream
from j2kdering.jpeg2000 import open_image
from j2kdering.metadata import Metadata
from j2kdering.picture import Box, Crop

from ..files.made import saved, tiff
from ..jpeg2000.making import box
from .made import PHOTO, UTM_TAGS, packet, rights_tiff
from .test_descriptions import camera_exif

SMALL = PHOTO[:8, :8]
GRID = """{}<a xmlns="gml"><RectifiedGrid srsName="EPSG:32631"><origin><pos>{}</pos></origin>
<offsetVector>10 0</offsetVector><offsetVector>0 -10</offsetVector></RectifiedGrid></a>"""


def gml(doctype="", origin="500005 4501275"):
    instance = box(b"lbl ", b"gml.root-instance") + box(b"xml ", GRID.format(doctype, origin).encode())
    return box(b"lbl ", b"gml.data") + box(b"asoc", instance)


def test_entities_are_never_expanded():
    assert Metadata(gml=gml()).describe()["georeferencing"] == "EPSG:32631, origin (500000, 4501280)"
    hostile = Metadata(gml=gml('<!DOCTYPE a [<!ENTITY e "500005 4501275">]>', "&e;")).without_gml()
    assert hostile.geo is None
    assert "GMLJP2 is left out" in hostile.lost[0]


def test_damage_is_said_when_an_output_lacks_it_and_not_before():
    source = tiff(SMALL, extratags=[(33922, "d", 5, (0, 0, 0, 5, 4), True), (42113, "s", 0, "none", True)])
    with warnings.catch_warnings(action="error"):
        assert open_source(source).info.metadata.kinds == []
    with pytest.warns(DeringWarning) as caught:
        j2kdering.encode(source, lossless=True)
    assert [str(each.message).split(" is ")[0] for each in caught] == [
        "the source's georeferencing",
        "the source's nodata value",
    ]


def test_a_cut_box_after_the_codestream():
    image = j2kdering.encode(SMALL, lossless=True).image + box(b"uuid", b"JpgTiffExif->JP2" + camera_exif())[:-30]
    np.testing.assert_array_equal(j2kdering.decode(image), SMALL)
    assert "EXIF is damaged" in open_image(image).info.metadata.lost[0]


@pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning")
def test_any_bytes_in_the_boxes():
    xmp = packet(attributes="xmlns:t='http://ns.adobe.com/tiff/1.0/' t:XResolution='72/1'").replace(b"  ", b"")
    mapped = open_source(rights_tiff(SMALL, xmp, [*UTM_TAGS, (42113, "s", 0, "0", True)]))
    image = j2kdering.encode(saved(SMALL, "PNG", exif=camera_exif(b"a note")), lossless=True).image
    other = j2kdering.jpeg2000.encode_image(mapped, j2kdering.jpeg2000.CodingOptions(), lossless=True).data
    random = np.random.default_rng(0)
    for whole in (image, other + box(b"asoc", gml())):
        boxes = [each for each in open_image(whole)._layout.container.boxes if each.kind in (b"uuid", b"xml ", b"asoc")]
        for _ in range(50):
            data, body = bytearray(whole), boxes[random.integers(len(boxes))].body
            for position in random.integers(body.start, body.end, 4):
                data[position] = random.choice([0, 1, 2, 5, 11, 12, 16, 255, random.integers(256)])
            raster, stream = open_source(bytes(data)), io.BytesIO()
            raster.info.metadata.describe()
            write_stream(stream, Crop(raster, Box(1, 1, 4, 4)), "tif")
            written = open_source(stream.getvalue())
            np.testing.assert_array_equal(written.read(written.info.box), raster.read(Box(1, 1, 4, 4)))
