"""`attach` and `compare` with a master in another colour space than its copy, or of other tones."""

import io

import numpy as np
import pytest
from PIL import Image, ImageCms

from j2kdering import DeringError, DeringWarning, attach, decode
from j2kdering.compare.comparison import compare
from j2kdering.compare.wording import caveats
from j2kdering.files import littlecms
from j2kdering.files.chromaticity import gamma_profile
from j2kdering.quality import psnr
from tests.files.made import tiff
from tests.jpeg2000.making import by_pillow
from tests.scenes import photograph

SPACES = {
    "Adobe RGB": gamma_profile(1 / 2.2, (0.3127, 0.329, 0.64, 0.33, 0.21, 0.71, 0.15, 0.06), "", grey=False),
    "ProPhoto": gamma_profile(1 / 1.8, (0.3457, 0.3585, 0.7347, 0.2653, 0.1596, 0.8404, 0.0366, 1e-4), "", grey=False),
}


def converted(samples, source, target):
    profiles = (io.BytesIO(icc) if icc else ImageCms.createProfile("sRGB") for icc in (source, target))
    return np.asarray(ImageCms.profileToProfile(Image.fromarray(samples), *profiles))


def copy_of(samples):
    return by_pillow(samples, irreversible=True, mct=1, quality_layers=[30])


def gain(truth, picture, original):
    return psnr(truth, decode(picture, attach(original, picture, "fast"))) - psnr(truth, decode(picture))


@pytest.mark.parametrize("bits", [8, 16, "16, with only Pillow's interface"])
@pytest.mark.parametrize("space", SPACES)
def test_a_wide_gamut_master_is_converted(space, bits, monkeypatch):
    if isinstance(bits, str):
        monkeypatch.setattr(littlecms, "load", lambda: None)
    wide = converted(photograph(), None, SPACES[space])
    srgb = converted(wide, SPACES[space], None)
    master, picture = tiff(wide if bits == 8 else wide * np.uint16(257), iccprofile=SPACES[space]), copy_of(srgb)
    with pytest.warns(DeringWarning, match='states the colour space "Gamma .*", and the picture sRGB, so .* converted'):
        assert gain(srgb, picture, master) == pytest.approx(gain(srgb, picture, srgb), abs=0.03)


def test_a_copy_that_only_dropped_the_profile():
    wide = converted(photograph(), None, SPACES["ProPhoto"])
    with pytest.warns(DeringWarning, match="coded without converting"):
        assert attach(tiff(wide, iccprofile=SPACES["ProPhoto"]), copy_of(wide)) == attach(wide, copy_of(wide))


@pytest.mark.filterwarnings("error")
def test_another_makers_srgb_is_no_other_space():
    icc = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    picture = copy_of(photograph())
    assert attach(tiff(photograph(), iccprofile=icc), picture, "wiener") == attach(photograph(), picture, "wiener")


def test_compare_says_that_it_converted():
    wide = converted(photograph(), None, SPACES["Adobe RGB"])
    srgb = converted(wide, SPACES["Adobe RGB"], None)
    found = compare(tiff(wide, iccprofile=SPACES["Adobe RGB"]), copy_of(srgb))
    assert found.versions["unfiltered"].psnr == pytest.approx(psnr(srgb, decode(copy_of(srgb))), abs=0.01)
    assert any("converted to the picture's" in note for note in caveats(found))


@pytest.mark.parametrize("change", [*SPACES, "gamma"])
def test_a_master_of_other_colours_is_refused_whatever_it_states(change):
    other = converted(photograph(), None, SPACES.get(change))
    if change == "gamma":
        other = np.rint(255 * (other / 255) ** 1.05).astype(np.uint8)
    with pytest.raises(DeringError, match=r"their (tones or colours differ by|brightness differs)"):
        attach(other, copy_of(photograph()), "wiener")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", [{"irreversible": True}, {"irreversible": False}, {"num_resolutions": 2}])
@pytest.mark.parametrize("ratio", [30, 200])
def test_a_ground_that_coding_moved_is_no_other_tone(layout, ratio):
    picture = np.pad(photograph(), ((0, 200), (0, 200), (0, 0)), constant_values=237)
    assert attach(picture, by_pillow(picture, quality_layers=[ratio], **layout), "wiener")
