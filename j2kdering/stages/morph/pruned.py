"""Fitting past the paper: the tree and its filters are chosen to minimise error plus the price of their bits."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...kernels.plans import MORPH_REACH
from ...picture import Samples
from ..window import Site, Window
from .elements import candidate_filters
from .filtering import MorphParams
from .quadtree import Pyramid, QuadTree, merge_quads
from .selection import best_filters, savings

CELL_LOG2 = 2
SPLIT_BITS = 1.0
SEARCH_STEPS = 10


def fit_at_price(original: Samples, decoded: Window, site: Site, *, byte_price: float) -> MorphParams | None:
    """Return the tree that best pays for its bytes. It is tried on every picture, so it tries few filters."""
    pruner = _Pruner(original, decoded.crop(site.unit.grown(MORPH_REACH)), elements=8, strength=4)
    params, _ = pruner.prune(byte_price / 8)
    return params if params.choices.any() else None


def fit_to_room(
    original: Samples, decoded: Window, site: Site, *, room: int, size_of: Callable[[MorphParams], int]
) -> MorphParams | None:
    """Return the tree that saves the most error within ``room`` bytes."""
    best, most_saved = None, 0.0
    for strength in (2, 4, 6):
        pruner = _Pruner(original, decoded.crop(site.unit.grown(MORPH_REACH)), elements=16, strength=strength)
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
    def __init__(self, original: Samples, source: Samples, *, elements: int, strength: int) -> None:
        candidates = candidate_filters(elements)
        saved = savings(original, source, candidates, CELL_LOG2, strength)
        # Pruned trees seldom reach the cells, so the filters are ranked on blocks one size up.
        kept = best_filters(saved[max(len(saved) - 2, 0)].reshape(len(candidates), -1))
        self._filters = tuple(candidates[index] for index in kept)
        self._strength = strength
        self._saved: Pyramid = [level[kept].astype(np.float32) for level in saved]
        self.most_saved = max(float(level.max(initial=0)) for level in self._saved)

    def prune(self, bit_price: float) -> tuple[MorphParams, float]:
        """Return the best tree at a price, and the error it saves."""
        # Leaving a block alone is the commonest choice, and so the cheapest to code.
        alone_price, filter_price = 1.0 * bit_price, 4.0 * bit_price
        splits: Pyramid = []
        below: NDArray[np.float32] | None = None
        for saved in reversed(self._saved):
            worth = np.maximum(saved.max(axis=0) - filter_price, -alone_price)
            if below is not None:
                divided = merge_quads(below)
                splits.insert(0, divided > worth)
                worth = np.maximum(worth, divided) - SPLIT_BITS * bit_price
            below = worth
        tree = QuadTree.splitting(splits, [level.shape[1:] for level in self._saved])

        scores = tree.at_blocks(self._saved)
        best = scores.max(axis=0)
        filtered = best > filter_price - alone_price
        choices = np.where(filtered, scores.argmax(axis=0) + 1, 0).astype(np.uint8)
        params = MorphParams(CELL_LOG2, self._strength, self._filters, tree.flags(), choices)
        return params, float(best[filtered].sum(dtype=np.float64))
