"""Fitting a whole picture's sidecar, one unit at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..caching import cached_property
from ..jpeg2000 import Jpeg2000Image
from ..jpeg2000.reading.plain import PlainRaster, ReadAhead
from ..picture import Box, Progress, Raster, Samples
from ..sidecar import (
    UNKNOWN_FINGERPRINT,
    NoSidecar,
    SidecarHeader,
    Unit,
    fingerprint,
    levels_size,
    overhead,
    pack_unit,
    write_sidecar,
)
from ..stages.goal import Goal
from ..stages.masking import masking_weights
from ..stages.window import Site, Window, read_window
from ..support.distortion import largest_error, picture_psnr, raster_error, squared_error
from ..support.sampling import GOLDEN_RATIO
from ..support.threads import stream_in_threads
from .across_bands import USUAL_BYTES_OF_A_BAND, bands_to_correct, fit_across_bands
from .allocation import Offer, share_out
from .levels import LevelFitter
from .methods import LARGEST_SINGLE_UNIT, MAX_UNITS_AT_ONCE, UNLIMITED, GroupFit, Recipe, estimate_slope, plan_header

UNITS_FOR_THE_SLOPE = 24
UNITS_READ_AHEAD = 5
"""They keep the workers busy while the next strip is decoded."""
LEVELS_SHARE_OF_BUDGET = 0.25


class OriginalCheck(Protocol):
    """Judges, unit by unit, whether an original is the picture's own."""

    def check(self, box: Box, original: Samples, plain: Samples) -> None: ...

    def warn_if_in_doubt(self) -> None: ...


class Fitted(NamedTuple):
    sidecar: bytes
    psnr: float
    plain_psnr: float
    max_error: int


def empty_sidecar(image: Jpeg2000Image, header: SidecarHeader) -> Fitted:
    """Return the sidecar of a picture known to be lossless, without decoding it."""
    units = [pack_unit(Unit(image.digest(box), UNKNOWN_FINGERPRINT, {})) for box in header.units(image.info.box)]
    return Fitted(write_sidecar(header, units), math.inf, math.inf, 0)


def without_sidecar(original: Raster, image: Jpeg2000Image, threads: int) -> Fitted:
    """Return how the picture does alone."""
    plain, error, largest = PlainRaster(image, threads), 0, 0
    for box in image.info.box.cells(LARGEST_SINGLE_UNIT, LARGEST_SINGLE_UNIT):
        wanted, decoded = original.read(box), plain.read(box)
        error += squared_error(wanted, decoded)
        largest = max(largest, largest_error(wanted, decoded))
    psnr = picture_psnr(error, image.info)
    return Fitted(NoSidecar(), psnr, psnr, largest)


class UnitFit(NamedTuple):
    packed: bytes
    size: int
    """Of its chunks."""
    error: int
    plain_error: int
    largest_error: int
    menus: list[list[Offer]]
    """For each group."""


class _UnitSamples(NamedTuple):
    box: Box
    original: Samples
    plain: Window


KnownUnits = dict[tuple[Box, int], UnitFit]
"""Fits that had all the room they wanted, by unit and by the digest of the coded data that they read."""


class SidecarFitter:
    """Fits one picture's sidecar. If it wants more bytes than it may have, a second pass shares them out."""

    def __init__(
        self,
        original: Raster,
        image: Jpeg2000Image,
        recipe: Recipe,
        *,
        slope: float | None = None,
        known: KnownUnits | None = None,
        level_fitter: LevelFitter | None = None,
        likeness: OriginalCheck | None = None,
        threads: int,
        progress: Progress | None,
    ) -> None:
        """``slope`` is the picture's, if its encoder told. A ``likeness`` checks that the original is its own."""
        self._original, self._image, self._recipe = original, image, recipe
        self._stated_slope, self._likeness = slope, likeness
        self._known: KnownUnits = {} if known is None else known
        self._threads, self._progress = threads, progress
        self._level_fitter = level_fitter or LevelFitter(original, recipe, threads)
        self._header = plan_header(image.info, recipe.method, image.origin)
        self._bands = bands_to_correct(recipe, self._header, original.info)
        self._boxes = list(self._header.units(image.info.box))
        self._plain = ReadAhead(PlainRaster(image, threads))

    def fit(self, max_size: int) -> Fitted:
        """Full size comes first: where bytes are short, the reduced levels go, from the smallest up."""
        if not self._recipe.fills_room:
            units = self._unbounded
            for levels in self._fewer_levels():
                if len(self._written(units, levels)) <= max_size:
                    return self._fitted(units, levels)
            return self._fitted(self._shared_out(max_size), {})
        levels = next(own for own in self._fewer_levels() if levels_size(own) <= LEVELS_SHARE_OF_BUDGET * max_size)
        return self._fitted(self._shared_out(max_size, levels_size(levels)), levels)

    @cached_property
    def _levels(self) -> dict[int, bytes]:
        return self._level_fitter.fit(self._image)

    def _fewer_levels(self) -> Iterator[dict[int, bytes]]:
        levels = list(self._levels.items())
        return (dict(levels[:count]) for count in range(len(levels), -1, -1))

    def _shared_out(self, max_size: int, taken: int = 0) -> list[UnitFit]:
        room = max(max_size - overhead(self._header, max_size) - taken, 0)
        group_count = self._header.group_count
        if self._recipe.fixed_threshold or len(self._boxes) * group_count == 1:
            shares = [room] + [0] * (len(self._boxes) * group_count - 1)
        else:
            units = self._surveyed(room) if self._recipe.fills_room else self._unbounded
            shares = share_out([menu for unit in units for menu in unit.menus], room)
        units, spare = [], 0
        for number, box in enumerate(self._boxes):
            self._report("fitting", number)
            own = shares[number * group_count : (number + 1) * group_count]
            own[0] += spare
            units.append(self._fit_unit(self._read(box), own, self._slope, self._threads))
            spare = sum(own) - units[-1].size
        self._finish_pass("fitting")
        return units

    @cached_property
    def _unbounded(self) -> list[UnitFit]:
        keys = [(box, self._image.digest(self._recipe.reads(box, self._header.phase))) for box in self._boxes]
        unknown = [key for key in keys if key not in self._known]
        units = self._fit_each("fitting", [box for box, _ in unknown], UNLIMITED)
        self._known.update(zip(unknown, units, strict=True))
        return [self._known[key] for key in keys]

    def _surveyed(self, room: int) -> list[UnitFit]:
        return self._fit_each("sharing the sidecar", self._boxes, room, survey=True)

    def _fit_each(self, phase: str, boxes: list[Box], share: int, *, survey: bool = False) -> list[UnitFit]:
        """Units that do not compete for bytes are fitted side by side."""
        workers = max(min(self._threads, len(boxes), MAX_UNITS_AT_ONCE), 1)
        shares, threads = [share] * self._header.group_count, self._threads // workers
        fit = partial(self._fit_unit, shares=shares, slope=self._slope, threads=threads, survey=survey)
        fits, units = stream_in_threads(fit, map(self._read, boxes), workers, UNITS_READ_AHEAD), []
        for number in range(len(boxes)):
            self._report(phase, number)
            units.append(next(fits))
        self._finish_pass(phase)
        return units

    def _read(self, box: Box) -> _UnitSamples:
        wanted = self._original.read(box)
        plain = read_window(self._plain, self._recipe.reads(box, self._header.phase))
        if self._likeness:
            self._likeness.check(box, wanted, plain.crop(box))
        return _UnitSamples(box, wanted, plain)

    def _fit_unit(
        self, samples: _UnitSamples, shares: Sequence[int], slope: float, threads: int, *, survey: bool = False
    ) -> UnitFit:
        """Fit each group in its share. What one leaves goes to the next, except in a survey."""
        header, info, recipe = self._header, self._image.info, self._recipe
        box, wanted, plain = samples
        whole = Site(box, plain, (info.lowest, info.highest), header.phase, threads)
        fits, spare, held_back = [], 0, 0
        for group, share in enumerate(shares):
            channels = header.group(group)
            site, original = replace(whole, plain=plain.channels(channels)), wanted[:, :, channels]
            weights = masking_weights(original, site.plain.crop(box), info.bits) if recipe.for_the_eye else None
            # Morphology would take all the room, and the stage across bands earns much more for its few bytes.
            wanted_later = USUAL_BYTES_OF_A_BAND * original.shape[2] if self._bands and recipe.fills_room else 0
            kept = min(share // 2, wanted_later)
            held_back += kept
            fit = GroupFit(Goal(original, site, weights, recipe.max_error), group, share + spare - kept, slope)
            fit.fit_filters(recipe, 8 * self._image.coded_bytes(box) / box.area, info.channels)
            if survey:
                fit.survey_morphology(recipe)
            else:
                fit.fit_morphology(recipe)
                spare = fit.room
            fits.append(fit)
        if self._bands and not survey:
            fit_across_bands(fits, Goal(wanted, whole), self._bands, spare + held_back)
        groups = {group: fit.stages for group, fit in enumerate(fits)}
        return UnitFit(
            packed=pack_unit(Unit(self._image.digest(box), fingerprint(plain.crop(box), info), groups)),
            size=sum(fit.size for fit in fits),
            error=sum(fit.true_error for fit in fits),
            plain_error=sum(fit.plain_error for fit in fits),
            largest_error=max(fit.largest_error for fit in fits),
            menus=[fit.offers for fit in fits],
        )

    @cached_property
    def _slope(self) -> float:
        """One for the whole picture: a calm unit's bytes could as well have gone to a busy one."""
        if self._stated_slope is not None or self._recipe.method == "morph":
            return self._stated_slope or 0.0
        # Unevenly spaced, so that no column of units is favoured.
        chosen = np.arange(len(self._boxes)) * GOLDEN_RATIO % 1 < UNITS_FOR_THE_SLOPE / len(self._boxes)
        boxes = [box for box, is_chosen in zip(self._boxes, chosen, strict=True) if is_chosen]
        plain = self._plain if len(self._boxes) == 1 else PlainRaster(self._image, self._threads)
        pixels, channels = sum(box.area for box in boxes), self._image.info.channels
        mean_error = raster_error(self._original, plain, boxes) / (pixels * channels)
        return estimate_slope(mean_error, 8 * sum(map(self._image.coded_bytes, boxes)) / pixels, channels)

    def _written(self, units: list[UnitFit], levels: dict[int, bytes]) -> bytes:
        return write_sidecar(self._header, [unit.packed for unit in units], levels)

    def _fitted(self, units: list[UnitFit], levels: dict[int, bytes]) -> Fitted:
        sidecar = self._written(units, levels)
        error, plain_error = sum(unit.error for unit in units), sum(unit.plain_error for unit in units)
        psnr, plain_psnr = picture_psnr(error, self._image.info), picture_psnr(plain_error, self._image.info)
        return Fitted(sidecar, psnr, plain_psnr, max(unit.largest_error for unit in units))

    def _report(self, phase: str, done: int) -> None:
        if self._progress:
            self._progress(phase, done, len(self._boxes))

    def _finish_pass(self, phase: str) -> None:
        if self._likeness:
            self._likeness.warn_if_in_doubt()
            self._likeness = None
        self._report(phase, len(self._boxes))
