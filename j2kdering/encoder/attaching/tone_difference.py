"""Finding a difference of tone or colour between an original and its picture, which a sidecar must not try to undo.

Coding errors average out over a small cell, and what is left of them does not depend on the cell's colour. A tone
curve or a colour conversion moves all cells of one colour alike, so a smooth function of the colour predicts it.
"""

from __future__ import annotations

import math
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from ...jpeg2000 import Jpeg2000Image
from ...picture import Samples

Floats = NDArray[np.float64]

CELL_SIDE = 8
MAX_CELL_ROWS = 32
"""Of one box. They are enough to tell, and keep the check quick."""
MIN_CELLS = 64

HARMFUL_SHARE = 0.04
"""Of the squared error. A smaller difference costs a sidecar nothing that can be measured."""
ROUNDING = 0.6
"""In sample values: the most that two rules of rounding differ by, on average."""
REVERSIBLE_BIAS = 0.5
"""For each level of the 5/3 wavelet, whose rounding no longer cancels once detail is dropped."""
STEPS_PER_WORST_ERROR = 4
"""About the ratio of the quantiser's step to the error in the cell that lost most detail."""
MOST_LEVELS = 5
"""Further wavelet levels do not make the coded tones much more exact."""


class ToneDifference:
    """Evidence gathered box by box."""

    def __init__(self, image: Jpeg2000Image) -> None:
        info = self._info = image.info
        self._levels = min(image.levels, MOST_LEVELS)
        self._rounding = ROUNDING + image.reversible * image.levels * REVERSIBLE_BIAS
        coupled = 3 if info.colour in ("rgb", "xyz", "cmyk") else 1
        self._groups = [slice(0, coupled), *(slice(n, n + 1) for n in range(coupled, info.channels))]
        self._moments: list[Floats | float] = [0.0] * len(self._groups)
        self._cells, self._error, self._worst_lost_detail = 0, 0.0, 0.0

    def add(self, original: Samples, plain: Samples) -> None:
        if min(plain.shape[:2]) < CELL_SIDE:
            return
        found = _cells(plain)
        differences = _cells(original) - found
        colours, shifts, errors = _cell_means(found), _cell_means(differences), _cell_means(differences**2)
        self._worst_lost_detail = max(self._worst_lost_detail, float((errors - shifts**2).max()))
        centred = 2 * (colours - self._info.lowest) / self._info.peak - 1
        for number, group in enumerate(self._groups):
            columns = np.hstack([_polynomial_terms(centred[:, group]), shifts[:, group]])
            self._moments[number] += columns.T @ columns
        self._cells += len(colours)
        self._error += float(errors.sum())

    def harmful_size(self) -> float | None:
        """Return the root mean square of the difference, if it is too large to come from coding or to be ignored."""
        if self._cells < MIN_CELLS:
            return None
        explained = sum(map(_explained, self._moments, self._groups))
        size = math.sqrt(explained / self._cells / self._info.channels)
        # Coding does move a flat area as a whole, by up to one step of the lowest subband.
        coding_shift = STEPS_PER_WORST_ERROR * math.sqrt(self._worst_lost_detail) / 2**self._levels
        return size if size > max(self._rounding, coding_shift) and explained > HARMFUL_SHARE * self._error else None


def _cells(samples: Samples) -> NDArray[np.float32]:
    """Return ``[row, y, column, x, channel]`` for some rows of whole cells."""
    rows, columns = (side // CELL_SIDE for side in samples.shape[:2])
    cells = samples[: rows * CELL_SIDE, : columns * CELL_SIDE].reshape(rows, CELL_SIDE, columns, CELL_SIDE, -1)
    return cells[:: math.ceil(rows / MAX_CELL_ROWS)].astype(np.float32)


def _cell_means(cells: NDArray[np.float32]) -> Floats:
    sums = cells.sum(axis=1).sum(axis=2, dtype=np.float64)
    return np.asarray(sums.reshape(-1, cells.shape[-1]) / CELL_SIDE**2)


def _polynomial_terms(colours: Floats) -> Floats:
    """Return every product of up to three of the channels."""
    factors = [np.ones(len(colours)), *colours.T]
    return np.stack([a * b * c for a, b, c in combinations_with_replacement(factors, 3)], axis=1)


def _explained(moments: Floats | float, group: slice) -> float:
    """Return the squared shifts that the best polynomial predicts. The last columns of ``moments`` are the shifts'."""
    moments, channels = np.asarray(moments), group.stop - group.start
    terms, shared = moments[:-channels, :-channels], moments[:-channels, -channels:]
    weights = np.linalg.lstsq(terms, shared, rcond=1e-9)[0]
    return max(float((weights * shared).sum()), 0.0)
