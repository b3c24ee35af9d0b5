"""Turn a checkpoint into integer weights: python -m tools.training.quantise CHECKPOINT SHAPE OUTPUT."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from j2kdering.kernels import filters
from j2kdering.kernels.filters.plans import MAP_LIMIT, Kind, Model, NetworkPlan, fits_accumulator
from j2kdering.stages.network.weights import LAYOUT, parse_model
from j2kdering.stages.scale import code_value, nearest_code, split_code

from .batches import crop_batch
from .model import INPUT_SCALE, OUTPUT_SCALE, SHAPES, Block, Network, best_of, input_cells, restored
from .pairs import SEED, Pair, load_pairs

Floats = NDArray[np.float64]
CALIBRATION_CROPS = 600


@dataclass
class FloatLayer:
    """A layer in the kernels' terms, not yet scaled. Weights are ``[output, tap row, tap column, input]``."""

    kind: Kind
    weights: Floats
    bias: Floats
    stream: str
    """Maps that are added together belong to one stream, and so share their scales."""
    relu: bool = False
    skip: int = -1


def flatten(network: Network) -> list[FloatLayer]:
    def array(tensor: Tensor | None) -> Floats:
        assert tensor is not None
        return np.asarray(tensor.detach().numpy(), np.float64)

    def taps(tensor: Tensor) -> Floats:
        return array(tensor).transpose(0, 2, 3, 1)

    layers = [FloatLayer(Kind.CONV, taps(network.first_weights()), array(network.first.bias), "half")]

    def add_blocks(name: str, stream: str) -> None:
        for number, block in enumerate(getattr(network, name)):
            widen, narrow, start = block.widen, block.narrow, len(layers)
            layers.append(FloatLayer(Kind.CONV, taps(widen.weight), array(widen.bias), f"{name}.{number}", relu=True))
            layers.append(FloatLayer(Kind.CONV, taps(narrow.weight), array(narrow.bias), stream, skip=start))

    add_blocks("before", "half")
    half = len(layers)
    position = array(network.position)[0].transpose(1, 2, 0)
    layers.append(FloatLayer(Kind.DOWN, taps(network.down.weight), array(network.down.bias) + position, "quarter"))
    add_blocks("below", "quarter")
    up = array(network.up.weight).transpose(2, 3, 1, 0).reshape(-1, 1, 1, network.up.in_channels)
    layers.append(FloatLayer(Kind.UP, up, np.tile(array(network.up.bias), 4), "half", skip=half))
    add_blocks("after", "half")
    # The kernels make sixteen outputs at a time, so idle ones pad the corrections.
    last = np.pad(taps(network.last_weights()), ((0, 16 - 4 * network.shape.channels), (0, 0), (0, 0), (0, 0)))
    return [*layers, FloatLayer(Kind.CONV, last, np.zeros(16), "output")]


@torch.no_grad()
def stream_scales(network: Network, pairs: list[Pair]) -> dict[str, Floats]:
    """Scale each channel so that the largest value seen on training crops just fills the integer range."""
    peaks: dict[str, Tensor] = {}

    def note(stream: str, values: Tensor) -> None:
        peak = values.abs().amax((0, 2, 3))
        peaks[stream] = torch.maximum(peaks.get(stream, peak), peak)

    for name, block in network.named_modules():
        if isinstance(block, Block):
            stream = "quarter" if name.startswith("below") else "half"
            block.narrow.register_forward_hook(lambda _, given, __, name=name: note(name, given[0]))
            block.register_forward_hook(lambda _, given, made, stream=stream: note(stream, torch.cat([*given, made])))
    rng = np.random.default_rng(SEED)
    for _ in range(CALIBRATION_CROPS // 20):
        batch = crop_batch([pairs[i] for i in rng.integers(len(pairs), size=20)], 96, rng)
        network(input_cells(batch.decoded, batch.step))

    # A nearly dead channel must not get a scale so large that its weights crowd out the others' precision.
    floors = {stream: torch.maximum(peak, peak.median() / 2) for stream, peak in peaks.items()}
    scales = {stream: MAP_LIMIT / peak.double().numpy() for stream, peak in floors.items()}
    return {**scales, "input": np.full(4 * network.shape.channels, INPUT_SCALE), "output": np.full(16, OUTPUT_SCALE)}


def to_integers(layer: FloatLayer, scale_in: Floats, scale_out: Floats) -> dict[str, Any]:
    """Return a layer's fields at the finest shift at which no sum can overflow."""
    outputs, size, _, inputs = layer.weights.shape
    scale_out = np.resize(scale_out, outputs)
    for shift in range(20, 0, -1):
        weights = np.rint(layer.weights * scale_out[:, None, None, None] / scale_in * 2**shift)
        bias = np.rint(np.broadcast_to(layer.bias, (2, 2, outputs)) * scale_out * 2**shift)
        if fits_accumulator(weights, bias, shift):
            break
    return {
        **{"kind": layer.kind, "size": size, "inputs": inputs, "outputs": outputs},
        **{"shift": shift, "relu": layer.relu, "skip": layer.skip},
        **{"weights": weights.astype("<i2").tobytes(), "bias": bias.astype("<i4").tobytes()},
    }


@torch.no_grad()
def held_out_gains(network: Network, model: Model, pairs: list[Pair]) -> Floats:
    """Return the mean gain in floating point and in integers, on the middle of each held-out picture."""
    gains, reach, side = [], model.reach, 224
    for pair in pairs:
        top, left = ((size - side) // 16 * 8 for size in pair.original.shape[:2])
        code = nearest_code(pair.step)
        source = pair.decoded[top - reach : top + side + reach, left - reach : left + side + reach]
        in_integers = filters.network(source, NetworkPlan(model, *split_code(code)), (0, pair.peak), 1)

        scale = 255 / pair.peak
        padded = torch.from_numpy(scale * pair.decoded[top - 32 : top + side + 32, left - 32 : left + side + 32])
        cells = torch.pixel_unshuffle(padded.permute(2, 0, 1)[None].float(), 2)
        floats = torch.pixel_shuffle(restored(network, cells, torch.tensor(scale * code_value(code))), 2) / scale
        in_floats = floats[0, :, 32:-32, 32:-32].permute(1, 2, 0).round().numpy()

        original, plain = (p[top : top + side, left : left + side].astype(float) for p in (pair.original, pair.decoded))
        errors = np.array([np.mean(np.square(result - original)) for result in (plain, in_floats, in_integers)]) + 0.1
        gains.append(10 * np.log10(errors[0] / errors[1:]))
    return np.asarray(np.mean(gains, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint", type=Path, help="in the folder that training used")
    parser.add_argument("shape", choices=SHAPES)
    parser.add_argument("output", type=Path, help="a new file: released weights never change")
    arguments = parser.parse_args()
    network = best_of(arguments.checkpoint, SHAPES[arguments.shape])
    pairs = load_pairs(arguments.checkpoint.parent, network.shape.channels)

    scales, layers = stream_scales(network, [pair for pair in pairs if not pair.held_out]), flatten(network)
    streams = ["input", *(layer.stream for layer in layers)]
    data = LAYOUT.build(
        [to_integers(layer, scales[streams[n]], scales[layer.stream]) for n, layer in enumerate(layers)]
    )
    with arguments.output.open("xb") as output:
        output.write(data)

    held_out = [pair for pair in pairs if pair.held_out and min(pair.original.shape[:2]) >= 304]
    in_floats, in_integers = held_out_gains(network, parse_model(data), held_out)
    print(f"held-out gain: {in_floats:.4f} dB in floating point, {in_integers:.4f} dB in integers")


if __name__ == "__main__":
    main()
