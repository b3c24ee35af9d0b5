"""Find a block grid's period and offset along one axis, from the profile of summed gradients."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import import_extra

MEDIAN_REACH = 4
SHORTEST_PERIOD = 5  # a wavelet codec has faint rhythms of its own at 2 and 4
MIN_STRENGTH = 4.7

_NOISE_QUANTILE = 0.8
_PEAKS, _HARMONICS, _OVERSAMPLING = 12, 8, 32
_MIN_FREE_LINES = 4
_LONGEST_REPEAT = 3
_SMALLEST_TILE, _LARGEST_TILE = 16, 8192

Profile = NDArray[np.float64]


class BlockGrid(NamedTuple):
    """Blocks start at ``offset + n * period``. ``strength`` is in units of the profile's noise."""

    strength: float
    period: float
    offset: float

    def starts(self, size: int) -> NDArray[np.intp]:
        """Return the first pixel of every block but the one at the picture's edge."""
        starts = np.floor(np.arange(self.offset, size, self.period) + 0.5).astype(np.intp)
        return starts[(starts > 0) & (starts < size)]


def promoted(profile: Profile) -> Profile:
    """Return the profile less its running median (equation 3), in units of its own noise."""
    ndimage = import_extra("scipy.ndimage", "quality")
    # Enlarging by repeating pixels leaves short runs with no step at all, whose rhythm would drown the grid's.
    still = profile == 0
    stepping = ~still | ndimage.binary_opening(still, np.ones(_LONGEST_REPEAT + 1))
    peaks = np.zeros_like(profile)
    steps = profile[stepping]
    peaks[stepping] = steps - ndimage.median_filter(steps, 2 * MEDIAN_REACH + 1, mode="mirror")
    return peaks / max(float(np.quantile(np.abs(peaks), _NOISE_QUANTILE)), 0.002 * float(profile.mean()), 1e-9)


def find_grid(peaks: Profile) -> BlockGrid | None:
    """Return the strongest grid, if any stands out. ``peaks[n]`` belongs to the step into pixel ``n``."""
    grids = [best_offset(peaks, period) for period in _spectral_periods(peaks)]
    # A few tile seams make no peak in a spectrum. Any two lines make a grid too, unless it must start at the edge.
    grids += [anchored(peaks, size) for size in range(_SMALLEST_TILE, min((peaks.size + 1) // 2, _LARGEST_TILE + 1))]
    best = max(grids, default=None)
    return best if best and best.strength >= MIN_STRENGTH else None


def anchored(peaks: Profile, period: int) -> BlockGrid:
    """Return the grid of this period that starts at the picture's edge."""
    return BlockGrid(float(_strength(peaks[None, period::period])[0]), period, 0)


def best_offset(peaks: Profile, period: float) -> BlockGrid:
    """Return the grid of this period whose lines gather the most (equations 4 and 5)."""
    # Offsets run up to the period, not from zero: there is no step into the first pixel.
    offsets = np.arange(1, period + 0.5, 1 if period.is_integer() else 0.25)
    lines = np.arange(int((peaks.size - 1 - offsets[-1]) / period) + 1) * period
    strengths = _strength(peaks[np.floor(offsets[:, None] + lines + 0.5).astype(np.intp)])
    return BlockGrid(float(strengths.max()), period, float(offsets[strengths.argmax()] % period))


def _strength(lines: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rate each row of peak heights. The median discounts object edges; the root favours neither multiple nor half."""
    count = lines.shape[1]
    typical = np.sort(lines, axis=1)[:, (count - 1) // 2]
    return np.minimum(lines.mean(axis=1), typical) * math.sqrt(count)


def _spectral_periods(peaks: Profile) -> set[float]:
    """Return the periods of which one of the highest peaks of the DFT could be a harmonic."""
    length = _OVERSAMPLING << peaks.size.bit_length()
    limit = np.quantile(np.abs(peaks), 0.98)
    signal = peaks.clip(-limit, limit)
    spectrum = np.abs(np.fft.rfft(signal - signal.mean(), length))
    summits = 1 + np.flatnonzero((spectrum[1:-1] > spectrum[:-2]) & (spectrum[1:-1] >= spectrum[2:]))
    highest = summits[np.argsort(-spectrum[summits], kind="stable")[:_PEAKS]]
    periods = np.outer(length / highest, np.arange(1, _HARMONICS + 1)).ravel()
    # Take a whole number wherever it moves the last line by under a pixel and a half.
    periods = np.where(np.abs(periods - periods.round()) * peaks.size < 1.5 * periods, periods.round(), periods)
    return set(periods[(periods >= SHORTEST_PERIOD) & (periods * _MIN_FREE_LINES < peaks.size)].tolist())
