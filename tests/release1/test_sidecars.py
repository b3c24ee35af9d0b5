"""Pictures and sidecars from release 1's encoder give the same result for ever.

The 9/7 wavelet is floating point, and OpenJPEG rounds a few samples otherwise on other processors. So the plain
samples are frozen too: from those, and from any 5/3 picture, the result is the same to the bit everywhere.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from j2kdering import decode, restore

from ..format.reference import embedded_sidecar
from .freeze import sha256

PICTURES = Path(__file__).with_name("pictures")
RESULTS = json.loads(Path(__file__).with_name("results.json").read_text())

pytestmark = pytest.mark.parametrize("name", RESULTS)


def frozen_plain(name):
    with np.load(PICTURES / "plain.npz") as plains:
        return plains[name]


def sidecar_of(name):
    if name.startswith("embedded"):
        return embedded_sidecar((PICTURES / name).read_bytes())
    return PICTURES / f"{name}.dering"


def test_from_the_frozen_plain_samples(name):
    plain = frozen_plain(name)
    restored = restore(plain, sidecar_of(name))
    assert sha256(restored) == RESULTS[name]
    assert np.array_equal(restored, plain) == (name == "lossless.jp2")


def test_from_the_picture(name):
    plain, frozen = decode(PICTURES / name, plain=True), frozen_plain(name)
    assert (plain.shape, plain.dtype) == (frozen.shape, frozen.dtype)
    if name.startswith(("reversible", "lossless")):
        np.testing.assert_array_equal(plain, frozen)
    else:
        difference = np.abs(plain.astype(int) - frozen)
        assert difference.max() <= 1
        assert difference.mean() < 0.01
    np.testing.assert_array_equal(decode(PICTURES / name), restore(plain, sidecar_of(name)))
