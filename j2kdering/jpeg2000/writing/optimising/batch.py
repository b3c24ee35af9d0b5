"""Tiles that are in memory together, and steering them to an exact size or error."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ....kernels.encoder import GROUPS, BandSettings, Error, Measure, NativeTile
from ....support.threads import map_in_threads
from ..assembly import Assembler
from ..forecast import Floats
from .block_coders import block_coder_for
from .layers import layer_thresholds
from .quantisation import Quantiser, Steps

Result = TypeVar("Result")

SAMPLED_BLOCKS = 24

FEEDBACK_EFFECT = {Measure.ERROR: 0.935, Measure.BYTES: 1.012}
"""The factor on each, at a fixed step and slope."""

MAX_STEERING = 1.5
FIRST_REACH, MAX_GENTLE_REACH = 1.2, 3.0
"""Factors on the slope at which single indices are moved to meet a limit. Beyond the second, another step is better."""

MAX_GENTLE_ADJUSTMENTS, MAX_ADJUSTMENTS = 14, 50


class Limit(NamedTuple):
    """On bytes or on squared error."""

    measure: Measure
    most: float
    slack: float
    """How far below the limit is as good as meeting it."""
    tolerance: float
    """How far below it is not worth coding the picture again for."""
    elasticity: float = 0.2
    """About how the logarithm of the measure moves with that of the slope, at a fixed step."""

    @property
    def aim(self) -> float:
        return self.most - self.slack / 2

    def is_met_by(self, value: float) -> bool:
        return self.most - self.slack <= value <= self.most

    def tolerates(self, value: float) -> bool:
        return self.most - self.tolerance <= value <= self.most

    def with_aim(self, aim: float) -> Limit:
        return self._replace(most=aim + self.slack / 2)

    def steering(self, found: float) -> float:
        """Return the factor on the slope that should turn what was found into the aim."""
        change = math.log(max(self.aim, 1) / max(found, 1)) / self.elasticity
        return math.exp(min(max(change, -math.log(MAX_STEERING)), math.log(MAX_STEERING)))

    def is_near(self, other: Limit, share: float) -> bool:
        return self.measure == other.measure and abs(self.most - other.most) <= share * other.most


class Packets(NamedTuple):
    lengths: NDArray[np.int64]
    data: bytes


class BatchResult(NamedTuple):
    size: int
    error: int
    largest_error: int
    slope: float
    is_irregular: bool
    """Whether feedback did harm, and was undone."""
    packets: list[Packets]


class Batch:
    """One tile uses all threads within itself; several get one each."""

    def __init__(
        self, tiles: list[NativeTile], quantisers: list[Quantiser], assembler: Assembler, rounds: int, threads: int
    ) -> None:
        """``rounds`` are those of error feedback."""
        self.tiles, self._quantisers, self._assembler = tiles, quantisers, assembler
        self._rounds, self._threads = rounds, threads
        self._sweeps = block_coder_for(assembler.options).sweeps
        self._layer_limits = np.zeros(int(assembler.options.layers) - 1)
        self._slope, self._fed_back, self._is_irregular = 0.0, False, False
        self._error: Error | None = None
        self._thresholds: list[float] | None = None

    def histograms(self) -> Floats:
        """Return the magnitudes in each subband, in the steps that a picture step of 1 gives."""
        self._restore_coefficients()
        pairs = zip(self.tiles, self._quantisers, strict=True)
        counts: Floats = np.sum([tile.histogram(own.relative_steps) for tile, own in pairs], axis=0)
        return counts

    def trial(self, measure: Measure, steps: Steps, slope: float, blocks: int) -> float:
        """Foresee what `code` would spend: its error, or from so many ``blocks`` its bytes beyond empty packets."""
        effect = FEEDBACK_EFFECT[measure] if self._rounds else 1
        if measure == Measure.ERROR:
            self._quantise(steps, slope, self._sweeps)
            return effect * self.error()
        settings, each = self._start(steps, slope), math.ceil(blocks / len(self.tiles))
        return effect * sum(
            self._each(lambda tile: tile.estimate(settings[tile], slope, sweeps=self._sweeps, blocks=each))
        )

    def code(self, steps: Steps, slope: float, layer_limits: Floats, limit: Limit | None = None) -> None:
        """Choose every index, starting from the picture's own coefficients."""
        self.set_layer_limits(layer_limits)
        if self._rounds:
            self._code_with_feedback(steps, slope, limit)
        else:
            self._quantise(steps, slope, self._sweeps)
        if limit:
            self.adjust_to(limit)

    def bound(self, max_error: int, margin: float) -> bool:
        """Move indices until no sample is off by more than ``max_error``, and return whether that succeeded."""
        self._thresholds = self._error = None
        return all(self._each(lambda tile: tile.bound(max_error, margin)))

    def set_layer_limits(self, limits: Floats) -> None:
        """Bound the bytes up to each layer but the last."""
        self._layer_limits, self._thresholds = limits, None

    def adjust_to(self, limit: Limit, *, forced: bool = False) -> None:
        """Move the indices that are nearest to a tie until the limit is met. If ``forced``, empty blocks if need be."""
        reaches = {"coarser": FIRST_REACH, "finer": FIRST_REACH}
        for attempt in range(MAX_ADJUSTMENTS):
            spent = self.spent(limit.measure)
            is_late = attempt >= MAX_GENTLE_ADJUSTMENTS
            if limit.is_met_by(spent) or (is_late and spent <= limit.most):
                return
            # Late attempts overshoot more and more, since staying within the limit comes first.
            amount = (limit.aim - spent) * 2.0 ** max(attempt - MAX_GENTLE_ADJUSTMENTS, 0)
            way = "coarser" if (amount < 0) == (limit.measure == Measure.BYTES) else "finer"
            if reaches[way] > MAX_GENTLE_REACH and not (forced and spent > limit.most):
                return
            slope = self._slope * reaches[way] if way == "coarser" else self._slope / reaches[way]
            if self._adjust(slope, limit.measure, amount):
                reaches[way] = min(reaches[way] ** 2, 1e15)

    def spent(self, measure: Measure) -> float:
        return self.size() if measure == Measure.BYTES else self.error()

    def size(self) -> int:
        return int(self._layer_sizes(self._cut())[-1])

    def error(self) -> int:
        return self._measured().squared

    def result(self) -> BatchResult:
        packets = [Packets(*tile.packets(self._cut())) for tile in self.tiles]
        return BatchResult(self.size(), *self._measured(), self._slope, self._is_irregular, packets)

    def _measured(self) -> Error:
        if self._error is None:
            errors = self._each(NativeTile.reconstruct)
            self._error = Error(sum(error.squared for error in errors), max(error.largest for error in errors))
        return self._error

    def _restore_coefficients(self) -> None:
        """Feedback moves them."""
        if self._fed_back:
            self._each(NativeTile.analyse)
        self._fed_back = False

    def _start(self, steps: Steps, slope: float) -> dict[NativeTile, BandSettings]:
        self._restore_coefficients()
        self._slope, self._thresholds, self._error = slope, None, None
        by_quantiser = {quantiser: quantiser.settings(steps) for quantiser in set(self._quantisers)}
        return {tile: by_quantiser[own] for tile, own in zip(self.tiles, self._quantisers, strict=True)}

    def _quantise(self, steps: Steps, slope: float, sweeps: int) -> None:
        settings = self._start(steps, slope)
        self._each(lambda tile: tile.quantise(settings[tile], slope, sweeps=sweeps))

    def _code_with_feedback(self, steps: Steps, slope: float, limit: Limit | None) -> None:
        """Feedback is undone if it raises the product of bytes and error. A sample of blocks tells whether to check.

        It breaks the regularity of a periodic pattern, which the arithmetic coder had learnt almost free.
        """
        self._quantise(steps, slope, sweeps=1)  # Feedback does the work of later sweeps.
        size_before = self._sample_size()
        error_before = self._feed_back(limit)
        if self._sample_size() * self.error() < size_before * error_before:
            return
        product_with_feedback = self.size() * self.error()
        self._quantise(steps, self._slope, self._sweeps)
        product = self.size() * self.error()
        self._is_irregular |= product_with_feedback > product
        if product_with_feedback < product:
            self._quantise(steps, self._slope, sweeps=1)
            self._feed_back(None)

    def _sample_size(self) -> int:
        blocks = sum(tile.planes.size for tile in self.tiles) // math.prod(self._assembler.options.block)
        spacing = max(blocks // SAMPLED_BLOCKS, 1)
        return 1 + sum(self._each(partial(NativeTile.sample_size, spacing=spacing)))

    def _feed_back(self, limit: Limit | None) -> int:
        """Quantise towards what cancels the true error, and steer the slope to a limit. Return the earlier error."""
        self._fed_back = True
        error_before = sum(self._each(lambda tile: tile.reconstruct(feed_back=True).squared))
        for done in range(self._rounds):
            if limit and done % 2:
                self._slope *= limit.steering(self.spent(limit.measure))
            self._each(partial(self._feedback_round, is_first=not done))
            self._thresholds = self._error = None
        return error_before

    def _feedback_round(self, tile: NativeTile, *, is_first: bool) -> None:
        # Overlapping functions would all correct the same error, so only one group moves before it is taken again.
        for group in GROUPS:
            if not (is_first and group == GROUPS[0]):
                tile.feed_back()
            tile.quantise(None, self._slope, groups=group)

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
