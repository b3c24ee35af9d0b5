"""What files state in unusual places: comments, profiles, units and further pictures."""

import io
import struct

import numpy as np
import pytest
import tifffile
from PIL import Image

from j2kdering import DeringError, decode, encode
from j2kdering.files import open_source

from ..files.made import assert_reads, noise, saved, tiff
from ..scenes import photograph

pytestmark = pytest.mark.filterwarnings("error::j2kdering.DeringWarning")

RGB, RIGHTS = photograph(24, 32), b"Rights: Example Archive"
PROFILE = b"\0\0\0\x84" + bytes(32) + b"acsp" + bytes(92)


def written(kind, samples=RGB, **options):
    Image.fromarray(samples).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def with_segment(jpeg, marker, body):
    return jpeg[:2] + bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body + jpeg[2:]


def gif_with_xmp():
    packet = b"<x:xmpmeta xmlns:x='adobe:ns:meta/'>%s</x:xmpmeta>" % RIGHTS
    return written("GIF")[:-1] + b"!\xff\x0bXMP DataXMP" + packet + b"\1" + bytes(range(255, -1, -1)) + b"\0;"


STATEMENTS = {
    "codestream": written("JPEG2000", comment=RIGHTS),
    "GIF comment": written("GIF", comment=RIGHTS),
    "GIF XMP": gif_with_xmp(),
    "PNM": written("PPM").replace(b"\n", b"\n#%s\n" % RIGHTS, 1),
    "Photoshop": with_segment(written("JPEG"), 0xED, b"Photoshop 3.0\0008BIM\4\x0b\0\0\0\0\0\x17" + RIGHTS + b"\0"),
    "JSON": tiff(RGB, description='{"shape": [24, 32, 3], "licence": "Rights: Example Archive"}', metadata=None),
}


@pytest.mark.parametrize("place", STATEMENTS)
def test_a_rights_statement_is_kept(place):
    assert RIGHTS in encode(STATEMENTS[place], lossless=True).image


@pytest.mark.parametrize("kind", ["JPEG2000", "GIF", "PPM", "JPEG", "BMP"])
def test_an_ordinary_file_gains_no_description(kind):
    assert not open_source(written(kind)).info.metadata


def test_exif_3s_utf8_text_is_kept():
    text = "© Zoë\0".encode()
    exif = b"Exif\0\0II*\0\x08\0\0\0\1\0" + struct.pack("<HHII", 33432, 129, len(text), 26) + bytes(4) + text
    assert text in encode(written("JPEG", exif=exif), lossless=True).image


def test_a_cameras_adobe_rgb_becomes_a_profile():
    exif = Image.Exif()
    exif.get_ifd(34665).update({40961: 0xFFFF, 40965: {1: "R03"}})
    assert open_source(written("JPEG", exif=exif)).info.icc[16:20] == b"RGB "


def test_a_jpeg_profile_with_a_wrong_count_of_parts():
    assert open_source(with_segment(written("JPEG"), 0xE2, b"ICC_PROFILE\0\1\0" + PROFILE)).info.icc == PROFILE


def test_a_bmps_profile_and_undeclared_alpha():
    rgba = np.dstack([RGB, noise((24, 32))])
    pixels = rgba[::-1, :, [2, 1, 0, 3]].tobytes()
    header = struct.pack("<IiiHH", 124, 32, 24, 1, 32).ljust(56, b"\0") + b"DEBM".ljust(56, b"\0")
    header += struct.pack("<III", 124 + len(pixels), len(PROFILE), 0)
    bmp = b"BM" + struct.pack("<III", 0, 0, 138) + header + pixels + PROFILE
    assert_reads(bmp, rgba)
    assert open_source(bmp).info.icc == PROFILE


def test_a_jpegs_losses_are_named():
    wide = written("JPEG").replace(b"JFIF\0\1\1\0\0\1\0\1", b"JFIF\0\1\1\0\0\x10\0\x0b")
    assert "aspect ratio" in open_source(wide).info.metadata.lost[0]
    stereo = written("MPO", save_all=True, append_images=[Image.fromarray(RGB)])
    assert "further picture" in open_source(stereo).info.metadata.lost[0]


@pytest.mark.parametrize(("units", "down"), [({"unit": "micrometer"}, 101600), ({"unit": "um", "yunit": "mm"}, 101.6)])
def test_imagejs_units(units, down):
    tifffile.imwrite(file := io.BytesIO(), RGB[:, :, 0], imagej=True, resolution=(4, 4), metadata=units)
    assert open_source(file.getvalue()).info.dpi == pytest.approx((101600, down))


def test_each_frame_of_a_stack_with_one_directory():
    frames = noise((5, 12, 16))
    tifffile.imwrite(file := io.BytesIO(), frames, truncate=True, photometric="minisblack")
    with pytest.raises(DeringError, match="5 slices"):
        open_source(file.getvalue())
    np.testing.assert_array_equal(decode(encode(file.getvalue(), page=4, lossless=True).image), frames[3])


@pytest.mark.parametrize("samples", [RGB, RGB[:, :, :1]])
def test_a_tiff_with_no_photometric_field_is_read_as_stored(samples):
    file = written("TIFF", samples.squeeze()).replace(struct.pack("<HHI", 262, 3, 1), struct.pack("<HHI", 263, 3, 1))
    assert_reads(file, samples)
    assert open_source(file).info.colour != "bands"


def test_a_tiff_that_lacks_its_last_pointer():
    fields = {256: 32, 257: 24, 258: 8, 262: 1, 273: 8, 279: 768}
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in fields.items())
    file = b"II*\0" + struct.pack("<I", 776) + RGB[:, :, 0].tobytes() + struct.pack("<H", len(fields)) + entries
    assert_reads(file, RGB[:, :, :1])


def test_a_tiff_palette_with_alpha():
    image = Image.fromarray(RGB).quantize().convert("PA")
    image.putalpha(Image.fromarray(noise((24, 32))))
    assert_reads(saved(image, "TIFF"), np.asarray(image.convert("RGBA")))


def test_a_pleiades_scenes_coefficients(tmp_path):
    def elements(values):
        return "".join(f"<{name}>{value}</{name}>" for name, value in values.items())

    terms = {
        f"{axis}_{part}_COEFF_{n}": n for axis in ("LINE", "SAMP") for part in ("NUM", "DEN") for n in range(1, 21)
    }
    scalars = {f"{axis}_{part}": 9 for axis in ("LINE", "SAMP", "LAT", "LONG", "HEIGHT") for part in ("OFF", "SCALE")}
    model = elements({"Global_RFM": elements({"Inverse_Model": elements(terms), "RFM_Validity": elements(scalars)})})
    (tmp_path / "RPC_A.XML").write_text(elements({"Dimap_Document": elements({"Rational_Function_Model": model})}))
    (tmp_path / "IMG_A_R1C1.JP2").write_bytes(written("JPEG2000"))
    rpc = open_source(encode(tmp_path / "IMG_A_R1C1.JP2", lossless=True).image).info.metadata.geo.rpc
    assert list(rpc[2:32]) == [8, 8, *[9] * 8, *range(1, 21)]
