"""`srgb=True` makes 8-bit sRGB access copies."""

import io

import numpy as np
import pytest
from PIL import Image

from j2kdering import DeringError, Reader, decode, encode
from j2kdering.files import open_source
from j2kdering.files.chromaticity import gamma_profile
from j2kdering.metadata.exif import Exif

from ..files.made import tiff
from ..scenes import photograph
from .test_attach_colour import SPACES, converted

XMP = b"""<x:xmpmeta xmlns:x="adobe:ns:meta/"><d xmlns:photoshop="http://ns.adobe.com/photoshop/1.0/"
 photoshop:ICCProfile="Adobe RGB (1998)" photoshop:Credit="Me"/></x:xmpmeta>"""


def copy_of(source, **options):
    return encode(source, srgb=True, lossless=True, **options).image


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("space", SPACES)
def test_a_wide_master_becomes_srgb(space, bits):
    wide = converted(photograph(), None, SPACES[space])
    copy = copy_of(tiff(wide if bits == 8 else wide * np.uint16(257), iccprofile=SPACES[space]))
    assert (Reader(copy).icc, Reader(copy).bits) == (None, 8)
    assert np.abs(decode(copy).astype(int) - converted(wide, SPACES[space], None)).max() <= 1


def test_deep_shadows_get_no_steps():
    linear = np.arange(1024, dtype=np.uint16).reshape(32, 32)
    profile = gamma_profile(1.0, (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06), "", grey=True)
    light = linear / 65535
    wanted = 255 * np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    assert np.abs(decode(copy_of(tiff(linear, iccprofile=profile))) - wanted).max() <= 1


def test_with_no_profile_only_the_depth_changes():
    deep = photograph(bits=12)
    np.testing.assert_array_equal(decode(copy_of(deep, bits=12)), np.rint(deep * (255 / 4095)))
    assert not encode(deep, bits=12, srgb=True, method="none").lossless  # It has 8-bit pictures' default target.


def test_metadata_no_longer_names_the_old_space():
    exif = Image.Exif()
    exif[315] = "Me"
    exif.get_ifd(34665)[40961] = 0xFFFF
    options = {"exif": exif, "xmp": XMP, "icc_profile": SPACES["Adobe RGB"]}
    Image.fromarray(photograph()).save(file := io.BytesIO(), "JPEG", **options)
    metadata = open_source(copy_of(file.getvalue())).info.metadata
    assert Exif.parse(metadata.exif).photo[40961].numbers[0] == 1
    assert (b"ICCProfile" in metadata.xmp, b"Credit" in metadata.xmp) == (False, True)


@pytest.mark.parametrize(("colour", "channels", "cause"), [("cmyk", 4, "no ICC profile"), ("bands", 5, "not grey")])
def test_what_states_no_colours_is_refused(colour, channels, cause):
    with pytest.raises(DeringError, match=cause):
        copy_of(np.zeros((8, 8, channels), np.uint8), colour=colour)
