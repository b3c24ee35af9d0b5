"""Finding every fault of a sidecar that shows without its picture's samples."""

from __future__ import annotations

from ..errors import DamagedSidecarError, WrongSidecarError
from ..picture import Box
from ..stages.morph import MorphParams
from ..stages.morph.quadtree import level_shapes
from ..stages.morph.replay import Replay, read_flags
from .container import Sidecar


def check_units(sidecar: Sidecar) -> None:
    for box in sidecar.header.units(sidecar.header.info.box):
        for stages in sidecar.unit(box).groups.values():
            for params in stages:
                if isinstance(params, MorphParams):
                    _check_tree(params, box)
    for level in sidecar.levels():
        check_units(level)


def _check_tree(params: MorphParams, unit: Box) -> None:
    shapes = level_shapes(unit.height, unit.width, params.cell_log2)
    if isinstance(params.splits, Replay):
        # The samples decide this tree, but none has more decisions than the one that splits everywhere.
        most_decisions = sum(rows * columns for rows, columns in shapes[:-1])
        if (params.splits.pinned >= most_decisions).any():
            raise WrongSidecarError("the sidecar was made for another picture: it splits a block that does not exist")
    elif read_flags(params.splits, shapes).block_count != len(params.choices):
        raise DamagedSidecarError("the sidecar is damaged: it does not hold one filter index for each block")
