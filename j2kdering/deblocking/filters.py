"""Hu and others' post-processor, on one component at its own resolution."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .blocks import BLOCK, Floats, dct, inverse_dct, join, received, split

Flags = NDArray[np.bool_]

# Each is a multiple of a quantiser step, so that the filters fade as quality rises.
BOUNDARY_LIMIT = 1.0
EDGE_THRESHOLD = 3.0
FIDELITY = 0.2
# Under this step there is less to gain than rounding the samples a second time would lose.
FINEST_STEP = 2.2

_ROW, _COLUMN = np.indices((BLOCK, BLOCK))
_BEYOND_LOW = _ROW + _COLUMN > 1
_HIGH = np.maximum(_ROW, _COLUMN) > 2
_CENTRE = 3


def restore_plane(plane: Floats, table: Floats) -> Floats:
    """Return a decoded plane of whole blocks with less blocking and ringing, given its quantisation table."""
    step = float(table[:2, :2].mean())
    if step < FINEST_STEP:
        return plane
    coefficients = received(split(plane), table)
    low, high = classify(np.rint(coefficients / table))
    plane = interpolate_midpoints(filter_boundaries(plane, BOUNDARY_LIMIT * step), low)
    plane = np.where(_per_pixel(high), smooth_between(plane, sobel_edges(plane, EDGE_THRESHOLD * step)), plane)
    slack = FIDELITY * table
    return join(inverse_dct(dct(split(plane)).clip(coefficients - slack, coefficients + slack)))


def classify(levels: Floats) -> tuple[Flags, Flags]:
    """Return which blocks are low-frequency and which high-frequency (equations 1 to 4). Some are neither."""
    coded = levels != 0
    return ~(coded & _BEYOND_LOW).any(axis=(-2, -1)), (coded & _HIGH).any(axis=(-2, -1))


def filter_boundaries(plane: Floats, limit: float) -> Floats:
    """Move each pixel on a block boundary a quarter of the way to its neighbour across it (both, at a corner).

    Of a step larger than ``limit``, the rest is taken for the picture's own.
    """
    filtered = plane.copy()
    for source, target in ((plane, filtered), (plane.T, filtered.T)):
        step = (source[BLOCK::BLOCK] - source[BLOCK - 1 : -1 : BLOCK]).clip(-limit, limit) / 4
        target[BLOCK - 1 : -1 : BLOCK] += step
        target[BLOCK::BLOCK] -= step
    return filtered


def interpolate_midpoints(plane: Floats, low: Flags) -> Floats:
    """Rebuild the area between the centres of every four low-frequency blocks from those centres, halving each time."""
    macro = low[:-1, :-1] & low[:-1, 1:] & low[1:, :-1] & low[1:, 1:]
    # One block of padding lets every pixel look at its four sources.
    values, usable = np.pad(plane, BLOCK), _per_pixel(np.pad(low, 1))
    first = BLOCK + _CENTRE
    height, width = (BLOCK * side for side in macro.shape)
    inside = np.zeros_like(usable)
    for y, x in np.ndindex(2, 2):
        inside[first + y : first + y + height, first + x : first + x + width] |= _per_pixel(macro)

    def lattice(y: int, x: int, step: int, dy: int = 0, dx: int = 0) -> tuple[slice, slice]:
        top, left = first + dy, first + dx
        return slice(top + y, top + height + 1, step), slice(left + x, left + width + 1, step)

    for half in (4, 2, 1):
        diagonal = [(-half, -half), (-half, half), (half, -half), (half, half)]
        upright = [(-half, 0), (half, 0), (0, -half), (0, half)]
        for y, x, around in ((half, half, diagonal), (0, half, upright), (half, 0, upright)):
            points = lattice(y, x, 2 * half)
            sources = [lattice(y, x, 2 * half, *shift) for shift in around]
            wanted = inside[points] & np.all([usable[source] for source in sources], axis=0)
            np.copyto(values[points], sum(values[source] for source in sources) / 4, where=wanted)
    return values[BLOCK:-BLOCK, BLOCK:-BLOCK]


def _per_pixel(flags: Flags) -> Flags:
    return flags.repeat(BLOCK, axis=0).repeat(BLOCK, axis=1)


def sobel_edges(plane: Floats, threshold: float) -> Flags:
    """Return where either Sobel response (equations 5 and 6) is over the threshold."""
    padded = np.pad(plane, 1, "edge")
    across, down = padded[:, 2:] - padded[:, :-2], padded[2:] - padded[:-2]
    across, down = across[:-2] + 2 * across[1:-1] + across[2:], down[:, :-2] + 2 * down[:, 1:-1] + down[:, 2:]
    return np.maximum(np.abs(across), np.abs(down)) > threshold


def smooth_between(plane: Floats, edges: Flags) -> Floats:
    """Average each pixel with those of its eight neighbours that are no edge, and leave edges as they are."""
    open_ground = (~edges).astype(np.float32)
    return np.divide(_window_sums(plane * open_ground), _window_sums(open_ground), out=plane.copy(), where=~edges)


def _window_sums(plane: Floats) -> Floats:
    padded = np.pad(plane, 1)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]
