"""Reading a master as its picture's encoder saw it: in its orientation, colour space and depth."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import DeringError
from ...files import PictureSource, open_stored
from ...files.colour_spaces import ColourSpace, Conversion, Converted
from ...files.stored import StoredPicture
from ...jpeg2000 import Jpeg2000Image
from ...jpeg2000.reading.plain import PlainRaster
from ...picture import Box, PictureInfo, Raster, Samples
from ...support.distortion import squared_error
from ...support.limits import Limits
from ...support.sampling import GOLDEN_RATIO
from .differences import likely_difference
from .likeness import Likeness, not_its_own, out_of_range
from .scaling import Scaling, possible_scalings

PROBE_SIDE = 512
SAMPLES_PER_PROBE = 2**16
MIN_PROBES, MAX_PROBES = 4, 32
"""Of those in which the picture is not blank."""
CLEAR_LEAD = 2
"""The factor in squared error by which one reading must beat another to rule it out."""


class Names(NamedTuple):
    """Of the two files, where they have any."""

    original: str | None
    picture: str | None


class View(NamedTuple):
    """One way in which an encoder may have read the original, apart from its depth."""

    raster: Raster
    ignores_orientation: bool
    conversion: Conversion | None = None
    """From the original's colour space to the picture's, if the two state different ones."""
    is_converted: bool = False


@dataclass(frozen=True)
class Master:
    """An original as a raster that is described as its picture is."""

    view: View
    scaling: Scaling
    plain: PlainRaster
    names: Names

    @property
    def info(self) -> PictureInfo:
        return self.plain.info

    def read(self, box: Box) -> Samples:
        with naming(self.names.original):
            samples = self.view.raster.read(box)
        lowest, highest = int(samples.min()), int(samples.max())
        if not self.scaling.holds(lowest, highest, self.info):
            raise not_its_own(self._beyond_scaling(lowest, highest), *self.names)
        return self.scaling.apply(samples, self.info)

    def likeness(self) -> Likeness:
        """Return a check that this is the picture's original."""
        return Likeness(self.plain.image, self._refusal, scaled=self.scaling.bits != self.info.bits)

    @property
    def colour_note(self) -> str | None:
        """Say how the original was read, if it states another colour space than the picture."""
        conversion = self.view.conversion
        if conversion is None:
            return None
        spaces = (
            f"the original states the colour space {conversion.source.name}, and the picture {conversion.target.name}"
        )
        if self.view.is_converted:
            return f"{spaces}, so the original is converted to the picture's"
        return f"{spaces}, but the picture was coded without converting its colours, so the original is read as it is"

    def _beyond_scaling(self, lowest: int, highest: int) -> str:
        if self.scaling.bits == self.info.bits:
            return out_of_range(lowest, highest, self.info)
        return f"the picture was scaled from {self.scaling.bits} bits, and the original has samples up to {highest}"

    def _refusal(self, doubt: str) -> DeringError:
        stated, picture = self.view.raster.info, self.info
        if stated.bits < picture.bits:
            doubt += f"; the original has {stated.bits} bits and the picture has {picture.bits}"
        elif difference := likely_difference(self, self.plain):
            doubt += f"; {difference}"
        return not_its_own(doubt, *self.names)


def name_of(source: object) -> str | None:
    return os.fsdecode(source) if isinstance(source, str | os.PathLike) else None


@contextmanager
def naming(name: str | None) -> Iterator[None]:
    """Where two files are read, make a refusal say which one it is about."""
    try:
        yield
    except DeringError as error:
        if name and name not in str(error):
            error.args = (f"{name}: {error}",)
        raise


def open_master(
    source: PictureSource,
    image: Jpeg2000Image,
    picture_name: str | None,
    *,
    bits: int | None,
    page: int | None,
    threads: int,
    limits: Limits,
) -> Master:
    """Open ``source`` in the way that best matches ``image``. Whether that is a match is for `Master.likeness`."""
    names, plain = Names(name_of(source), picture_name), PlainRaster(image, threads)
    with naming(names.original):
        stored = open_stored(source, bits=bits, page=page, limits=limits)
    readings = [
        Master(view, scaling, plain, names)
        for view in _views(stored, image.info, names)
        for scaling in possible_scalings(view.raster.info, image.info)
    ]
    return readings[0] if len(readings) == 1 else _closest(readings)


def _views(stored: StoredPicture, picture: PictureInfo, names: Names) -> list[View]:
    """Return the views that have the picture's shape. Many tools ignore an orientation, or drop a profile."""
    upright, views = stored.upright(), []
    for raster in filter(None, (stored.raster, stored.literal)):
        views.append(View(StoredPicture(raster, stored.orientation).upright(), ignores_orientation=False))
        if not stored.is_upright:
            views.append(View(raster, ignores_orientation=True))
    views = [coloured for view in views for coloured in _in_each_colour_space(view, picture)]
    if fitting := [view for view in views if view.raster.info.shape == picture.shape]:
        return fitting
    shape = upright.info.shape_in_words
    if upright.info.shape != stored.raster.info.shape:
        shape += f" (stored as {stored.raster.info.width} × {stored.raster.info.height})"
    raise not_its_own(f"the original is {shape} and the picture is {picture.shape_in_words}", *names)


def _in_each_colour_space(view: View, picture: PictureInfo) -> list[View]:
    """Return a view as it is, and converted by each rendering intent that the picture's encoder may have used."""
    source, target = ColourSpace.of(view.raster.info), ColourSpace.of(picture)
    if source.icc == target.icc or (source.colour == "grey") != (target.colour == "grey"):
        return [view]
    try:
        conversions = [Conversion(source, target, perceptual=perceptual) for perceptual in (False, True)]
    except DeringError:  # No tool could have converted by such a profile either.
        return [view]
    if conversions[0].changes_nothing:
        return [view]
    rasters = [Converted(view.raster, conversion, picture.bits) for conversion in conversions]
    view = view._replace(conversion=conversions[0])
    return [view, *(view._replace(raster=raster, is_converted=True) for raster in rasters)]


def _closest(readings: list[Master]) -> Master:
    """Probe the picture here and there until one reading has a clear lead. Ties go to the earlier."""
    plain, names = readings[0].plain, readings[0].names
    errors = dict.fromkeys(range(len(readings)), 0)
    telling = 0
    for box in _probes(plain.info.box):
        with naming(names.picture):
            decoded = plain.read(box)
        with naming(names.original):
            added = _probe_errors({number: readings[number] for number in errors}, box, decoded)
        if not added:
            return readings[min(errors)]  # Reading it is refused, with the range of its samples.
        errors = {number: errors[number] + error for number, error in added.items()}
        if decoded.min() < decoded.max():
            telling += 1
        if telling >= MAX_PROBES or (telling >= MIN_PROBES and _is_clear(readings, errors)):
            break
    return readings[min(errors, key=errors.__getitem__)]


def _probes(whole: Box) -> list[Box]:
    """Return the picture's cells in an order in which any first few are spread over it."""
    cells = list(whole.cells(PROBE_SIDE, PROBE_SIDE))
    order = sorted(range(len(cells)), key=lambda number: number * GOLDEN_RATIO % 1)
    return [cells[number] for number in order]


def _probe_errors(readings: dict[int, Master], box: Box, decoded: Samples) -> dict[int, int]:
    """Return the squared error of each reading that can hold the samples in ``box``."""
    rows = slice(None, None, max(decoded.size // SAMPLES_PER_PROBE, 1))
    errors = {}
    for raster in {id(reading.view): reading.view.raster for reading in readings.values()}.values():
        samples = raster.read(box)
        lowest, highest = int(samples.min()), int(samples.max())
        for number, reading in readings.items():
            if reading.view.raster is raster and reading.scaling.holds(lowest, highest, reading.info):
                errors[number] = squared_error(reading.scaling.apply(samples[rows], reading.info), decoded[rows])
    return errors


def _is_clear(readings: list[Master], errors: dict[int, int]) -> bool:
    """Rules of rounding differ by a level at most, so only the view and the depth need a clear lead."""

    def kind(number: int) -> tuple[int, int]:
        return id(readings[number].view), readings[number].scaling.bits

    best = min(errors, key=errors.__getitem__)
    return all(error > CLEAR_LEAD * errors[best] for number, error in errors.items() if kind(number) != kind(best))
