"""`max_error`: no sample is off by more, plain or filtered."""

import numpy as np
import pytest

import j2kdering
from j2kdering import DeringError, decode, encode
from j2kdering.kernels import encoder as native
from j2kdering.kernels.library import OVERRIDE, backends

from ..scenes import photograph

pytestmark = pytest.mark.skipif(not native.is_available(), reason="needs the C kernels")


def worst(coded, original):
    return max(np.abs(decode(coded.image, sidecar).astype(int) - original).max() for sidecar in (None, coded.sidecar))


def random_case(seed):
    """Return a picture and the options of `encode`."""
    rng = np.random.default_rng(seed)
    height, width = rng.integers(1, 100, 2)
    channels, bits, signed = rng.choice((1, 1, 3, 5)), int(rng.choice((3, 8, 8, 12, 16))), bool(rng.random() < 0.3)
    shape, peak = (height, width, channels), 2**bits - 1
    bound = int(2 ** rng.uniform(0, bits - 2))
    y, x, _ = np.indices(shape)
    content = [
        rng.random(shape) * peak,
        peak / 2 + rng.normal(0, bound, shape),
        peak * ((x * rng.random() + y * rng.random()) // rng.integers(1, 20) % 2),
        np.full(shape, rng.random() * peak) + peak * (rng.random(shape) < 0.01),
        peak * (np.sin(x / 7) + np.cos(y / 5)) + rng.normal(0, bound, shape),
    ][seed % 5]
    kind = f"{'i' if signed else 'u'}{1 + (bits > 8)}"
    picture = (content.clip(0, peak).round() - signed * 2 ** (bits - 1)).astype(kind)
    layouts = [{}, {}, {"tile": (37, 33), "levels": 2}, {"levels": 0}, {"htj2k": True}, {"layers": 3}]
    options = {"max_error": bound, "bits": bits, "method": "wiener", "effort": int(rng.integers(1, 3))}
    return picture.squeeze(2) if channels == 1 else picture, options | layouts[rng.integers(len(layouts))]


@pytest.mark.filterwarnings("ignore::j2kdering.DeringWarning")
@pytest.mark.parametrize("seed", range(70))
def test_no_bound_is_broken(seed):
    picture, options = random_case(seed)
    coded = encode(picture, **options)
    assert worst(coded, picture) == coded.max_error <= options["max_error"]
    assert len(coded.image) <= encode(picture, **options | {"max_error": 0}).size


@pytest.mark.parametrize("channels", [1, 3])
def test_excesses_are_cured_and_not_avoided_by_a_fine_step(channels):
    picture = photograph(channels=channels)
    bounded = encode(picture, max_error=4, method="none")
    assert not bounded.lossless
    assert worst(bounded, picture) == 4
    assert encode(picture, size=int(1.1 * bounded.size), tune="psnr", method="none").max_error > 4


def test_the_file_is_the_same_on_every_path(monkeypatch):
    files = set()
    for backend, threads in zip(sorted(set(backends()) - {"numpy"}), (1, 2, 3, 1, 2), strict=False):
        monkeypatch.setenv(OVERRIDE, backend)
        files.add(encode(photograph(), max_error=3, method="none", tile=64, threads=threads).image)
    assert len(files) == 1


def test_a_filter_is_kept_only_within_the_bound():
    picture = photograph(channels=1)
    for options in ({}, {"method": "morph"}, {"budget": 500}, {"tune": "visual"}):
        assert worst(encode(picture, max_error=12, **options), picture) <= 12


def test_lossless_where_that_is_asked_or_smaller():
    assert encode(photograph(), max_error=0).lossless
    two_tones = np.where(photograph(channels=1) > 128, 200, 40).astype(np.uint8)
    assert encode(two_tones, max_error=1).lossless


def test_a_mask_stays_exact():
    picture = np.dstack([photograph(), 255 * (photograph(channels=1) > 90).astype(np.uint8)])
    coded = encode(picture, max_error=6)
    assert 0 < worst(coded, picture) <= 6
    np.testing.assert_array_equal(decode(coded.image, coded.sidecar)[:, :, 3], picture[:, :, 3])


@pytest.mark.parametrize("options", [{"method": "none"}, {"method": "fast"}, {"method": "none", "effort": 0}])
@pytest.mark.parametrize("target", [{"bpp": 0.5}, {"psnr": 33}, {"quality": 60}, {"lossless": True}])
def test_every_target_reports_its_largest_error(target, options):
    coded = encode(photograph(), **target, **options)
    assert coded.max_error == worst(coded, photograph())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_error": -1}, "max_error"),
        ({"max_error": 1.5}, "whole"),
        ({"max_error": 2, "bpp": 1}, "one target"),
        ({"max_error": 2, "effort": 0}, "`effort` 1 or 2"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(DeringError, match=cause):
        j2kdering.encode(photograph(), **options)
