"""From one step for the picture to each band's, as the QCD and QCC segments can state it."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from ....caching import cached_property
from ....kernels.encoder import BIN_EDGES, BandSettings, wavelet_energy
from .block_coders import BlockCoder
from .grounds import MANTISSA_BITS, Levels, step_keeping
from .tunings import Tuning

GUARD_BITS = 2
MAX_EXPONENT = 24
"""A float has no more bits, and OpenJPEG decodes up to 30 planes."""

LARGEST_STEP = 65000.0
"""ffmpeg takes a step over 65,535 for zero, once it has scaled it by `_LIFTING_GAIN` for each level but the first."""
_LIFTING_GAIN = 1.230174**2

_JUST_CODED, _WELL_CODED = 1.1, 2.5

COLOUR_ENERGY = 3.0
"""An error in luma shows in three samples. Cb and Cr are near enough to that to share its steps."""

GROUND_WEIGHT = 100.0
"""On the error of a lowest subband that holds a ground, so that no index there is lowered to save bits."""

_EXPOUNDED = 2


Steps = float | NDArray[np.float64]
"""In the units of the samples: one for all bands, or one for each."""


def subband_steps(step: float, histograms: NDArray[np.float64], coder: BlockCoder) -> NDArray[np.float64]:
    """Return each band's step at the slope of the picture's ``step``.

    Where most coded coefficients are barely above the threshold, a smaller step puts the first level among them.
    """

    def count_above(threshold: float) -> NDArray[np.float64]:
        return histograms @ np.clip((BIN_EDGES[1:] - threshold * step) / np.diff(BIN_EDGES), 0, 1)

    # The constants lean a nearly empty band towards a steep one.
    flatness = (count_above(_WELL_CODED) + 1) / (count_above(_JUST_CODED) + 4)
    return step * (coder.steep_factor + (coder.flat_factor - coder.steep_factor) * flatness)


def subband_gains(levels: int) -> NDArray[np.int64]:
    """Return the bits that each subband nominally has over the samples."""
    return np.array([0, *[1, 1, 2] * levels])


@dataclass(frozen=True)
class Quantiser:
    """The steps of one component, or of the three of a colour transform."""

    components: int
    bits: int
    levels: int
    tuning: Tuning
    largest_step: float = LARGEST_STEP
    grounds: tuple[Levels, ...] = ()
    """For each component, the levels that its lowest subband must keep."""

    @cached_property
    def _sensitivities(self) -> NDArray[np.float64]:
        return np.array(
            [self.tuning.band_sensitivities(component, self.levels) for component in range(self.components)]
        )

    @cached_property
    def relative_steps(self) -> NDArray[np.float64]:
        """``[component, band]``: the steps at which each band adds as much weighted error as a step of 1."""
        energies = [wavelet_energy(self.levels, high=False) ** 2]
        for level in range(self.levels, 0, -1):
            low, high = wavelet_energy(level, high=False), wavelet_energy(level, high=True)
            energies += [low * high, low * high, high * high]
        colour = COLOUR_ENERGY if self.components == 3 else 1.0
        sensitivities = self._sensitivities[[0] * self.components] if self.tuning.shares_steps else self._sensitivities
        steps: NDArray[np.float64] = 1 / np.sqrt(colour * np.array(energies)) / sensitivities
        return steps

    def settings(self, step: Steps) -> BandSettings:
        exponents, mantissas = self._fields(step)
        steps = 2.0 ** (self._ranges - exponents) * (1 + mantissas / 2**MANTISSA_BITS)
        weights = self._sensitivities**2
        weights[1:] *= self.tuning.chroma_weight
        refinements = np.maximum((step * self.relative_steps / steps)[:, 0], 1)
        for component, levels in enumerate(self.grounds):
            weights[component, 0] *= GROUND_WEIGHT * refinements[component] ** 2 if levels else 1
        return BandSettings(steps, weights, GUARD_BITS + exponents - 1)

    def bodies(self, step: Steps, gain_log2: int = 0) -> list[bytes]:
        """Return what a QCD segment would say of each component.

        A gain lowers the exponents and adds as many guard bits, so the same planes decode to larger samples.
        """
        exponents, mantissas = self._fields(step)
        fields = (exponents - gain_log2 << MANTISSA_BITS | mantissas).astype(">u2")
        return [bytes([GUARD_BITS + gain_log2 << 5 | _EXPOUNDED]) + row.tobytes() for row in fields]

    def kinds(self) -> list[bytes]:
        """Return for each component a key that it shares with those whose steps are always the same."""
        rows = zip_longest(self.relative_steps, self.grounds, fillvalue=())
        return [np.append(steps, levels).tobytes() for steps, levels in rows]

    @cached_property
    def _ranges(self) -> NDArray[np.int64]:
        """Each band's nominal bits."""
        return self.bits + subband_gains(self.levels)

    def _fields(self, step: Steps) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        largest = 2 - 2.0**-MANTISSA_BITS
        finer_levels = np.append(self.levels, np.arange(self.levels)[::-1].repeat(3))
        steps = np.minimum(step * self.relative_steps, self.largest_step / _LIFTING_GAIN**finer_levels)
        steps = np.clip(steps, 2.0 ** (self._ranges - MAX_EXPONENT), largest * 2.0**self._ranges)
        for component, levels in enumerate(self.grounds):
            if levels:
                steps[component, 0] = step_keeping(levels, steps[component, 0])
        fractions, powers = np.frexp(steps / 2.0**self._ranges)
        return 1 - powers.astype(np.int64), ((2 * fractions - 1) * 2**MANTISSA_BITS).astype(np.int64)
