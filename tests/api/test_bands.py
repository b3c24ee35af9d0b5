"""Scenes of many bands: the colour transform where it pays, and the stage across bands."""

from functools import cache

import numpy as np
import pytest

import j2kdering
from j2kdering.compare.comparison import compare
from j2kdering.files import open_source
from j2kdering.sidecar import read_sidecar

from ..scenes import photograph


def scene(height=128, width=160, bits=8, signed=False):
    """Return six bands that share their edges."""
    rgb = photograph(height, width, bits=bits, signed=signed)
    mixes = np.array([[1, 0, 0], [0.8, 0.2, 0], [0.5, 0.5, 0], [0, 1, 0], [0, 0.4, 0.6], [0, 0, 1]])
    return (rgb @ mixes.T).round().astype(rgb.dtype)


def errors(decoded, original):
    return np.square(decoded.astype(float) - original).mean(axis=(0, 1))


def has_the_stage(sidecar):
    return "cross_band" in read_sidecar(sidecar).stage_bytes()


@cache
def coded_scene():
    return j2kdering.encode(scene(), bpp=1.5)


@pytest.mark.parametrize(("method", "bits", "signed"), [("auto", 8, False), ("fast", 12, True), ("wiener", 16, False)])
def test_the_stage_gains_at_the_same_size_and_harms_no_band(method, bits, signed):
    original = scene(bits=bits, signed=signed)
    without, coded = (
        j2kdering.encode(original, bpp=1.5, bits=bits, method=method, cross_band=on) for on in (False, True)
    )
    assert has_the_stage(coded.sidecar)
    assert not has_the_stage(without.sidecar)
    assert coded.size <= 1.5 * 128 * 160 / 8
    assert coded.psnr > without.psnr + 0.1
    filtered = errors(j2kdering.decode(coded.image, coded.sidecar), original)
    assert (filtered <= errors(j2kdering.decode(coded.image), original)).all()


def test_attach_uses_it():
    image = coded_scene().image
    without, fitted = (j2kdering.decode(image, j2kdering.attach(scene(), image, cross_band=on)) for on in (False, True))
    assert errors(fitted, scene()).mean() < 0.97 * errors(without, scene()).mean()


def test_compare_gives_openjpeg_the_transform_too():
    found = compare(scene(), coded_scene().image, sidecar=coded_scene().sidecar)
    assert found.curve.baseline_image.describe()["colour_transform"]


def test_reduced_levels_have_it():
    coded = j2kdering.encode(scene(512, 512), bpp=0.3, reduced_levels=True, method="fast", effort=1)
    assert "cross_band" in read_sidecar(coded.sidecar).level(1).stage_bytes()


@pytest.mark.parametrize(("x", "y", "width", "height"), [(0, 0, 9, 5), (37, 51, 70, 33), (150, 120, 10, 8)])
def test_a_region_equals_its_crop(x, y, width, height):
    coded = coded_scene()
    region = j2kdering.decode(coded.image, coded.sidecar, region=(x, y, width, height))
    np.testing.assert_array_equal(region, j2kdering.decode(coded.image, coded.sidecar)[y : y + height, x : x + width])


@pytest.mark.parametrize("channels", [[0], [0, 3, 5], [0, 3, 5, 1]])
def test_grey_rgb_and_their_alpha_are_left_out(channels):
    without, coded = (j2kdering.encode(scene()[:, :, channels], bpp=1, cross_band=on) for on in (False, True))
    assert (coded.image, coded.sidecar) == (without.image, without.sidecar)


@pytest.mark.parametrize("target", [{"lossless": True}, {"bpp": 2}, {"psnr": 36}])
@pytest.mark.parametrize("container", ["jp2", "j2k"])
def test_the_colour_transform_is_used_only_where_it_pays(target, container):
    alike = scene()
    unlike = np.dstack([alike[:, :, 0], np.full(alike.shape[:2], 90, np.uint8), alike[::-1, ::-1, 2:]])
    for original, expected in ((alike, 1), (unlike, 0)):
        image = j2kdering.encode(original, method="none", container=container, **target).image
        assert image[image.index(b"\xff\x52") + 8] == expected  # COD's field for the transform.
        assert open_source(image).info.colour == "bands"
        assert errors(j2kdering.decode(image), original).max() <= (0 if "lossless" in target else 100)
