"""Growing the encoder's tree again in the decoder, safely.

JPEG 2000 decoders disagree by one on about 0.1% of 8-bit samples. One changed split would shift every later
filter index onto the wrong block, so the encoder lists outright the decisions that such noise could change, and
a checksum of all the decisions catches whatever is left.
"""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...errors import DamagedSidecarError, WrongSidecarError
from .quadtree import Mask, Pyramid, QuadTree

CHANGED_SHARE = 0.001
RISK_PER_NODE = 1e-5


@dataclass(frozen=True)
class Replay:
    """Split where ``feature > threshold``, except at the ``pinned`` positions in the order of decisions."""

    partition: str
    threshold: int
    pinned: NDArray[np.int64]
    pinned_splits: Mask
    checksum: int


def fragile_nodes(features: Pyramid, partition: str, threshold: int, cell_log2: int) -> Pyramid:
    """Return the nodes that another decoder's samples could put on the other side of the threshold."""
    fragile = []
    for level, feature in enumerate(features):
        # A range moves by two at most, however many samples change.
        rise = fall = 2
        if partition == "dfqp":
            # A changed sample moves an HH sum by one: always up from a zero coefficient, else up or down alike.
            changes = CHANGED_SHARE * 4 ** (cell_log2 + len(features) - 1 - level)
            rise, fall = _most_events(changes), _most_events(changes / 2)
        fragile.append((feature > threshold - rise) & (feature <= threshold + fall))
    return fragile


def record(tree: QuadTree, fragile: Pyramid, partition: str, threshold: int) -> Replay:
    """Describe a tree that follows the threshold at every node that is not fragile."""
    pinned, flags = np.flatnonzero(tree.at_branches(fragile)), tree.flags()
    return Replay(partition, threshold, pinned, flags[pinned], _checksum(flags))


def replay(plan: Replay, features: Pyramid) -> QuadTree:
    decided = 0

    def splits(level: int, nodes: Mask) -> Mask:
        nonlocal decided
        flags: Mask = features[level][nodes] > plan.threshold
        here = (plan.pinned >= decided) & (plan.pinned < decided + len(flags))
        flags[plan.pinned[here] - decided] = plan.pinned_splits[here]
        decided += len(flags)
        return flags

    tree = QuadTree.grow([level.shape for level in features], splits)
    if _checksum(tree.flags()) != plan.checksum or (plan.pinned >= decided).any():
        raise WrongSidecarError(
            "the sidecar's blocks cannot be found again in these pixels: it was made for another picture, "
            "or this JPEG 2000 decoder's output differs too much from OpenJPEG's"
        )
    return tree


def read_flags(flags: Mask, shapes: list[tuple[int, int]]) -> QuadTree:
    """Grow a tree from stored decisions."""
    decided = 0

    def splits(level: int, nodes: Mask) -> Mask:
        nonlocal decided
        start, decided = decided, decided + int(np.count_nonzero(nodes))
        if decided > len(flags):
            raise DamagedSidecarError("the sidecar is damaged: its quad-tree has too few split flags")
        return flags[start:decided]

    tree = QuadTree.grow(shapes, splits)
    if decided != len(flags):
        raise DamagedSidecarError("the sidecar is damaged: its quad-tree has too many split flags")
    return tree


def _checksum(flags: Mask) -> int:
    return zlib.crc32(flags.astype(np.uint8).tobytes())


def _most_events(mean: float) -> int:
    """Return the Poisson count that is exceeded with less than the accepted risk."""
    if mean > 100:
        return math.ceil(mean + 5 * math.sqrt(mean))
    count, chance = 0, math.exp(-mean)
    beyond = 1 - chance
    while beyond > RISK_PER_NODE:
        count += 1
        chance *= mean / count
        beyond -= chance
    return count
