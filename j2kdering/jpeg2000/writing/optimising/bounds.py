"""The steps and slopes at which a bound on every sample's error is tried. Fitted on the training pictures."""

from __future__ import annotations

from dataclasses import dataclass

FINER, STEPS_TRIED = 0.85, 8

SLOPE_FACTORS = (2.0, 0.5)
"""On the tuning's slope. A step holds for the whole picture, but a batch that fails at the first may pay more bits."""


@dataclass(frozen=True)
class Bound:
    max_error: int
    bits: int

    @property
    def margin(self) -> float:
        """How far a decoder's floating point may stray, in levels, before a sample passes the bound."""
        return 1 / 64 + 2.0 ** (self.bits - 19)

    @property
    def steps(self) -> list[float]:
        """From the coarsest, which serves even for noise. At a fifth more, each cure makes more than one new excess."""
        limit = self.max_error + 0.5 - self.margin
        return [limit * FINER**number for number in range(STEPS_TRIED)]
