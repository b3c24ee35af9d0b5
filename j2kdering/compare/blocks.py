"""The blocks into which a sidecar divides a region, and the filter that each one gets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels.filters.plans import ERODE
from ..picture import Box, Raster
from ..sidecar import Sidecar
from ..stages.morph import MorphParams
from ..stages.morph.filtering import find_tree
from ..stages.window import Site, read_window
from .scope import STAGE_NAMES

STAGE_TITLES = {
    "network": "neural network",
    "wiener": "Wiener filter",
    "morph": "morphology",
    "cross_band": "other bands",
}


class Filter(NamedTuple):
    """The stages that cover a whole unit, and a block's own morphological filter if it has one."""

    stages: tuple[str, ...]
    morph: int | None = None

    @property
    def erodes(self) -> bool:
        return bool((self.morph or 0) & ERODE)

    @property
    def title(self) -> str:
        if self.morph is not None:
            return "erode" if self.erodes else "dilate"
        if not self.stages:
            return "left alone"
        return " + ".join(STAGE_TITLES[name] for name in self.stages) + " only"

    @property
    def element(self) -> list[bool]:
        """The structuring element's nine places, row by row."""
        neighbours = [bool((self.morph or 0) >> bit & 1) for bit in range(8)]
        return [*neighbours[:4], True, *neighbours[4:]]


@dataclass(frozen=True)
class Blocks:
    """Of the first group of channels, relative to the region."""

    squares: list[tuple[int, int, int]]
    """Each block's x, y and side. It may reach past the region."""
    filters: list[Filter]
    chosen: NDArray[np.uint8]
    """For each pixel, an index into ``filters``."""


def find_blocks(sidecar: Sidecar | None, unfiltered: Raster, region: Box) -> Blocks:
    chosen = np.zeros((region.height, region.width), np.uint8)
    if sidecar is None:
        return Blocks([], [Filter(("network",))], chosen)
    header, squares = sidecar.header, []
    numbers: dict[Filter, int] = {}

    def number(kind: Filter) -> int:
        # A palette has 256 colours. Only a sidecar from another encoder could need more.
        if len(numbers) < 256:
            numbers.setdefault(kind, len(numbers))
        return numbers.get(kind, 255)

    for unit in header.units(region):
        stages = sidecar.unit(unit).groups.get(0, ())
        base = Filter(tuple(STAGE_NAMES[type(params)] for params in stages if not isinstance(params, MorphParams)))
        part, (left, top, _, _) = unit.within(region), unit.relative_to(region)
        morph = next((params for params in stages if isinstance(params, MorphParams)), None)
        if morph is None:
            squares.append((left, top, header.unit_size))
            chosen[part.relative_to(region).slices] = number(base)
            continue
        plain = read_window(unfiltered, unit).channels(header.group(0))
        tree = find_tree(morph, Site(unit, plain, (header.info.lowest, header.info.highest), header.phase, 1))
        for level, leaves in enumerate(reversed(tree.leaves)):
            side = 1 << (morph.cell_log2 + level)
            corners = np.argwhere(leaves)[:, ::-1] * side + (left, top)
            meeting = ((corners > -side) & (corners < (region.width, region.height))).all(axis=1)
            squares += [(x, y, side) for x, y in corners[meeting].tolist()]
        palette = np.array([number(base), *(number(Filter((), code)) for code in morph.filters)], np.uint8)
        rows, columns = (np.arange(s.start, s.stop) >> morph.cell_log2 for s in part.relative_to(unit).slices)
        chosen[part.relative_to(region).slices] = palette[tree.paint(morph.choices)][np.ix_(rows, columns)]
    return Blocks(squares, list(numbers), chosen)
