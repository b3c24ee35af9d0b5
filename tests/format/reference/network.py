"""Section 4: the network stage."""

import re
from pathlib import Path

import numpy as np

from .conventions import Fields, Patch, ceil, clamp, limit, require, round_

ROOT = Path(__file__).parents[3]
FOLDER = ROOT / "j2kdering/stages/network"
ROWS = re.findall(r"(?m)^\| (\d+) \| ([\d or]+) \| (\d) \| \[(.*\.bin)\]", (ROOT / "format/SPEC.md").read_text("utf-8"))
# The specification's table. By id and the group's channels: the file and its C.
FILES = {(int(id_), int(group)): (name, int(C)) for id_, groups, C, name in ROWS for group in groups.split(" or ")}
CONV, DOWN, UP = range(3)


def network_stage(body, samples, plain, unit, header):
    network_id = body.u8()
    require((network_id, 3) in FILES, "newer")
    mantissa, exponent = body.code()
    name, C = FILES[network_id, samples.values.shape[2]]
    maps = [input_map(samples, header, mantissa, exponent, C)]
    file = Fields((FOLDER / name).read_bytes())
    for _ in range(file.u8()):
        maps.append(layer(file, maps))
    assert file.used_up

    last_map = maps[-1]
    top, left = 2 * last_map.top - header.phase_y, 2 * last_map.left - header.phase_x
    height, width, _ = last_map.values.shape
    result = samples.at(top + np.arange(2 * height), left + np.arange(2 * width))
    for channel, c in enumerate([0, 1, 2] if result.shape[2] == 3 else [C // 2]):
        for place in range(4):
            gain = round_(4 * mantissa * last_map.values[:, :, 4 * c + place], 16 - exponent)
            result[place // 2 :: 2, place % 2 :: 2, channel] += gain
    return Patch(result, top, left)


def input_map(samples, header, mantissa, exponent, C):
    # The cells whose 3×3 cells are all known.
    Y = np.arange(ceil(samples.top + header.phase_y, 2) + 1, (samples.rows[-1] + header.phase_y + 1) // 2 - 1)
    X = np.arange(ceil(samples.left + header.phase_x, 2) + 1, (samples.columns[-1] + header.phase_x + 1) // 2 - 1)
    y, x = 2 * Y - header.phase_y, 2 * X - header.phase_x
    around = sum(samples.at(y + dy, x + dx) for dy in range(-2, 4) for dx in range(-2, 4))
    values = np.zeros((len(Y), len(X), 4 * C), np.int64)
    for place in range(4):
        s = samples.at(y + place // 2, x + place % 2)
        # One channel is broadcast to C.
        values[:, :, place::4] = limit(round_((36 * s - around) * (3641 // mantissa), 5 + exponent), 4096)
    return Patch(values, Y[0], X[0])


def layer(file, maps):
    kind, size = file.u8(), file.u8()
    inputs, outputs = file.integer(2, "little"), file.integer(2, "little")
    shift, relu, skip = file.u8(), file.u8(), file.integer(1, signed=True)
    weights = np.frombuffer(file.take(2 * outputs * size * size * inputs), "<i2").reshape(outputs, size, size, inputs)
    bias = np.frombuffer(file.take(4 * 4 * outputs), "<i4").reshape(2, 2, outputs)

    source = maps[-1]
    top, left = source.rows[: len(source.rows) - size + 1], source.columns[: len(source.columns) - size + 1]
    if kind == DOWN:
        top, left = top[top % 2 == 0], left[left % 2 == 0]
        Y, X = top // 2, left // 2
    else:
        Y, X = top + size // 2, left + size // 2
    total = bias[Y % 2][:, X % 2].astype(np.int64)
    for i in range(size):
        for j in range(size):
            # Doubles hold these sums exactly, and multiply far faster than integers.
            total += (source.at(top + i, left + j).astype(float) @ weights[:, i, j].T.astype(float)).astype(np.int64)
    assert abs(total).max() < 2**31
    value = clamp(round_(total, shift), 0 if relu else -8191, 8191)

    result = Patch(value, Y[0], X[0])
    if kind == UP:
        q = outputs // 4
        result = Patch(np.zeros((2 * len(Y), 2 * len(X), q), np.int64), 2 * Y[0], 2 * X[0])
        for o in range(outputs):
            p = o // q
            result.values[p // 2 :: 2, p % 2 :: 2, o % q] = value[:, :, o]
    if skip != -1:
        result.values = limit(result.values + maps[skip].at(result.rows, result.columns), 8191)
    return result
