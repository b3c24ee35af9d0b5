"""The Wiener and network stages, and the windows that they read."""

import hashlib
import re
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import j2kdering
from j2kdering.picture import ArrayRaster, Box, PictureInfo
from j2kdering.stages import network, wiener
from j2kdering.stages.goal import Goal
from j2kdering.stages.masking import masking_weights
from j2kdering.stages.network.weights import FILES
from j2kdering.stages.scale import MAX_CODE, code_value, nearest_code
from j2kdering.stages.window import read_window
from j2kdering.support.distortion import squared_error
from tests.scenes import photograph, site_of


@given(st.integers(1, 9), st.integers(1, 9), st.integers(0, 30), st.data())
def test_a_window_mirrors_the_picture(height, width, margin, data):
    samples = np.arange(height * width * 2, dtype=np.uint8).reshape(height, width, 2)
    x, y = data.draw(st.integers(0, width - 1)), data.draw(st.integers(0, height - 1))
    box = Box(x - margin, y - margin // 2, margin + 1 + margin // 3, margin + 1)
    endless = np.pad(samples, ((40, 40), (40, 40), (0, 0)), "reflect")
    window = read_window(ArrayRaster(PictureInfo(width, height, 2, 8), samples), box)
    np.testing.assert_array_equal(window.samples, endless[box.relative_to(Box(-40, -40, 0, 0)).slices])


def test_every_code_is_its_own_nearest():
    assert [nearest_code(code_value(code)) for code in range(MAX_CODE + 1)] == list(range(MAX_CODE + 1))


def test_wiener_undoes_a_known_blur():
    original = photograph().astype(np.int32)
    padded = np.pad(original, ((0, 0), (1, 1), (0, 0)), "reflect")
    blurred = ((padded[:, :-2] + 6 * original + padded[:, 2:] + 4) // 8).astype(np.uint8)
    site = site_of(blurred)
    params = next(wiener.fit(Goal(original, site), site.plain, [1.0]))
    restored = wiener.apply(site.plain, params, site.unit, site).samples
    assert squared_error(original, restored) < squared_error(original, blurred) / 8


def test_wiener_offers_nothing_for_a_flat_picture():
    site = site_of(np.full((20, 20, 3), 9, np.uint8))
    assert list(wiener.fit(Goal(np.full((20, 20, 3), 11, np.uint8), site), site.plain, [1.0])) == []


@pytest.mark.parametrize("guess", [3, 20, 100])
def test_the_step_search_finds_the_best_from_afar(guess):
    original = photograph(96, 96)
    site = site_of(j2kdering.decode(j2kdering.encode(original, bpp=0.8, method="wiener").image))

    def error(params):
        return squared_error(original, network.apply(site.plain, params, site.unit, site).samples)

    best = min(error(network.NetworkParams(1, code)) for code in range(20, 64, 2))
    assert error(network.fit(Goal(original, site), network_ids=[1], step=guess)) < 1.003 * best


@pytest.mark.parametrize("level", [0, 77, 255])
@pytest.mark.parametrize("step", [2, 10])
@pytest.mark.parametrize(("network_id", "channels"), [(1, 3), (2, 3), (2, 1)])
def test_the_network_leaves_flat_ground_flat(level, step, network_id, channels):
    site = site_of(np.full((16, 16, channels), level, np.uint8))
    filtered = network.apply(site.plain, network.NetworkParams(network_id, nearest_code(step)), site.unit, site)
    assert (filtered.samples == level).all()


def test_the_shipped_weights_are_those_of_the_spec():
    spec = (Path(__file__).parents[2] / "format" / "SPEC.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"\[(network-[\w-]+\.bin)\].*`(\w{64})`", spec))
    shipped = {name for by_channels in FILES.values() for name in by_channels.values()}
    assert listed == {name: hashlib.sha256(files(network).joinpath(name).read_bytes()).hexdigest() for name in shipped}


def test_the_wiener_filter_serves_the_pixels_that_count():
    original = photograph(96, 192, 1)[:, :, None]
    plain = original.astype(int)
    plain[:, 1:96] = (plain[:, :95] + 2 * plain[:, 1:96] + plain[:, 2:97]) // 4
    plain[:, 96:] += np.random.default_rng(0).integers(-9, 10, (96, 96, 1))
    site = site_of(plain.clip(0, 255).astype(np.uint8))
    left = np.where(np.arange(192) < 96, 16, 1).astype(np.uint8) * np.ones((96, 1), np.uint8)
    even, weighted = (
        wiener.apply(site.plain, next(wiener.fit(Goal(original, site, weights), site.plain, [1.0])), site.unit, site)
        for weights in (None, left)
    )
    judge = Goal(original, site, left)
    assert judge.error_of(weighted) < 0.8 * judge.error_of(even)


def test_busy_surroundings_hide_an_error():
    picture = np.full((17, 41, 1), 100, np.uint8)
    picture[:, 20:, 0] = np.random.default_rng(0).integers(0, 256, (17, 21))
    weights = masking_weights(picture, picture, 8)
    assert weights.shape == (17, 41)
    assert weights[:, :16].min() == 16 > 2 * weights[:, 24:].max()
