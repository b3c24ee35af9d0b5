"""Fitting a whole picture's sidecar, one unit at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..jpeg2000 import Jpeg2000Image
from ..jpeg2000.reading.plain import PlainRaster, ReadAhead
from ..picture import Box, PictureInfo, Progress, Raster, Samples
from ..sidecar import (
    UNKNOWN_FINGERPRINT,
    NoSidecar,
    SidecarHeader,
    Unit,
    fingerprint,
    overhead,
    pack_unit,
    write_sidecar,
)
from ..stages.window import Site, read_window
from ..support.distortion import picture_psnr, squared_error
from .allocation import Offer, share_out
from .methods import GroupFit, Method, Recipe, estimate_slope

UNITS_FOR_THE_SLOPE = 24
LARGEST_SINGLE_UNIT = 2048
UNLIMITED = 2**40
GOLDEN_RATIO = (1 + 5**0.5) / 2


class OriginalCheck(Protocol):
    """Judges, unit by unit, whether an original is the picture's own."""

    def check(self, box: Box, original: Samples, plain: Samples) -> None: ...

    def warn_if_in_doubt(self) -> None: ...


@dataclass(frozen=True)
class Fitted:
    sidecar: bytes
    psnr: float
    plain_psnr: float


def plan_header(info: PictureInfo, method: Method, origin: tuple[int, int] = (0, 0)) -> SidecarHeader:
    """One unit for an ordinary picture. A replayed tree needs its whole unit decoded, so those units are smaller."""
    whole = max(info.width, info.height) <= LARGEST_SINGLE_UNIT
    return SidecarHeader.describing(info, origin, LARGEST_SINGLE_UNIT if whole else 512 if method == "morph" else 1024)


def empty_sidecar(image: Jpeg2000Image, header: SidecarHeader) -> Fitted:
    """Return the sidecar of a picture known to be lossless, without decoding it."""
    units = [pack_unit(Unit(image.digest(box), UNKNOWN_FINGERPRINT, {})) for box in header.units(image.info.box)]
    return Fitted(write_sidecar(header, units), math.inf, math.inf)


def without_sidecar(original: Raster, image: Jpeg2000Image, threads: int) -> Fitted:
    """Return how the picture does alone."""
    boxes = list(image.info.box.cells(LARGEST_SINGLE_UNIT, LARGEST_SINGLE_UNIT))
    psnr = picture_psnr(_plain_error(original, PlainRaster(image, threads), boxes), image.info)
    return Fitted(NoSidecar(), psnr, psnr)


class UnitFit(NamedTuple):
    packed: bytes
    size: int
    """Of its chunks."""
    error: int
    plain_error: int
    menus: list[list[Offer]]
    """For each group."""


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
        likeness: OriginalCheck | None = None,
        threads: int,
        progress: Progress | None,
    ) -> None:
        """``slope`` is the picture's, if its encoder told. A ``likeness`` checks that the original is its own."""
        self._original, self._image, self._recipe = original, image, recipe
        self._stated_slope, self._likeness = slope, likeness
        self._known: KnownUnits = {} if known is None else known
        self._threads, self._progress = threads, progress
        self._header = plan_header(image.info, recipe.method, image.origin)
        self._boxes = list(self._header.units(image.info.box))
        self._plain = ReadAhead(PlainRaster(image, threads))

    @cached_property
    def wanted_size(self) -> int:
        """The size of the sidecar that holds every stage that pays for itself."""
        return len(write_sidecar(self._header, [unit.packed for unit in self._unbounded]))

    def fit(self, max_size: int) -> Fitted:
        room = max(max_size - overhead(self._header, max_size), 0)
        if not self._recipe.fills_room and self.wanted_size <= max_size:
            return self._fitted(self._unbounded)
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
            units.append(self._fit_unit(box, own))
            spare = sum(own) - units[-1].size
        self._finish_pass("fitting")
        return self._fitted(units)

    @cached_property
    def _unbounded(self) -> list[UnitFit]:
        units = []
        for number, box in enumerate(self._boxes):
            self._report("fitting", number)
            key = box, self._image.digest(self._recipe.reads(box, self._header.phase))
            if key not in self._known:
                self._known[key] = self._fit_unit(box, [UNLIMITED] * self._header.group_count)
            units.append(self._known[key])
        self._finish_pass("fitting")
        return units

    def _surveyed(self, room: int) -> list[UnitFit]:
        units = []
        for number, box in enumerate(self._boxes):
            self._report("sharing the sidecar", number)
            units.append(self._fit_unit(box, [room] * self._header.group_count, survey=True))
        self._finish_pass("sharing the sidecar")
        return units

    def _fit_unit(self, box: Box, shares: Sequence[int], *, survey: bool = False) -> UnitFit:
        """Fit each group in its share. What one leaves goes to the next, except in a survey."""
        header, info, recipe = self._header, self._image.info, self._recipe
        wanted = self._original.read(box)
        plain = read_window(self._plain, recipe.reads(box, header.phase))
        if self._likeness:
            self._likeness.check(box, wanted, plain.crop(box))
        fits, spare = [], 0
        for group, share in enumerate(shares):
            channels = header.group(group)
            site = Site(box, plain.channels(channels), (info.lowest, info.highest), header.phase, self._threads)
            fit = GroupFit(wanted[:, :, channels], site, group, share + spare, self._slope)
            fit.fit_filters(recipe, 8 * self._image.coded_bytes(box) / box.area, info.channels)
            if survey:
                fit.survey_morphology(recipe)
            else:
                fit.fit_morphology(recipe)
                spare = fit.room
            fits.append(fit)
        groups = {group: fit.stages for group, fit in enumerate(fits)}
        return UnitFit(
            packed=pack_unit(Unit(self._image.digest(box), fingerprint(plain.crop(box), info), groups)),
            size=sum(fit.size for fit in fits),
            error=sum(fit.error for fit in fits),
            plain_error=sum(fit.plain_error for fit in fits),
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
        mean_error = _plain_error(self._original, plain, boxes) / (pixels * channels)
        return estimate_slope(mean_error, 8 * sum(map(self._image.coded_bytes, boxes)) / pixels, channels)

    def _fitted(self, units: list[UnitFit]) -> Fitted:
        sidecar = write_sidecar(self._header, [unit.packed for unit in units])
        error, plain_error = sum(unit.error for unit in units), sum(unit.plain_error for unit in units)
        return Fitted(sidecar, picture_psnr(error, self._image.info), picture_psnr(plain_error, self._image.info))

    def _report(self, phase: str, done: int) -> None:
        if self._progress:
            self._progress(phase, done, len(self._boxes))

    def _finish_pass(self, phase: str) -> None:
        if self._likeness:
            self._likeness.warn_if_in_doubt()
            self._likeness = None
        self._report(phase, len(self._boxes))


def _plain_error(original: Raster, plain: Raster, boxes: Sequence[Box]) -> int:
    return sum(squared_error(original.read(box), plain.read(box)) for box in boxes)
