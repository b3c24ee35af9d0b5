"""The method `fast`, and its two networks."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from j2kdering import DeringError, attach, decode, encode
from j2kdering.kernels import filters
from j2kdering.kernels.filters.plans import NetworkPlan
from j2kdering.quality import psnr
from j2kdering.sidecar import read_sidecar
from j2kdering.stages.morph import MorphParams
from j2kdering.stages.network import FAST_NETWORK, FULL_NETWORK, NetworkParams
from j2kdering.stages.network.weights import load_model
from j2kdering.stages.scale import split_code
from tests.kernels.test_reference import assert_all_agree, kinds, samples, seeds
from tests.scenes import photograph


def stages_by_group(sidecar):
    parsed = read_sidecar(sidecar)
    return parsed.unit(parsed.header.info.box).groups


@settings(max_examples=20)
@given(seeds, st.integers(1, 5), st.integers(1, 9), kinds, st.integers(0, 127))
@example(1, 1, 139, (3, 8, False), 40)
@example(1, 1, 139, (1, 8, False), 40)
@example(2, 2, 2, (1, 16, False), 0)
@example(2, 2, 2, (1, 16, True), 127)
def test_every_kernel_agrees(seed, rows, columns, kind, step_code):
    plan = NetworkPlan(load_model(FAST_NETWORK, kind[0]), *split_code(step_code))
    source, bounds = samples(np.random.default_rng(seed), 8 * rows, 8 * columns, kind, plan.model.reach)
    assert_all_agree(lambda threads: filters.network(source, plan, bounds, threads))


@pytest.mark.parametrize(("channels", "bits", "signed"), [(1, 8, False), (3, 8, False), (1, 12, True), (4, 16, False)])
def test_every_group_gains_what_the_encoder_says(channels, bits, signed):
    original = photograph(97, 131, channels, bits, signed)
    coded = encode(original, size=450 * (channels + 1), bits=bits, method="fast")
    assert psnr(original, decode(coded.image, coded.sidecar), bits=bits) == pytest.approx(coded.psnr)
    assert coded.gain > 0.1
    first_stages = [stages[0] for stages in stages_by_group(coded.sidecar).values()]
    assert [stage.network_id for stage in first_stages] == [FAST_NETWORK] * (2 if channels == 4 else 1)


@pytest.mark.parametrize("channels", [1, 3])
def test_it_lies_between_wiener_and_auto(channels):
    original = photograph(256, 256, channels)
    image = encode(original, bpp=0.4, method="none").image
    wiener, fast, auto = (
        psnr(original, decode(image, attach(original, image, method))) for method in ("wiener", "fast", "auto")
    )
    assert wiener + 0.15 < fast < auto


def test_a_budget_buys_no_morphology_and_auto_keeps_its_network():
    original = photograph()
    image = encode(original, bpp=0.5, method="none").image
    fast, auto = (stages_by_group(attach(original, image, method, 600))[0] for method in ("fast", "auto"))
    assert not any(isinstance(stage, MorphParams) for stage in fast)
    assert isinstance(auto[-1], MorphParams)
    assert auto[0] == NetworkParams(FULL_NETWORK, auto[0].step_code)


@pytest.mark.parametrize("network", [1, 2, 3])
def test_a_network_can_be_named(network):
    coded = encode(photograph(), bpp=0.5, network=network)
    parsed = read_sidecar(coded.sidecar)
    assert parsed.unit(parsed.header.info.box).groups[0][0].network_id == network


@pytest.mark.parametrize("options", [{"network": 4}, {"network": 1, "method": "wiener"}])
def test_a_network_that_cannot_serve_is_refused(options):
    with pytest.raises(DeringError, match="`network`"):
        encode(photograph(), bpp=0.5, **options)
