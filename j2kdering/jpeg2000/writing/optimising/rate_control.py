"""One step and one slope for the whole picture, found so that it meets a size or an error."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ....kernels.encoder import Measure
from ....support.spool import Spool
from ..forecast import Floats
from .batch import Batch, BatchResult, Limit, Packets
from .bounds import SLOPE_FACTORS, Bound
from .parts import LAG, Parts
from .quantisation import subband_steps
from .survey import StepSearch, Survey, estimate_step, survey_batches

MAX_PASSES, USUAL_PASSES, IRREGULAR_SHARE = 7, 2, 0.25

SLOPE_PER_STEP = 0.18
"""A change of the slope moves the bytes this much less than the same change of the step."""

NEARBY_LIMIT = 0.04
"""A limit within this share of the last one is tried from the last one's indices."""

GENTLE_SHARES, FORCED_SHARES = (0.05, 0.15), (0.25, 1.0)
"""The most that a batch is changed to meet a limit, on each lap over the batches."""

LayerSizes = Callable[[float], list[float]]
"""From the likely bytes of all packets to the bytes up to each layer but the last."""


class CodedBatch(NamedTuple):
    size: int
    error: int
    largest_error: int
    slope: float
    is_irregular: bool
    keys: list[tuple[int, int]]
    """For each part: its tile, and where its packets are stored."""


class Plan(NamedTuple):
    """What all the batches of one pass share."""

    step: float
    subband_steps: Floats
    layer_limits: Floats
    """``[batch, layer]``."""


class Coding(NamedTuple):
    """The whole picture, coded."""

    plan: Plan
    batches: list[CodedBatch]
    is_erratic: bool = False
    """Whether it took unusually many trials, or feedback was undone in much of it."""

    def spent(self, measure: Measure) -> Floats:
        return _spent(self.batches, measure)

    def total(self, measure: Measure) -> float:
        return float(self.spent(measure).sum())

    def cost(self, limit: Limit) -> float:
        """Return the measure that the limit leaves free, and that is to be made small."""
        return self.total(Measure.ERROR if limit.measure == Measure.BYTES else Measure.BYTES)


class RateControl:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._store: Spool[Packets] = Spool()
        self._keys = count()
        self._survey: Survey | None = None
        self._last: tuple[Limit, Coding] | None = None
        self._in_memory: CodedBatch | None = None
        """What the loaded batch holds, so that small changes can start from its indices."""

    def packets(self, coding: Coding) -> Callable[[int], list[Packets]]:
        """Return a function from a tile's number to its parts' packets."""
        keys = defaultdict(list)
        for batch in coding.batches:
            for tile, key in batch.keys:
                keys[tile].append(key)
        return lambda tile: [self._store[key] for key in keys[tile]]

    def at_step(self, step: float, layer_sizes: LayerSizes) -> Coding:
        survey = survey_batches(self._parts, range(len(self._parts.batches)))
        return self._code(self._plan(survey, step, layer_sizes), survey, None)

    def within(self, bound: Bound, layer_sizes: LayerSizes) -> Coding | None:
        """Return a coding at the coarsest of the bound's steps at which every batch keeps it, if there is one."""
        numbers = range(len(self._parts.batches))
        survey = survey_batches(self._parts, numbers)
        for step in bound.steps:
            plan = self._plan(survey, step, layer_sizes)
            # A cure needs fine enough moves in every subband, so none gets a coarser step than the others.
            plan = plan._replace(subband_steps=np.full_like(plan.subband_steps, step))
            done: list[CodedBatch] = []
            results = self._parts.each(partial(self._bounded, bound, plan), numbers)
            for number in self._parts.job.reporting("encoding", numbers):
                if (result := next(results)) is None:
                    break
                done.append(self._kept(number, result))
            else:
                return Coding(plan, done)
        return None

    def meet(self, limit: Limit, layer_sizes: LayerSizes) -> Coding:
        """Return a coding that is just within the limit, or else as near to it as the coder can come."""
        limit, coding = self._from_last(limit) or self._search(limit, layer_sizes)
        if coding.total(limit.measure) > limit.most:
            coding = self._settle(coding, limit, FORCED_SHARES, forced=True)
        self._last = limit, coding
        return coding

    def _bounded(self, bound: Bound, plan: Plan, batch: Batch, number: int) -> BatchResult | None:
        for factor in SLOPE_FACTORS:
            batch.code(plan.subband_steps, factor * self._parts.slope * plan.step**2, plan.layer_limits[number])
            if batch.bound(bound.max_error, bound.margin):
                return batch.result()
        return None

    def _from_last(self, limit: Limit) -> tuple[Limit, Coding] | None:
        if self._last is None or not limit.is_near(self._last[0], NEARBY_LIMIT):
            return None
        limit = limit._replace(elasticity=self._last[0].elasticity)
        coding = self._settle(self._last[1], limit, GENTLE_SHARES[:1])
        return (limit, coding) if limit.tolerates(coding.total(limit.measure)) else None

    def _search(self, limit: Limit, layer_sizes: LayerSizes) -> tuple[Limit, Coding]:
        """One pass is usually enough. At very high rates the slope has little effect, and the step must be exact."""
        measure, least = limit.measure, self._parts.least(limit.measure)
        wanted = max(limit.most - limit.tolerance / 2 - least.sum(), 1)
        self._in_memory = None
        step, survey, is_erratic = estimate_step(self._parts, measure, wanted, self._survey)
        if measure == Measure.BYTES:
            limit = limit._replace(elasticity=SLOPE_PER_STEP * min(survey.forecast.elasticity(measure, step), -0.1))
        search, codings = StepSearch(measure, wanted), []
        for _ in range(MAX_PASSES):
            coding = self._code(self._plan(survey, step, layer_sizes), survey, limit)
            codings.append(coding)
            survey = self._survey = survey.corrected(measure, step, coding.spent(measure) - least)
            following, total = search.after(step, survey.forecast), coding.total(measure)
            if following is None or limit.tolerates(total) or (total <= limit.most and coding.cost(limit) == 0):
                break
            step = following
        best = min(codings, key=lambda coding: (max(coding.total(measure), limit.most), coding.cost(limit)))
        is_erratic |= len(codings) > USUAL_PASSES
        irregular_bytes = sum(batch.size for batch in best.batches if batch.is_irregular)
        is_erratic |= irregular_bytes > IRREGULAR_SHARE * best.total(Measure.BYTES)
        return limit, best._replace(is_erratic=is_erratic)

    def _plan(self, survey: Survey, step: float, layer_sizes: LayerSizes) -> Plan:
        sizes = layer_sizes(survey.forecast.each(Measure.BYTES, step).sum())
        steps = subband_steps(step, survey.histograms, self._parts.block_coder)
        return Plan(step, steps, self._parts.layer_limits(survey.forecast, sizes))

    def _code(self, plan: Plan, survey: Survey, limit: Limit | None) -> Coding:
        """Code every batch. The slope absorbs the forecast's error, and the last batch is adjusted to the limit."""
        parts, slope = self._parts, self._parts.slope * plan.step**2
        last = len(parts.batches) - 1
        measure = limit.measure if limit else Measure.BYTES
        expected = parts.least(measure) + survey.forecast.each(measure, plan.step)
        done: list[CodedBatch] = []

        def slope_after(known: list[CodedBatch]) -> float:
            return slope * _correction(known, slope, expected, limit) if limit else slope

        def code(batch: Batch, number: int) -> BatchResult:
            # Whatever the threads, every batch but the LAG before this one is done by now.
            batch.code(plan.subband_steps, slope_after(done[: max(number - LAG, 0)]), plan.layer_limits[number])
            return batch.result()

        parts.job.report("encoding", 0, last + 1)
        for number, result in enumerate(parts.each(code, range(last))):
            done.append(self._kept(number, result))
            parts.job.report("encoding", len(done), last + 1)
        left = limit and limit.with_aim(limit.aim - _spent(done, measure).sum())
        if left and last and abs(left.aim - expected[last]) > GENTLE_SHARES[-1] * expected[last]:
            left = None  # Too much for one batch. `_settle` shares it out.
        batch = parts.load(last)
        batch.code(plan.subband_steps, slope_after(done), plan.layer_limits[last], left)
        self._in_memory = self._kept(last, batch.result())
        parts.job.report("encoding", last + 1, last + 1)
        coding = Coding(plan, [*done, self._in_memory])
        return self._settle(coding, limit, GENTLE_SHARES) if limit and last else coding

    def _settle(self, coding: Coding, limit: Limit, shares: Sequence[float], *, forced: bool = False) -> Coding:
        """Change as few batches as it takes to meet the limit: first the one in memory, then the largest."""
        least, first_spent = self._parts.least(limit.measure), coding.spent(limit.measure)
        order = sorted(range(len(least)), key=lambda n: (coding.batches[n] is not self._in_memory, -first_spent[n]))
        for share, number in ((share, number) for share in shares for number in order):
            spent = coding.spent(limit.measure)
            if limit.is_met_by(spent.sum()) or (forced and spent.sum() <= limit.most):
                break
            reach = share * (spent[number] - least[number])
            change = min(max(limit.aim - spent.sum(), -reach), reach)
            if abs(change) < limit.slack / 2 and not forced:
                continue
            coding = self._changed(coding, number, limit.with_aim(spent[number] + change), forced=forced)
            achieved = coding.spent(limit.measure)[number] - spent[number]
            # Where a batch does not follow the slope, the others will not either.
            if achieved * change < 0.05 * change**2 and not forced:
                break
        return coding

    def _changed(self, coding: Coding, number: int, limit: Limit, *, forced: bool) -> Coding:
        before, plan = coding.batches[number], coding.plan
        is_in_memory = before is self._in_memory and self._parts.is_loaded(number)
        batch = self._parts.load(number)
        if not is_in_memory:
            slope = before.slope * limit.steering(coding.spent(limit.measure)[number])
            batch.code(plan.subband_steps, slope, plan.layer_limits[number], limit)
        batch.adjust_to(limit, forced=forced)
        self._in_memory = self._kept(number, batch.result())
        return coding._replace(batches=[*coding.batches[:number], self._in_memory, *coding.batches[number + 1 :]])

    def _kept(self, number: int, result: BatchResult) -> CodedBatch:
        keys = [(part.tile, next(self._keys)) for part in self._parts.batches[number]]
        for (_, key), packets in zip(keys, result.packets, strict=True):
            self._store[key] = packets
        return CodedBatch(result.size, result.error, result.largest_error, result.slope, result.is_irregular, keys)


def _spent(batches: list[CodedBatch], measure: Measure) -> Floats:
    return np.array([batch.size if measure == Measure.BYTES else batch.error for batch in batches], float)


def _correction(known: list[CodedBatch], slope: float, expected: Floats, limit: Limit) -> float:
    """Return the factor on the picture's ``slope`` at which the batches that are still to come meet the limit."""
    spent, slopes = _spent(known, limit.measure), np.array([batch.slope for batch in known])
    # What the finished batches would have spent at the picture's own slope shows the forecast's bias.
    unsteered = spent * (slope / slopes) ** limit.elasticity
    prior = expected.mean()
    bias = (unsteered.sum() + prior) / (expected[: len(known)].sum() + prior)
    return limit.with_aim(limit.aim - spent.sum()).steering(bias * expected[len(known) :].sum())
