"""The network kernel in NumPy."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ....picture import Samples
from ..plans import MAP_LIMIT, Kind, Layer, NetworkPlan
from .planes import shifted

Map = NDArray[np.int32]
INPUT_GAIN = 3641
INPUT_LIMIT = 4096


def network(source: Samples, target: Samples, bounds: tuple[int, int], plan: NetworkPlan) -> None:
    margins = plan.model.margins
    maps = [_input_map(source, plan)]
    for number, layer in enumerate(plan.model.layers):
        result = _run_layer(layer, maps[number], margins[number], margins[number + 1])
        if layer.skip >= 0:
            result = (result + shifted(maps[layer.skip], margins[layer.skip] - margins[number + 1])).clip(
                -MAP_LIMIT, MAP_LIMIT
            )
        maps.append(result)

    rows, columns, _ = maps[-1].shape
    channels = plan.model.channels
    cells = maps[-1][:, :, : 4 * channels].reshape(rows, columns, channels, 2, 2)
    corrections = cells.transpose(0, 3, 1, 4, 2).reshape(2 * rows, 2 * columns, channels)
    if target.shape[2] < channels:
        corrections = corrections[:, :, 1:2]
    change = _rounded(4 * corrections * plan.mantissa, 16 - plan.exponent)
    target[...] = (shifted(source, plan.model.reach) + change).clip(*bounds)


def _rounded(values: Map, shift: int) -> Map:
    return (values + (1 << shift >> 1)) >> shift


def _input_map(source: Samples, plan: NetworkPlan) -> Map:
    height, width, _ = source.shape
    channels = plan.model.channels
    pixels = np.broadcast_to(source.astype(np.int32), (height, width, channels))
    cells = pixels.reshape(height // 2, 2, width // 2, 2, channels).transpose(0, 2, 4, 1, 3)
    cell_sums = cells.sum(axis=(3, 4), dtype=np.int32, keepdims=True)
    around = sum(shifted(cell_sums, 1, dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1))
    scaled = _rounded((36 * shifted(cells, 1) - around) * (INPUT_GAIN // plan.mantissa), 5 + plan.exponent)
    return scaled.clip(-INPUT_LIMIT, INPUT_LIMIT).reshape(height // 2 - 2, width // 2 - 2, 4 * channels)


def _run_layer(layer: Layer, source: Map, source_margin: int, margin: int) -> Map:
    read = {Kind.CONV: margin + layer.size // 2, Kind.DOWN: 2 * margin, Kind.UP: margin // 2}[layer.kind]
    stride = 2 if layer.kind == Kind.DOWN else 1
    windows = sliding_window_view(shifted(source, source_margin - read), (layer.size,) * 2, axis=(0, 1))
    patches = windows[::stride, ::stride].transpose(0, 1, 3, 4, 2).astype(np.float64, order="C")
    rows, columns = patches.shape[:2]
    # Doubles hold these 32-bit sums exactly in any order, and only floats get BLAS.
    weights = layer.weights.reshape(len(layer.weights), -1).astype(np.float64)
    sums = (patches.reshape(rows * columns, -1) @ weights.T).astype(np.int32).reshape(rows, columns, -1)

    first = margin // 2 if layer.kind == Kind.UP else margin
    for row in range(2):
        for column in range(2):
            sums[row::2, column::2] += layer.bias[(row - first) % 2, (column - first) % 2]
    result = _rounded(sums, layer.shift).clip(0 if layer.relu else -MAP_LIMIT, MAP_LIMIT)
    if layer.kind == Kind.UP:
        return result.reshape(rows, columns, 2, 2, -1).transpose(0, 2, 1, 3, 4).reshape(2 * rows, 2 * columns, -1)
    return result
