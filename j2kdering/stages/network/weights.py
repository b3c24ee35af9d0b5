"""The shipped models. A released file never changes: a better model gets the next id."""

from __future__ import annotations

from functools import cache
from importlib.resources import files

import numpy as np
from construct import Byte, Bytes, Flag, Int8sl, Int16ul, PrefixedArray, Struct, this

from ...kernels.plans import Kind, Layer, Model

NETWORK_IDS = (1,)
LATEST_NETWORK = NETWORK_IDS[-1]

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


@cache
def load_model(network_id: int) -> Model:
    return parse_model(files(__package__).joinpath(f"network-{network_id}.bin").read_bytes())


def parse_model(data: bytes) -> Model:
    layers = []
    for fields in LAYOUT.parse(data):
        weights = np.frombuffer(fields.weights, "<i2").astype(np.int16)
        bias = np.frombuffer(fields.bias, "<i4").astype(np.int32).reshape(2, 2, fields.outputs)
        shape = (fields.outputs, fields.size, fields.size, fields.inputs)
        layers.append(Layer(Kind(fields.kind), weights.reshape(shape), bias, fields.shift, fields.relu, fields.skip))
    return Model(tuple(layers))
