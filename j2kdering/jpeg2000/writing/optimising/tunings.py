"""What counts as error: each band's weight, and how much busy surroundings hide. Fitted on the training pictures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....kernels.encoder import ErrorMeasure


@dataclass(frozen=True)
class Tuning:
    """Values by level start at the finest, and the last serves for the rest."""

    sensitivities: tuple[tuple[float, ...], ...] = ((1.0, 1.0, 1.03, 1.08),) * 3
    """For luma, Cb and Cr, by level. An error counts by the square, and the step shrinks in proportion.

    Even for PSNR the coarse levels count a little more: that costs 0.006 dB, and gains 0.3 at an eighth of the size.
    """
    diagonal: tuple[float, ...] = (1.0,)
    """A further factor on the HH bands."""
    chroma_weight: float = 0.85
    """A further factor on chroma's error, but not on its steps. The filters restore some chroma from luma."""
    shares_steps: bool = True
    """Whether chroma takes luma's steps, and differs only in its weights. Steps of its own add 76 header bytes."""
    masking: float = 0.0
    """An error's weight falls with this power of the local variance, once `calm_variance` is added."""
    calm_variance: float = 60.0
    slope: float = 0.21
    """The squared steps that a bit is worth. At 0.17 filtered pictures gain 0.005 dB, and plain ones lose 0.02."""
    clipped_share: float = 0.65
    """How much of an overshoot past black or white counts. At 0, text on white paper fades in the reduced levels."""

    def band_sensitivities(self, component: int, levels: int) -> NDArray[np.float64]:
        """Return one for each band, in the order of the QCD segment."""
        by_level = self.sensitivities[component]
        values = [at_level(by_level, levels + 1)]
        for level in range(levels, 0, -1):
            straight = at_level(by_level, level)
            values += [straight, straight, straight * at_level(self.diagonal, level)]
        return np.array(values)

    def error_measure(self, bits: int) -> ErrorMeasure:
        return ErrorMeasure(self.clipped_share, self.masking, self.calm_variance * 4.0 ** (bits - 8))


TUNINGS = {
    "psnr": Tuning(),
    "balanced": Tuning(
        sensitivities=((0.84, 0.97, 1.0, 1.33), (0.8, 0.95, 0.95, 1.0), (0.7, 0.74)),
        diagonal=(0.9, 0.9, 1.0),
        chroma_weight=0.9,
        masking=0.33,
        calm_variance=85.0,
        slope=0.15,
    ),
    "visual": Tuning(
        sensitivities=((0.68, 0.9, 1.22, 1.42, 1.45), (0.35, 0.55, 0.8, 1.05, 1.1), (0.52, 0.65, 0.68, 0.72, 0.78)),
        diagonal=(0.77, 0.92, 1.0),
        chroma_weight=1.0,
        shares_steps=False,
        masking=0.35,
        slope=0.2,
    ),
}


def at_level(values: tuple[float, ...], level: int) -> float:
    return values[min(level, len(values)) - 1]
