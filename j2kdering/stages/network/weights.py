"""The shipped models. A released file never changes: a better model gets the next id."""

from __future__ import annotations

from functools import cache
from importlib.resources import files

import numpy as np
from construct import Byte, Bytes, Flag, Int8sl, Int16ul, PrefixedArray, Struct, this

from ...kernels.filters.plans import Kind, Layer, Model

FULL_NETWORK, FAST_NETWORK = 3, 2
FOREIGN_NETWORK = 1
"""It learned from OpenJPEG's files alone, and mostly gains more on them than the full network does."""

FILES = {
    1: {3: "network-1.bin", 1: "network-1.bin"},
    2: {3: "network-2-colour.bin", 1: "network-2-grey.bin"},
    3: {3: "network-3-colour.bin", 1: "network-3-grey.bin"},
}
"""Each network's file for a group of three channels and for a group of one.

This is the one place that declares a network. `python -m tools.networks` copies it to C, TypeScript and the format.
"""
NETWORK_IDS = tuple(FILES)

LAYOUT = PrefixedArray(
    Byte,
    Struct(
        "kind" / Byte,
        "size" / Byte,
        "inputs" / Int16ul,
        "outputs" / Int16ul,
        "shift" / Byte,
        "relu" / Flag,
        "skip" / Int8sl,
        "weights" / Bytes(2 * this.outputs * this.size * this.size * this.inputs),
        "bias" / Bytes(4 * 4 * this.outputs),
    ),
)


def load_model(network_id: int, channels: int = 3) -> Model:
    return _load_file(FILES[network_id][channels])


def reach(network_id: int) -> int:
    """Return how many pixels beyond its target a network may read, in colour or in grey."""
    return max(_load_file(name).reach for name in FILES[network_id].values())


@cache
def _load_file(name: str) -> Model:
    return parse_model(files(__package__).joinpath(name).read_bytes())


def parse_model(data: bytes) -> Model:
    layers = []
    for fields in LAYOUT.parse(data):
        weights = np.frombuffer(fields.weights, "<i2").astype(np.int16)
        bias = np.frombuffer(fields.bias, "<i4").astype(np.int32).reshape(2, 2, fields.outputs)
        shape = (fields.outputs, fields.size, fields.size, fields.inputs)
        layers.append(Layer(Kind(fields.kind), weights.reshape(shape), bias, fields.shift, fields.relu, fields.skip))
    return Model(tuple(layers))
