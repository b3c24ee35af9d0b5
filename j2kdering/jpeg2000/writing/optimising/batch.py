"""Tiles that are in memory together, and steering them to an exact size or error."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ....kernels.encoder import GROUPS, BandSettings, Measure, NativeTile
from ....support.threads import map_in_threads
from ..assembly import Assembler
from .layers import layer_thresholds
from .quantisation import Quantiser, Steps

Result = TypeVar("Result")

SWEEPS = 2
SAMPLED_BLOCKS = 48

SLOPE_ELASTICITY = {Measure.BYTES: -0.22, Measure.ERROR: 0.2}
"""About how the logarithm of each measure moves with that of the slope, at a fixed step."""

MAX_STEERING = 1.5
FIRST_REACH, MAX_GENTLE_REACH = 1.2, 3.0
"""Factors on the slope at which single indices are moved to meet a goal. Beyond the second, another step is better."""

MAX_GENTLE_ADJUSTMENTS, MAX_ADJUSTMENTS = 14, 50


class Goal(NamedTuple):
    """Bytes or squared error, never to be above the limit."""

    measure: Measure
    limit: float
    slack: float
    """How far below the limit is as good as meeting it."""
    tolerance: float
    """How far below it is not worth coding the picture again for."""

    @property
    def aim(self) -> float:
        return self.limit - self.slack / 2

    def is_met_by(self, value: float) -> bool:
        return self.limit - self.slack <= value <= self.limit

    def tolerates(self, value: float) -> bool:
        return self.limit - self.tolerance <= value <= self.limit


class Packets(NamedTuple):
    lengths: NDArray[np.int64]
    data: bytes


class Batch:
    """One tile uses all threads within itself; several get one each."""

    def __init__(
        self, tiles: Sequence[NativeTile], quantisers: Sequence[Quantiser], assembler: Assembler, threads: int
    ) -> None:
        self.tiles, self._quantisers, self._assembler, self._threads = tiles, quantisers, assembler, threads
        self._layer_limits = np.zeros(int(assembler.options.layers) - 1)
        self.slope = 0.0
        self._step: Steps = 0.0
        self._fed_back = False
        self._error: int | None = None
        self._thresholds: list[float] | None = None

    def set_layer_limits(self, limits: NDArray[np.float64]) -> None:
        """Bound the bytes up to each layer but the last."""
        if not np.array_equal(limits, self._layer_limits):
            self._layer_limits, self._thresholds = limits, None

    def histograms(self) -> NDArray[np.float64]:
        """Return the magnitudes in each band, in the steps that a picture step of 1 gives."""
        pairs = zip(self.tiles, self._quantisers, strict=True)
        counts: NDArray[np.float64] = np.sum([tile.histogram(own.relative_steps) for tile, own in pairs], axis=0)
        return counts

    def quantise(self, step: Steps, slope: float, *, before_feedback: bool = False) -> None:
        """Start again from the picture's own coefficients. Feedback does the work of later sweeps."""
        settings = self._start(step, slope)
        sweeps = 1 if before_feedback else SWEEPS
        self._each(lambda tile: tile.quantise(settings[tile], slope, sweeps=sweeps))

    def estimate(self, step: Steps, slope: float, blocks: int = SAMPLED_BLOCKS) -> float:
        """Foresee, quickly, the bytes beyond empty packets that `quantise` would give, from so many blocks."""
        settings = self._start(step, slope)
        each = math.ceil(blocks / len(self.tiles))
        return sum(self._each(lambda tile: tile.estimate(settings[tile], slope, sweeps=SWEEPS, blocks=each)))

    def feed_back(self, rounds: int, goal: Goal | None = None) -> None:
        """Quantise towards what cancels the true error, unless that does harm. Between rounds, steer to a goal.

        Feedback breaks the regularity of a periodic pattern, which the arithmetic coder had learnt almost free. It
        does harm if it raises the product of bytes and error. A sample of the blocks tells whether to check.
        """
        size_before = self._sample_size()
        error_before = self._run_feedback(rounds, goal)
        if self._sample_size() * self.error() < size_before * error_before:
            return
        product_with_feedback = self.size() * self.error()
        self.quantise(self._step, self.slope)
        if product_with_feedback < self.size() * self.error():
            self.quantise(self._step, self.slope, before_feedback=True)
            self._run_feedback(rounds, None)

    def land(self, goal: Goal, *, forced: bool = False) -> None:
        """Move the indices that are nearest to a tie until the goal is met. If ``forced``, empty blocks if need be."""
        reaches = {"coarser": FIRST_REACH, "finer": FIRST_REACH}
        for attempt in range(MAX_ADJUSTMENTS):
            spent = self.spent(goal.measure)
            is_late = attempt >= MAX_GENTLE_ADJUSTMENTS
            if goal.is_met_by(spent) or (is_late and spent <= goal.limit):
                return
            # Late attempts overshoot more and more, since staying within the limit comes first.
            amount = (goal.aim - spent) * 2.0 ** max(attempt - MAX_GENTLE_ADJUSTMENTS, 0)
            way = "coarser" if (amount < 0) == (goal.measure == Measure.BYTES) else "finer"
            if reaches[way] > MAX_GENTLE_REACH and not (forced and spent > goal.limit):
                return
            slope = self.slope * reaches[way] if way == "coarser" else self.slope / reaches[way]
            if self._adjust(slope, goal.measure, amount):
                reaches[way] = min(reaches[way] ** 2, 1e15)

    def spent(self, measure: Measure) -> float:
        return self.size() if measure == Measure.BYTES else self.error()

    def size(self) -> int:
        return int(self._layer_sizes(self._cut())[-1])

    def error(self) -> int:
        if self._error is None:
            self._error = sum(self._each(NativeTile.reconstruct))
        return self._error

    def packets(self) -> list[Packets]:
        thresholds = self._cut()
        return [Packets(*tile.packets(thresholds)) for tile in self.tiles]

    def _start(self, step: Steps, slope: float) -> dict[NativeTile, BandSettings]:
        if self._fed_back:
            self._each(NativeTile.analyse)
        self._step, self.slope, self._fed_back = step, slope, False
        self._thresholds = self._error = None
        by_quantiser = {quantiser: quantiser.settings(step) for quantiser in set(self._quantisers)}
        return {tile: by_quantiser[own] for tile, own in zip(self.tiles, self._quantisers, strict=True)}

    def _sample_size(self) -> int:
        blocks = sum(tile.planes.size for tile in self.tiles) // math.prod(self._assembler.options.block)
        spacing = max(blocks // SAMPLED_BLOCKS, 1)
        return 1 + sum(self._each(partial(NativeTile.sample_size, spacing=spacing)))

    def _run_feedback(self, rounds: int, goal: Goal | None) -> int:
        """Return the squared error from before it."""
        self._fed_back = True
        error_before = sum(self._each(partial(NativeTile.reconstruct, feed_back=True)))
        for done in range(rounds):
            if goal and done % 2:
                self.slope *= steering(goal.measure, goal.aim, self.spent(goal.measure))
            self._each(partial(self._feedback_round, is_first=not done))
            self._thresholds = self._error = None
        return error_before

    def _feedback_round(self, tile: NativeTile, *, is_first: bool) -> None:
        # Overlapping functions would all correct the same error, so only one group moves before it is taken again.
        for group in GROUPS:
            if not (is_first and group == GROUPS[0]):
                tile.feed_back()
            tile.quantise(None, self.slope, groups=group)

    def _adjust(self, slope: float, measure: Measure, amount: float) -> float:
        if self._fed_back:
            self._each(NativeTile.feed_back)
        self._each(NativeTile.code)
        self._thresholds = self._error = None
        for tile in self.tiles:
            amount = amount and tile.adjust(slope, measure, amount)
        return amount

    def _cut(self) -> list[float]:
        if self._thresholds is None:
            self._each(NativeTile.code)
            self._thresholds = layer_thresholds(self.tiles, self._layer_limits, self._layer_sizes)
        return self._thresholds

    def _layer_sizes(self, thresholds: list[float]) -> NDArray[np.int64]:
        lengths = np.concatenate([tile.packet_lengths(thresholds) for tile in self.tiles])
        return np.cumsum(self._assembler.packet_costs(lengths).sum(axis=0))

    def _each(self, function: Callable[[NativeTile], Result]) -> list[Result]:
        return map_in_threads(function, self.tiles, self._threads)


def steering(measure: Measure, wanted: float, found: float) -> float:
    """Return the factor on the slope that should turn what was found into what is wanted."""
    change = math.log(max(wanted, 1) / max(found, 1)) / SLOPE_ELASTICITY[measure]
    return math.exp(min(max(change, -math.log(MAX_STEERING)), math.log(MAX_STEERING)))
