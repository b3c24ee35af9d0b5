"""The `quality` target, and what is done with no target."""

import numpy as np
import pytest

from j2kdering import DeringError, DeringWarning, encode
from tests.scenes import photograph


@pytest.mark.parametrize("options", [{}, {"effort": 0}, {"tile": 64, "layers": 3}])
def test_size_and_psnr_rise_with_quality(options):
    files = [encode(photograph(), quality=q, method="none", **options) for q in (1, 30, 50, 75, 90, 95)]
    assert (np.diff([file.size for file in files]) > 0).all()
    assert (np.diff([file.psnr for file in files]) > 0).all()


def test_quality_is_tuned_for_the_eye_unless_told_otherwise():
    default, visual, psnr = (encode(photograph(), quality=60, tune=tune) for tune in (None, "visual", "psnr"))
    assert default == visual != psnr


def test_a_deep_picture_gets_the_same_share_of_its_range():
    shallow, deep = (encode(photograph(bits=bits), bits=bits, quality=70, method="none") for bits in (8, 12))
    assert deep.psnr == pytest.approx(shallow.psnr, abs=0.2)
    with pytest.warns(DeringWarning, match="give `bits` 12"):
        encode(photograph(bits=12), quality=70, method="none")


@pytest.mark.parametrize("channels", [1, 3])
def test_the_default_is_quality_90(channels):
    picture = photograph(channels=channels)
    assert encode(picture) == encode(picture, quality=90)


@pytest.mark.parametrize("tones", [(30, 200), (0, 40000)])
def test_two_tones_are_lossless_by_default(tones):
    specks = np.random.default_rng(0).choice(tones, (64, 64)).astype(np.min_scalar_type(tones[1]))
    assert encode(specks).lossless


@pytest.mark.parametrize(
    ("kind", "name"), [({"bits": 12}, "deep"), ({"signed": True}, "signed"), ({"channels": 5}, "many-band")]
)
def test_measured_data_need_a_target(kind, name):
    with pytest.raises(DeringError, match=f"^{name} data .* `lossless`"):
        encode(photograph(**kind))


@pytest.mark.parametrize("quality", [0, 101, float("nan"), "high", True])
def test_a_bad_quality_is_named(quality):
    with pytest.raises(DeringError, match="`quality` must be a number from 1 to 100"):
        encode(photograph(), quality=quality)
