"""The morphological stage's parameters, and applying them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...errors import DamagedSidecarError
from ...kernels import filters
from ...kernels.filters.plans import MORPH_REACH, MorphPlan
from ...kernels.filters.reference.planes import luma
from ...picture import Box
from ..window import Site, Window
from .features import REPLAYABLE
from .quadtree import Mask, QuadTree, level_shapes
from .replay import Replay, read_flags, replay


@dataclass(frozen=True)
class MorphParams:
    cell_log2: int
    strength: int
    """Eighths of the filter's change that are applied; the paper applies all eight."""
    filters: tuple[int, ...]
    """Dilations first, then erosions."""
    splits: Replay | Mask
    choices: NDArray[np.uint8]
    """For each block, 0 to leave it alone or ``n`` for ``filters[n - 1]``."""


def needs(box: Box, params: MorphParams, phase: tuple[int, int]) -> Box:
    return box.grown(MORPH_REACH)


def find_tree(params: MorphParams, site: Site) -> QuadTree:
    """Return the unit's blocks. A replay reads the plain samples of the whole unit."""
    if isinstance(params.splits, Replay):
        features = REPLAYABLE[params.splits.partition](luma(site.plain.crop(site.unit)), params.cell_log2)
        tree = replay(params.splits, features)
    else:
        tree = read_flags(params.splits, level_shapes(site.unit.height, site.unit.width, params.cell_log2))
    if tree.block_count != len(params.choices):
        raise DamagedSidecarError("the sidecar is damaged: it does not hold one filter index for each block")
    return tree


def apply(decoded: Window, params: MorphParams, box: Box, site: Site) -> Window:
    cells = find_tree(params, site).paint(params.choices)
    x, y, _, _ = box.relative_to(site.unit)
    plan = MorphPlan(cells, params.filters, params.cell_log2, params.strength, x, y)
    return Window(filters.morph(decoded.crop(box.grown(MORPH_REACH)), plan, site.bounds, site.threads), box)
