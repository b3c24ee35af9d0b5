"""A network is checked when it is loaded, and one that passes can be fitted whatever its reach."""

from dataclasses import replace

import numpy as np
import pytest

from j2kdering import decode, encode
from j2kdering.kernels.filters.plans import Model
from j2kdering.quality import psnr
from j2kdering.stages.network import weights
from tests.scenes import photograph

LAYERS = weights.load_model(3, 1).layers


def deepened(blocks):
    """Return the grey network with further blocks at quarter size, which change nothing."""
    up = next(number for number, layer in enumerate(LAYERS) if layer.kind.name == "UP")
    widen, narrow = LAYERS[up - 2 : up]
    idle = replace(narrow, weights=0 * narrow.weights, bias=0 * narrow.bias)
    added = [layer for block in range(blocks) for layer in (widen, replace(idle, skip=up + 2 * block))]
    later = [replace(layer, skip=layer.skip + len(added)) if layer.skip > up else layer for layer in LAYERS[up:]]
    return (*LAYERS[:up], *added, *later)


def test_a_deeper_network_can_be_fitted(monkeypatch):
    picture, deeper = photograph(512, 1100, 1), Model(deepened(8))
    assert deeper.reach > 48
    monkeypatch.setattr(weights, "_load_file", lambda name: deeper)
    coded = encode(picture, bpp=0.2, effort=1)
    assert coded.gain > 0.3
    assert psnr(picture, decode(coded.image, coded.sidecar)) == pytest.approx(coded.psnr)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Model(deepened(12)), "1 to 32 layers"),
        (lambda: Model(LAYERS[:1] + LAYERS[2:]), "does not fit the maps"),
        (lambda: Model((LAYERS[0], replace(LAYERS[1], skip=7), *LAYERS[2:])), "does not fit the maps"),
        (lambda: replace(LAYERS[0], weights=np.zeros((16, 5, 5, 4), np.int16)), "5 × 5 taps"),
        (lambda: replace(LAYERS[0], weights=np.zeros((16, 3, 3, 256), np.int16)), "from 256 channels"),
    ],
)
def test_a_network_beyond_the_kernels_is_refused(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
