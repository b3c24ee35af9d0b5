"""Keeping a wide flat ground at its exact level.

Only the lowest subband codes a flat area, and all its coefficients there equal the level. So the level is exact if
that subband's step puts a reconstruction point on it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....support.sampling import Pixel

Levels = tuple[float, ...]

TOLERANCE = 0.12
"""In sample values. The inverse colour transform can nearly triple it, and the sum must still round away."""

MANTISSA_BITS = 11

_TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]])


def ground_levels(grounds: Sequence[Pixel], channels: slice, middle: int) -> tuple[Levels, ...]:
    """Return for each component of a group the grounds' coefficients, except those that any step keeps."""
    if not grounds:
        return ()
    centred = np.array(grounds)[:, channels].T - middle
    components = np.abs(_TO_YCC @ centred if len(centred) == 3 else centred)
    return tuple(tuple(levels[levels > TOLERANCE].tolist()) for levels in components)


def step_keeping(levels: Levels, wanted: float) -> float:
    """Return the largest step, up to the ``wanted`` one, that a header can state and that keeps every level."""
    mantissas = 1 + np.arange(2**MANTISSA_BITS)[::-1] / 2**MANTISSA_BITS
    octave = 2.0 ** np.floor(np.log2(wanted))
    magnitudes = np.array(levels)[:, None]
    while True:
        steps = octave * mantissas
        indices = magnitudes // steps
        decoded = np.where(indices > 0, (indices + 0.5) * steps, 0)
        keeps_all = (np.abs(decoded - magnitudes) <= TOLERANCE).all(axis=0) & (steps <= wanted)
        if keeps_all.any():
            return float(steps[keeps_all][0])
        octave /= 2
