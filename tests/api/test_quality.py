"""The `quality` target, and what is done with no target."""

import numpy as np
import pytest

from j2kdering import DeringError, decode, encode
from tests.scenes import photograph


@pytest.mark.parametrize("options", [{}, {"effort": 0}, {"tile": 64, "layers": 3}])
def test_size_and_psnr_rise_with_quality(options):
    files = [encode(photograph(), quality=q, method="none", **options) for q in (1, 30, 50, 75, 90, 95)]
    assert (np.diff([file.size for file in files]) > 0).all()
    assert (np.diff([file.psnr for file in files]) > 0).all()


def test_quality_is_tuned_for_the_eye_unless_told_otherwise():
    default, visual, psnr = (encode(photograph(), quality=60, tune=tune) for tune in (None, "visual", "psnr"))
    assert default == visual != psnr


@pytest.mark.parametrize(
    ("picture", "target", "tune"),
    [
        (photograph(), {"bpp": 1}, "balanced"),
        (photograph(channels=1), {"ratio": 10}, "balanced"),
        (photograph(), {"psnr": 30}, "psnr"),
        (photograph(bits=12), {"size": 3000}, "psnr"),
        (photograph(bits=12), {"quality": 60}, "psnr"),
        (photograph(signed=True), {"size": 3000}, "psnr"),
        (photograph(channels=5), {"size": 3000}, "psnr"),
    ],
)
def test_the_default_tuning(picture, target, tune):
    default, named = (encode(picture, method="none", tune=choice, **target) for choice in (None, tune))
    assert default == named


def test_balanced_lies_between_the_other_tunings():
    files = [encode(photograph(), bpp=0.5, tune=tune, method="none") for tune in ("visual", "balanced", "psnr")]
    assert files[0].psnr < files[1].psnr < files[2].psnr < files[1].psnr + 0.4


@pytest.mark.parametrize("extra", ["nothing", "an offset", "padding", "outliers"])
def test_a_deep_picture_gets_the_same_share_of_the_range_in_use(extra):
    shallow = photograph(channels=1)
    deep = photograph(channels=1, bits=12).astype(np.int16) + (20000 if extra == "an offset" else 0)
    if extra == "outliers":
        deep[-1, ::5] = np.linspace(5000, 32000, 40)
    if extra == "padding":
        deep = np.pad(deep, ((0, 400), (0, 0)), constant_values=-32768)
    files = (encode(picture, quality=70, tune="psnr", method="none") for picture in (shallow, deep))
    decoded, decoded_deep = (decode(file.image)[:150].astype(float) for file in files)
    assert (decoded_deep - deep[:150]).std() / 16 == pytest.approx((decoded - shallow[:150]).std(), rel=0.2)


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
    with pytest.raises(DeringError, match=f"for {name} data, .* `lossless`"):
        encode(photograph(**kind))


@pytest.mark.parametrize("quality", [0, 101, float("nan"), "high", True])
def test_a_bad_quality_is_named(quality):
    with pytest.raises(DeringError, match="`quality` must be a number from 1 to 100"):
        encode(photograph(), quality=quality)
