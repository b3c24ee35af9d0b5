"""A quad-tree over a rectangle of any size, handled a whole level at a time.

Level 0 is the root, a square whose side is a power of two; the last level holds the smallest blocks, the
*cells*. Blocks wholly outside the rectangle do not exist. Nodes are ordered by level, then row, then column.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Pyramid = list[NDArray[Any]]
"""An array for each level, root first, whose last two axes are that level's rows and columns."""


def level_shapes(height: int, width: int, cell_log2: int) -> list[tuple[int, int]]:
    root_log2 = max((max(height, width) - 1).bit_length(), cell_log2)
    return [(-(-height >> log2), -(-width >> log2)) for log2 in range(root_log2, cell_log2 - 1, -1)]


def merge_quads(values: NDArray[Any], merge: np.ufunc = np.add, times: int = 1) -> NDArray[Any]:
    """Merge each 2×2 of the last two axes into one value; an odd last row or column stands alone."""
    for _ in range(times):
        rows = values[..., ::2, :].copy()
        paired = rows[..., : values.shape[-2] // 2, :]
        merge(paired, values[..., 1::2, :], out=paired)
        values = rows[..., ::2].copy()
        paired = values[..., : rows.shape[-1] // 2]
        merge(paired, rows[..., 1::2], out=paired)
    return values


def pyramid(cells: NDArray[Any], merge: np.ufunc = np.add) -> Pyramid:
    levels = [cells]
    while levels[0].shape[-2:] != (1, 1):
        levels.insert(0, merge_quads(levels[0], merge))
    return levels


def to_children(values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    return values.repeat(2, axis=0).repeat(2, axis=1)[: shape[0], : shape[1]]


@dataclass(frozen=True)
class QuadTree:
    nodes: list[Mask]
    leaves: list[Mask]

    @classmethod
    def grow(cls, shapes: list[tuple[int, int]], splits: Callable[[int, Mask], Mask]) -> QuadTree:
        """Grow a tree. ``splits(level, nodes)`` gives one decision for each node of a level, in order."""
        nodes, leaves = [np.ones((1, 1), bool)], []
        for level, below in enumerate(shapes[1:]):
            split = np.zeros_like(nodes[level])
            split[nodes[level]] = splits(level, nodes[level])
            leaves.append(nodes[level] & ~split)
            nodes.append(to_children(split, below))
        return cls(nodes, [*leaves, nodes[-1]])

    @classmethod
    def splitting(cls, splits: Pyramid, shapes: list[tuple[int, int]]) -> QuadTree:
        """Grow the tree that splits each node marked in ``splits``."""
        return cls.grow(shapes, lambda level, nodes: splits[level][nodes])

    @property
    def block_count(self) -> int:
        return sum(int(np.count_nonzero(leaves)) for leaves in self.leaves)

    def flags(self) -> Mask:
        """Return the split decision of each node that could split."""
        return ~self.at_branches(self.leaves).astype(bool)

    def at_branches(self, values: Pyramid) -> NDArray[Any]:
        """Return the values of the nodes that could split, in order."""
        found = [level[nodes] for level, nodes in zip(values, self.nodes[:-1], strict=False)]
        return np.concatenate(found) if found else np.zeros(0, np.int64)

    def at_blocks(self, values: Pyramid) -> NDArray[Any]:
        """Return the values of the leaves, in order, along the last axis."""
        return np.concatenate([level[..., leaves] for level, leaves in zip(values, self.leaves, strict=True)], axis=-1)

    def paint(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return for each cell the value of the block that holds it."""
        cells, used = np.zeros((1, 1), values.dtype), 0
        for leaves in self.leaves:
            cells = to_children(cells, leaves.shape).copy()
            count = int(np.count_nonzero(leaves))
            cells[leaves] = values[used : used + count]
            used += count
        return cells
