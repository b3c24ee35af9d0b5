"""Fitting past the paper: the tree and its filters are chosen to minimise error + slope × bits."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from ...kernels.filters.plans import MORPH_REACH
from ...picture import Samples
from ..window import Site, Window
from .elements import candidate_filters
from .filtering import MorphParams
from .quadtree import Pyramid, QuadTree, merge_quads
from .selection import best_filters, savings

CELL_LOG2 = 2
SPLIT_BITS = 1.0
SEARCH_STEPS = 10


def fit_at_slope(original: Samples, decoded: Window, site: Site, *, slope: float) -> tuple[MorphParams | None, float]:
    """Return the tree that best pays for its bytes, and what it saves. It is always tried, so it tries few filters."""
    params, saved = _Pruner(original, decoded, site, elements=8, strength=4).prune(slope / 8)
    return params if params.choices.any() else None, saved


def survey(original: Samples, decoded: Window, site: Site) -> Iterator[tuple[MorphParams, float]]:
    """Yield ever larger trees, and the error that each saves."""
    pruner = _Pruner(original, decoded, site, elements=8, strength=4)
    for halvings in range(math.ceil(math.log2(pruner.most_saved + 2)) + 2):
        yield pruner.prune(pruner.most_saved / 2**halvings)


def fit_to_room(
    original: Samples, decoded: Window, site: Site, *, room: int, size_of: Callable[[MorphParams], int]
) -> MorphParams | None:
    """Return the tree that saves the most error within ``room`` bytes."""
    best, most_saved = None, 0.0
    for strength in (2, 4, 6):
        pruner = _Pruner(original, decoded, site, elements=16, strength=strength)
        low, high = -2.0, math.log2(pruner.most_saved + 2)
        for _ in range(SEARCH_STEPS):
            middle = (low + high) / 2
            params, saved = pruner.prune(2**middle)
            if size_of(params) > room:
                low = middle
                continue
            high = middle
            if saved > most_saved:
                best, most_saved = params, saved
    return best


class _Pruner:
    def __init__(self, original: Samples, decoded: Window, site: Site, *, elements: int, strength: int) -> None:
        candidates = candidate_filters(elements)
        source = decoded.crop(site.unit.grown(MORPH_REACH))
        saved = savings(original, source, candidates, CELL_LOG2, strength, threads=site.threads)
        # Pruned trees seldom reach the cells, so the filters are ranked on blocks one size up.
        kept = best_filters(saved[max(len(saved) - 2, 0)].reshape(len(candidates), -1))
        self._filters = tuple(candidates[index] for index in kept)
        self._strength = strength
        self._saved: Pyramid = [level[kept].astype(np.float32) for level in saved]
        self.most_saved = max(float(level.max(initial=0)) for level in self._saved)

    def prune(self, bit_slope: float) -> tuple[MorphParams, float]:
        """Return the best tree at a slope, and the error it saves."""
        # Leaving a block alone is the commonest choice, and so the cheapest to code.
        alone_cost, filter_cost = 1.0 * bit_slope, 4.0 * bit_slope
        splits: Pyramid = []
        below: NDArray[np.float32] | None = None
        for saved in reversed(self._saved):
            worth = np.maximum(saved.max(axis=0) - filter_cost, -alone_cost)
            if below is not None:
                divided = merge_quads(below)
                splits.insert(0, divided > worth)
                worth = np.maximum(worth, divided) - SPLIT_BITS * bit_slope
            below = worth
        tree = QuadTree.splitting(splits, [level.shape[1:] for level in self._saved])

        scores = tree.at_blocks(self._saved)
        best = scores.max(axis=0)
        filtered = best > filter_cost - alone_cost
        choices = np.where(filtered, scores.argmax(axis=0) + 1, 0).astype(np.uint8)
        params = MorphParams(CELL_LOG2, self._strength, self._filters, tree.flags(), choices)
        return params, float(best[filtered].sum(dtype=np.float64))
