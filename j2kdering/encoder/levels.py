"""Fitting stages to a picture's reduced levels, which are what a viewer shows first."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from ..jpeg2000 import Jpeg2000Image
from ..jpeg2000.reading.plain import PlainRaster, ReadAhead
from ..picture import Box, PictureInfo, Raster, Samples
from ..sidecar import MAX_REDUCE, SidecarHeader, Unit, fingerprint, pack_level, pack_unit
from ..stages.goal import Goal
from ..stages.window import Site, Window, read_window
from ..support.distortion import squared_error
from ..support.threads import stream_in_threads
from .across_bands import bands_to_correct, fit_across_bands
from .methods import MAX_UNITS_AT_ONCE, UNLIMITED, GroupFit, Recipe, estimate_slope, plan_header
from .reduced_original import ReducedOriginal

LONGEST_SIDE_SEEN_WHOLE = 1024
LEAST_LEVELS, LEAST_SIDE = 2, 256
"""Beyond the first two, a level is worth stages while its longer side is at least this."""

EXCHANGE_RATE = 5
"""A stage must gain this many decibels at its level for each that its bytes cost at full size."""

BLOCKS_FITTED = 8
LEVEL_DENSITY = 2.5
"""About how many times the bits for each pixel a level has, over the next finer one."""


def level_count(recipe: Recipe, info: PictureInfo, *, levels: int, is_tiled: bool) -> int:
    """Return how many of a picture's wavelet ``levels`` are to be tried."""
    side = max(info.width, info.height)
    is_usual = is_tiled or side > LONGEST_SIDE_SEEN_WHOLE
    if recipe.method in ("morph", "none") or not (is_usual if recipe.reduced_levels is None else recipe.reduced_levels):
        return 0
    return min(max((side // LEAST_SIDE).bit_length() - 1, LEAST_LEVELS), levels, MAX_REDUCE)


class _Job(NamedTuple):
    reduce: int
    header: SidecarHeader
    box: Box
    original: Samples
    plain: Window


class LevelFitter:
    """It may be given one original's picture several times, coded at nearby sizes."""

    def __init__(self, original: Raster, recipe: Recipe, threads: int) -> None:
        self._original, self._recipe, self._threads = original, recipe, threads
        self._reduced: ReducedOriginal | None = None

    def fit(self, image: Jpeg2000Image) -> dict[int, bytes]:
        """Return the body of each level's chunk, for those where any stage pays."""
        count = level_count(self._recipe, image.info, levels=image.levels, is_tiled=image.is_tiled)
        levels = [reduce for reduce in range(1, count + 1) if image.has_wavelet_level(reduce)]
        if not levels:
            return {}
        reduced = self._reduced = self._reduced or ReducedOriginal(self._original, image, count, self._threads)
        headers = {
            reduce: plan_header(image.reduced_info(reduce), self._recipe.method, image.reduced_origin(reduce))
            for reduce in levels
        }

        def jobs() -> Iterator[_Job]:
            for reduce, header in headers.items():
                plain = ReadAhead(PlainRaster(image, self._threads, reduce))
                for box in header.units(header.info.box):
                    window = read_window(plain, self._recipe.reads(box, header.phase))
                    yield _Job(reduce, header, box, reduced.read(box, reduce), window)

        units: dict[int, list[Unit]] = {reduce: [] for reduce in levels}
        for reduce, unit in stream_in_threads(
            partial(self._fit_unit, image), jobs(), min(self._threads, MAX_UNITS_AT_ONCE)
        ):
            units[reduce].append(unit)
        return {
            reduce: pack_level(headers[reduce], [pack_unit(unit) for unit in own])
            for reduce, own in units.items()
            if any(unit.groups for unit in own)
        }

    def _fit_unit(self, image: Jpeg2000Image, job: _Job) -> tuple[int, Unit]:
        reduce, header, box, wanted, plain = job
        info = image.info
        behind = Box(*(field << reduce for field in box)).within(info.box)
        coded_bytes = max(image.coded_bytes(behind), 1)
        whole = Goal(wanted, Site(box, plain, (info.lowest, info.highest), header.phase, 1))
        bands, reach = bands_to_correct(self._recipe, header, self._original.info), self._recipe.network_reach
        # The stage across bands needs the same blocks of every group.
        whole = whole.sample(BLOCKS_FITTED, reach) if bands else whole
        fits = []
        for group in range(header.group_count):
            sample = whole.channels(header.group(group)).sample(BLOCKS_FITTED, reach)
            fits.append(self._fit_group(sample, group, 8 * coded_bytes / behind.area, coded_bytes, reduce, info))
        if bands:
            fit_across_bands(fits, whole, bands, UNLIMITED)
        groups = {group: fit.stages for group, fit in enumerate(fits) if fit.stages}
        return reduce, Unit(image.level_digest(box, reduce), fingerprint(plain.crop(box), info), groups)

    def _fit_group(
        self, sample: Goal, group: int, bits_per_pixel: float, coded_bytes: float, reduce: int, info: PictureInfo
    ) -> GroupFit:
        # At full size a byte saves this share of the error, and so that many decibels.
        share_saved = (
            estimate_slope(1, bits_per_pixel, info.channels) * bits_per_pixel / 8 / info.channels / coded_bytes
        )
        slope = EXCHANGE_RATE * share_saved * squared_error(sample.original, sample.site.plain.crop(sample.site.unit))
        fit = GroupFit(sample, group, UNLIMITED, slope)
        fit.fit_filters(self._recipe, bits_per_pixel * LEVEL_DENSITY**reduce, info.channels)
        return fit
