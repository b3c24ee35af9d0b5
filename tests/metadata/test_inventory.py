"""Each part of a source is carried, applied, harmless, or named in a warning."""

import io
import string
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import j2kdering
from j2kdering import DeringWarning
from j2kdering.files import open_source
from j2kdering.metadata import inventory

from ..files.made import png, saved, tiff
from ..jpeg2000.making import box
from .made import PHOTO, decoded, encoded, exiftool, run

pytestmark = pytest.mark.filterwarnings("error::j2kdering.DeringWarning")

SMALL = PHOTO[:8, :8]
JP2, JPEG = saved(SMALL, "JPEG2000"), saved(SMALL, "JPEG")
BODIES = st.binary(min_size=1, max_size=40)
RIGHTS, PAGE = b"<rights>Example Survey</rights>", "<?xml version='1.0'?><title>Page 3</title>".encode("utf-16")


def names(known, first=string.ascii_letters):
    rest = st.text(string.ascii_letters, min_size=3, max_size=3)
    return st.builds(str.__add__, st.sampled_from(first), rest).filter(lambda name: name.encode() not in known)


def assert_named(source, name, expected=SMALL):
    with warnings.catch_warnings(record=True, action="always") as caught:
        coded = j2kdering.encode(source, lossless=True)
    np.testing.assert_array_equal(j2kdering.decode(coded.image), expected)
    assert [name in str(each.message) for each in caught] == [True]
    assert j2kdering.encode(source, lossless=True, strip=True).image == coded.image


def with_segment(marker, body):
    return JPEG[:2] + bytes((0xFF, marker)) + (len(body) + 2).to_bytes(2) + body + JPEG[2:]


@given(st.integers(1, 65535).filter(lambda tag: tag not in inventory.TIFF_TAGS.known), BODIES)
def test_an_unknown_tag(tag, body):
    file = tiff(SMALL, byteorder="<", extratags=[(65535, 7, len(body), body, True)])
    assert_named(file.replace(b"\xff\xff\7\0", tag.to_bytes(2, "little") + b"\7\0", 1), f"TIFF tag {tag}")


@given(
    names(inventory.JP2_BOXES.known | {b"uuid", b"asoc", b"ftbl"}), BODIES, st.sampled_from(["before", "in", "after"])
)
def test_an_unknown_box(kind, body, place):
    start, end, new = JP2.index(b"jp2h") - 4, JP2.index(b"jp2c") - 4, box(kind.encode(), body)
    header = box(b"jp2h", JP2[start + 8 : end] + new * (place == "in"))
    assert_named(JP2[:start] + header + new * (place == "before") + JP2[end:] + new * (place == "after"), kind)


@given(st.uuids(), BODIES)
def test_an_unknown_uuid_box(uuid, body):
    assert_named(JP2 + box(b"uuid", uuid.bytes + body), str(uuid))


@given(names(inventory.PNG_CHUNKS.known | {b"tEXt", b"zTXt", b"iTXt"}, string.ascii_lowercase), BODIES)
def test_an_unknown_chunk(name, body):
    assert_named(png(SMALL, 8, 2, **{name: body}), f"PNG chunk {name}")


@given(st.integers(0, 15), BODIES)
def test_an_unknown_segment(number, body):
    pixels = np.asarray(Image.open(io.BytesIO(JPEG)))
    assert_named(with_segment(0xE0 + number, b"Other\0" + body), f"APP{number} 'Other'", pixels)


@pytest.mark.parametrize(
    ("source", "name"),
    [
        (png(SMALL, 8, 2, tEXt=b"Disclaimer\x1b\0No warranty"), r"tEXt 'Disclaimer\x1b'"),
        (png(SMALL, 8, 2, pHYs=b"\0\0\0\2\0\0\0\1\0"), "aspect ratio"),
        (JP2 + box(b"asoc", box(b"lbl ", b"notes") + box(b"xml ", RIGHTS)), "'notes'"),
        (JP2 + JP2[JP2.index(b"jp2c") - 4 :], "second codestream"),
        (tiff(SMALL, extratags=[(34377, 1, 14, b"8BIM\x07\xd0\0\0\0\0\0\2ab", True)]), "Photoshop path"),
        (tiff(SMALL, description="Aperio Image|AppMag = 20|Patient = 7", metadata=None), "'Patient'"),
        (tiff(SMALL, ome=True), "XML description"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_parts_that_are_left_out(source, name):
    assert_named(source, name)


def test_a_comment_is_named_unless_a_program_signed_it():
    assert not open_source(with_segment(0xFE, b"Created with GIMP")).info.metadata
    assert "comment" in open_source(with_segment(0xFE, b"Grandmother, 1950")).info.metadata.lost[0]


def test_a_raw_codestream_does_not_hide_the_other_losses():
    source = png(SMALL, 8, 2, tEXt=b"Title\0Harbour", prVt=b"1")
    with pytest.warns(DeringWarning) as caught:
        j2kdering.encode(source, lossless=True, container="j2k")
    assert ["prVt" in str(each.message) for each in caught] == [True, False]


@pytest.mark.parametrize("suffix", ["png", "tif", "jpg", "jp2"])
@pytest.mark.parametrize("program", [["convert"], ["vips", "copy"], ["gdal_translate"]], ids=str)
def test_what_programs_write_unasked_gets_no_warning(tmp_path, program, suffix):
    Image.fromarray(PHOTO).save(tmp_path / "a.ppm")
    if program == ["convert"] and "Version: ImageMagick" not in subprocess.getoutput("convert -version"):
        pytest.skip("no ImageMagick: other programs are called convert too")
    run(*program, tmp_path / "a.ppm", tmp_path / f"b.{suffix}")
    info = open_source(tmp_path / f"b.{suffix}").info
    assert (info.metadata.lost, info.metadata.bands, info.icc) == ((), (), None)


@pytest.mark.parametrize("target", [{"lossless": True}, {"bpp": 2}])
def test_xml_and_rights_boxes_go_from_jp2_to_jp2(tmp_path, target):
    boxes = [box(b"jp2i", RIGHTS), box(b"xml ", PAGE), box(b"xml ", b"<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>")]
    picture = encoded(tmp_path, saved(PHOTO, "JPEG2000") + b"".join(boxes), **target)
    written = picture.read_bytes()
    assert all(each in written for each in boxes)
    assert written[written.index(b"ihdr") + 17] == 1  # The header's flag for rights.
    with pytest.warns(DeringWarning, match=r"TIFF cannot hold the picture's rights \(IPR\) box, XML box"):
        decoded(picture, ".tif")
    with pytest.warns(DeringWarning, match=r"no room for the source's rights \(IPR\) box"):
        encoded(tmp_path, JP2 + box(b"jp2i", 100 * RIGHTS), size=400)


def test_a_pngs_texts_are_carried(tmp_path):
    source = png(SMALL, 8, 2, tEXt=b"Title\0Harbour", iTXt=b"description\0\0\0\0\0Boats")
    (tags,) = exiftool(encoded(tmp_path, source, lossless=True))
    assert (tags["EXIF:DocumentName"], tags["EXIF:ImageDescription"]) == ("Harbour", "Boats")


@pytest.mark.parametrize(("tag", "suffix"), [("EXIF:Orientation#=6", ".tif"), ("XMP:Orientation#=3", ".png")])
def test_an_orientation_alone(tmp_path, tag, suffix):
    source = tmp_path / "a.jp2"
    source.write_bytes(JP2)
    run("exiftool", f"-{tag}", source)
    for picture in (source, encoded(tmp_path, source, lossless=True)):
        with pytest.warns(DeringWarning, match="states an orientation"):
            decoded(picture, suffix)


PHILIPS = """<?xml version="1.0"?><DataObject ObjectType="DPUfsImport">
<Attribute Name="DICOM_PIXEL_SPACING">&quot;0.00025&quot; &quot;0.0005&quot;</Attribute></DataObject>"""
VENTANA = b'<iScan Magnification="40" ScanRes="0.25"/>'
OME = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 250, "PhysicalSizeYUnit": "nm"}


@pytest.mark.parametrize(
    ("options", "dpi"),
    [
        ({"description": "Aperio Image\n8x8|MPP = 0,2500", "metadata": None, "resolution": (72, 72)}, (101600, 101600)),
        ({"ome": True, "metadata": OME}, (50800, 101600)),
        ({"imagej": True, "resolution": (2, 4), "metadata": {"unit": "micron"}}, (50800, 101600)),
        ({"description": PHILIPS, "metadata": None}, (50800, 101600)),
        ({"extratags": [(700, 1, len(VENTANA), VENTANA, True)]}, (101600, 101600)),
    ],
    ids=["Aperio", "OME", "ImageJ", "Philips", "Ventana"],
)
def test_microns_per_pixel(tmp_path, options, dpi):
    picture = encoded(tmp_path, tiff(SMALL, **options), lossless=True, strip=True)
    assert j2kdering.Reader(picture).dpi == pytest.approx(dpi)
    with tifffile.TiffFile(decoded(picture, ".tif")) as file:
        assert file.pages.first.get_resolution() == pytest.approx(dpi)


def test_the_manual_has_the_same_tables():
    manual = (Path(__file__).parents[2] / "docs" / "metadata.md").read_text("utf-8")
    inventories = [each for each in vars(inventory).values() if isinstance(each, inventory.Inventory)]
    assert len(inventories) == 5
    for each in inventories:
        cells = [each.noun, *("; ".join(table) for table in (each.carried, each.applied, each.harmless))]
        assert f"| {' | '.join(cells)} |" in manual
    for pattern in inventory.OTHER_COMPANIONS:
        assert f"`{pattern.partition('}')[2]}`" in manual
