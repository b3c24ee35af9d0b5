"""XMP, EXIF and IPTC, as ExifTool and Pillow read them."""

import hashlib
import io
import pickle
import struct

import numpy as np
import pytest
from PIL import Image, PngImagePlugin

import j2kdering
from j2kdering import DeringWarning
from j2kdering.files import open_source
from j2kdering.files.tiff import writing as tiff_writer
from j2kdering.jpeg2000 import open_image

from ..files.made import saved, tiff
from .made import IPTC, PHOTO, decoded, encoded, exiftool, packet, rights_tiff, run

pytestmark = pytest.mark.filterwarnings("error::j2kdering.DeringWarning")

TAGS = {"EXIF:Copyright": "© Zoë", "EXIF:ISO": 200, "EXIF:GPSLatitude": 48.5, "XMP:Creator": "Zoë"}
KEYWORDS = {"IPTC:Keywords": "harbour"}


def with_segments(jpeg, *bodies):
    return jpeg[:2] + b"".join(b"\xff\xe1" + (len(body) + 2).to_bytes(2) + body for body in bodies) + jpeg[2:]


def camera_exif(note=b""):
    exif = Image.Exif()
    exif.update({271: "Maker", 274: 6, 282: 300.0, 283: 150.0, 33432: "CC0"})
    exif[34665] = {34855: 200, 40962: 128, 40963: 96} | ({37500: note} if note else {})
    return exif.tobytes()


@pytest.mark.parametrize("suffix", [".tif", ".png", ".jpg", ".webp", ".jp2"])
def test_what_exiftool_wrote_reaches_every_output(tmp_path, suffix):
    source = tmp_path / f"source{suffix}"
    Image.fromarray(PHOTO).save(source)
    tags = TAGS if suffix == ".webp" else TAGS | KEYWORDS
    run("exiftool", "-n", *(f"-{name}={value}" for name, value in tags.items()), source)
    picture = encoded(tmp_path, source, bpp=3)
    outputs = [picture, decoded(picture, ".tif"), decoded(picture, ".png")]
    if suffix == ".webp":
        outputs.append(decoded(picture, ".webp"))
    if suffix != ".jp2":  # Pillow reads none of a JP2's metadata.
        (tmp_path / "pillow").mkdir()
        with Image.open(source) as image:
            outputs.append(encoded(tmp_path / "pillow", image, lossless=True))
    for found in exiftool(*outputs):
        assert {name: found.get(name) for name in tags} == tags, found["SourceFile"]
        assert "ExifTool:Warning" not in found


@pytest.mark.parametrize("big", [False, True])
def test_a_tiff_keeps_its_samples_and_rights(tmp_path, monkeypatch, big):
    if big:
        monkeypatch.setattr(tiff_writer, "_LARGEST_CLASSIC", 0)
    picture = encoded(tmp_path, rights_tiff(byteorder=">"), lossless=True)
    with Image.open(decoded(picture, ".tif")) as image:
        assert (image.tag_v2[33432], image.tag_v2[700]) == ("CC0", packet())
        assert 270 not in image.tag_v2  # The source's description is tifffile's note of its shape.
        np.testing.assert_array_equal(image, PHOTO)
    metadata = open_source(tmp_path / "decoded.tif").info.metadata
    assert metadata.iptc == IPTC
    assert pickle.loads(pickle.dumps(metadata)) == metadata


def test_rights_fit_beside_a_small_picture(tmp_path):
    picture = encoded(tmp_path, rights_tiff(), bpp=1)
    assert picture.stat().st_size <= 128 * 96 // 8
    assert open_image(picture).info.metadata.kinds == ["xmp", "exif", "iptc"]
    with pytest.warns(DeringWarning, match="WebP cannot hold the picture's IPTC"):
        decoded(picture, ".webp")
    with pytest.warns(DeringWarning, match="PPM cannot hold the picture's XMP, EXIF, IPTC"):
        decoded(picture, ".ppm")


def test_deep_samples_survive_a_big_endian_exif(tmp_path):
    deep, block = PHOTO[:, :, 0].astype(np.uint16) * 13, Image.Exif()
    block.endian, block[34665] = ">", {34855: 200}
    picture = encoded(tmp_path, saved(deep, "PNG", exif=block.tobytes()), lossless=True, bits=12)
    with Image.open(decoded(picture, ".tif")) as image:
        assert image.getexif().get_ifd(34665) == {34855: 200}
        assert image.tag_v2[281] == (4095,)
        np.testing.assert_array_equal(image, deep)


def test_orientation_size_and_resolution_follow_the_picture(tmp_path):
    spaces = "xmlns:t='http://ns.adobe.com/tiff/1.0/' xmlns:xap='http://ns.adobe.com/xap/1.0/' "
    properties = "<t:ImageWidth>128</t:ImageWidth><xap:Thumbnails><rdf:Alt/></xap:Thumbnails>"
    xmp = packet(properties, spaces + 't:Orientation="6" t:XResolution="300/1" t:YResolution="150/1"')
    picture = encoded(tmp_path, saved(PHOTO, "JPEG", exif=camera_exif(), xmp=xmp), lossless=True)
    with Image.open(decoded(picture, ".png", (1, 2, 30, 20), reduce=1)) as image:
        exif, xmp = image.getexif(), image.info["xmp"]
    assert (exif[274], exif[282], exif[283]) == (1, 75, 150)
    assert exif.get_ifd(34665) == {34855: 200, 40962: 30, 40963: 20}
    stated = 't:Orientation="1" t:XResolution="75/1" t:YResolution="150/1"'
    assert xmp == packet("<t:ImageWidth>30</t:ImageWidth>", spaces + stated)


def test_an_orientation_that_is_not_applied_does_not_turn_the_output(tmp_path):
    body, picture = b"uuidJpgTiffExif->JP2" + camera_exif(), encoded(tmp_path, PHOTO, lossless=True)
    picture.write_bytes(picture.read_bytes() + (len(body) + 4).to_bytes(4) + body)
    with pytest.warns(DeringWarning, match="orientation"):
        assert open_source(decoded(picture, ".png")).info.shape == PHOTO.shape


def test_a_makers_note_stays_at_its_offset_and_the_thumbnail_goes(tmp_path):
    note, thumbnail = b"offsets point in here", saved(PHOTO[:8, :8], "JPEG")
    block = bytearray(b"II*\0\x08\0\0\0" + bytes(292))
    struct.pack_into("<HHHIII", block, 8, 1, 34665, 4, 1, 40, 80)
    struct.pack_into("<HHHIII", block, 40, 1, 37500, 7, len(note), 201, 0)
    struct.pack_into("<HHHIIHHIII", block, 80, 2, 513, 4, 1, 300, 514, 4, 1, len(thumbnail), 0)
    block[201 : 201 + len(note)] = note
    picture = encoded(tmp_path, saved(PHOTO, "JPEG", exif=b"Exif\0\0" + block + thumbnail), lossless=True)
    assert thumbnail not in picture.read_bytes()
    assert open_image(picture).info.metadata.exif.index(note) == 201
    assert decoded(picture, ".tif").read_bytes().index(note) == 201


def test_extended_xmp_is_joined():
    extension = packet(f"<dc:title>{'long ' * 14000}</dc:title>")
    digest = hashlib.md5(extension).hexdigest().upper()
    main = packet(attributes=f"xmlns:xmpNote='http://ns.adobe.com/xmp/note/' xmpNote:HasExtendedXMP='{digest}'")
    head = b"http://ns.adobe.com/xmp/extension/\0" + digest.encode() + len(extension).to_bytes(4)
    parts = [head + start.to_bytes(4) + extension[start : start + 60000] for start in (60000, 0)]
    xmp = open_source(with_segments(saved(PHOTO, "JPEG", xmp=main), *parts)).info.metadata.xmp
    assert b"long " * 14000 in xmp
    assert b"HasExtendedXMP" not in xmp


def test_a_pngs_own_rights_become_exif():
    texts = PngImagePlugin.PngInfo()
    texts.add_text("Author", "Zoë")
    texts.add_itxt("Copyright", "© Łódź", zip=True)
    png = saved(PHOTO, "PNG", pnginfo=texts)
    for source in (png, Image.open(io.BytesIO(png))):
        exif = Image.Exif()
        exif.load(open_source(source).info.metadata.exif)
        assert [exif[tag].encode("latin-1").decode() for tag in (315, 33432)] == ["Zoë", "© Łódź"]


def test_a_writers_name_alone_is_not_worth_a_box():
    assert not open_source(tiff(PHOTO, software="a scanner", resolution=(300, 300))).info.metadata


def test_the_least_valuable_goes_first():
    source = saved(PHOTO, "JPEG", exif=camera_exif(note=bytes(3000)), xmp=packet())

    def kept(size, loss):
        with pytest.warns(DeringWarning, match=f"no room for the source's {loss}"):
            coded = j2kdering.encode(source, size=size, method="wiener", embed=True)
        assert coded.size <= size
        metadata, exif = open_image(coded.image).info.metadata, Image.Exif()
        exif.load(metadata.exif)
        return bool(metadata.xmp), sorted(exif.keys() & {271, 33432})

    assert kept(5000, "EXIF maker's note") == (True, [271, 33432])
    assert kept(1000, "EXIF .its author") == (True, [33432])
    assert kept(400, "XMP, EXIF") == (False, [33432])


@pytest.mark.parametrize("options", [{}, {"tile": 32, "layers": 8, "sop": True}, {"effort": 0}])
def test_a_size_that_holds_the_bare_picture_is_never_refused(options):
    with pytest.raises(j2kdering.DeringError, match="too small") as refusal:
        j2kdering.encode(rights_tiff(), size=20, **options)
    least = refusal.value.minimum
    bare = j2kdering.encode(PHOTO, size=least, **options)
    with pytest.warns(DeringWarning, match="no room"):
        assert j2kdering.encode(rights_tiff(), size=least, **options).image == bare.image


@pytest.mark.parametrize("marker", [b"\xff\x4f", b"\xff\xd9"])
def test_other_readers_take_boxes_that_hold_markers(tmp_path, marker):
    source = saved(PHOTO, "PNG", exif=camera_exif(note=marker * 3), xmp=packet())
    picture = encoded(tmp_path, source, lossless=True, method="wiener", embed=True)
    pixels = j2kdering.decode(picture)
    assert open_image(picture).info.metadata == open_source(source).info.metadata
    np.testing.assert_array_equal(Image.open(io.BytesIO(picture.read_bytes())), pixels)
    jpylyzer = pytest.importorskip("jpylyzer.jpylyzer")
    assert jpylyzer.checkOneFile(str(picture)).findtext("isValid") == "True"
    run("opj_decompress", "-i", picture, "-o", tmp_path / "opj.ppm")
    run("ffmpeg", "-i", picture, tmp_path / "ffmpeg.ppm")
    for name in ("opj.ppm", "ffmpeg.ppm"):
        np.testing.assert_array_equal(open_source(tmp_path / name).read(open_image(picture).info.box), pixels)
