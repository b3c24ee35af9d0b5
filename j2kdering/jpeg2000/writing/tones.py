"""Recognising pictures of few tones, such as faxes, drawings and screenshots. A wavelet only spreads their edges."""

from __future__ import annotations

import numpy as np

from ...picture import Raster, Samples

FEW_TONES = 16
MIN_FLAT_SHARE = 0.5
"""Of the pixels, equal to their left neighbour. Smoothed type has many tones, but on flat ground."""

_ROWS_SAMPLED = 32
_CELL = 512


def has_few_tones(samples: Samples) -> bool:
    rows = samples[:: max(len(samples) // _ROWS_SAMPLED, 1)]
    is_flat = (rows[:, 1:] == rows[:, :-1]).all(axis=2)
    tones = 1 + np.count_nonzero(np.diff(np.sort(rows[:, :, 0], axis=None)))
    return bool(is_flat.sum() >= MIN_FLAT_SHARE * is_flat.size or tones <= FEW_TONES)


def two_tones(raster: Raster) -> list[list[int]] | None:
    """Return the pixel values of a picture that has at most two, in rising order."""
    tones: list[Samples] = []
    for box in raster.info.box.cells(_CELL, _CELL):
        samples = raster.read(box)
        # One row settles it for nearly every other picture.
        for part in (samples[len(samples) // 2], samples.reshape(-1, samples.shape[2])):
            for number in range(3):
                if not len(part):
                    break
                if number == len(tones):
                    tones.append(part[0])
                part = part[(part != tones[number]).any(axis=1)]
            if len(tones) > 2:
                return None
    return sorted(tone.tolist() for tone in tones)
