"""Fitting by Wang and Hwang's method, and by its two rivals."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...caching import cached_property
from ...kernels.filters.plans import FULL_STRENGTH, MORPH_REACH
from ...kernels.filters.reference.planes import luma
from ...picture import Samples
from ..window import Site, Window
from .elements import candidate_filters
from .features import REPLAYABLE, edge_counts
from .filtering import MorphParams
from .options import MorphOptions
from .quadtree import Pyramid, QuadTree, merge_quads
from .replay import fragile_nodes, record
from .selection import Scores, best_filters, choose, savings

YEN_CHEN_ELEMENTS = 4
SURVEYED_THRESHOLDS = 16


def fit(
    original: Samples,
    decoded: Window,
    site: Site,
    options: MorphOptions,
    *,
    room: int,
    size_of: Callable[[MorphParams], int],
) -> MorphParams | None:
    """Return the finest partition whose parameters fit in ``room`` bytes, or that of a threshold the user set."""
    trees = _Trees(original, decoded, site, options, size_of)
    if options.threshold is not None:
        return trees.at(int(options.threshold))
    found = _first_fitting(trees.thresholds(), trees.at, lambda params: size_of(params) <= room)
    if found is None or not trees.replayable:
        return None if found is None else found[1]

    # The decisions nearest the threshold are sent outright anyway, so they may as well go where they save most.
    # That also fills the room, which one step of the threshold can leave well short.
    threshold, params = found
    refined = _first_fitting(
        trees.fragile_benefits(threshold), partial(trees.at, threshold), lambda params: size_of(params) <= room
    )
    return params if refined is None else refined[1]


def survey(
    original: Samples, decoded: Window, site: Site, options: MorphOptions
) -> Iterator[tuple[MorphParams, float]]:
    """Yield ever finer partitions, and the error that each saves."""
    # Of two forms of one tree, either tells its size well enough.
    trees = _Trees(original, decoded, site, options, size_of=lambda params: 0)
    thresholds = trees.thresholds()
    for rank in np.unique(np.geomspace(1, len(thresholds), SURVEYED_THRESHOLDS).astype(int)):
        yield trees.at(int(thresholds[-rank])), trees.saved_at(int(thresholds[-rank]))


def _first_fitting(
    settings: NDArray[np.int64], build: Callable[[int], MorphParams], fits: Callable[[MorphParams], bool]
) -> tuple[int, MorphParams] | None:
    """Bisect rising settings, which give ever smaller parameters, for the first that fits."""
    best, low, high = None, 0, len(settings)
    while low < high:
        middle = (low + high) // 2
        params = build(int(settings[middle]))
        if fits(params):
            best, high = (int(settings[middle]), params), middle
        else:
            low = middle + 1
    return best


class _Trees:
    """The partitions of one unit, with every filter scored once on every possible block."""

    def __init__(
        self,
        original: Samples,
        decoded: Window,
        site: Site,
        options: MorphOptions,
        size_of: Callable[[MorphParams], int],
    ) -> None:
        self._partition, self._size_of = options.partition, size_of
        self._cell_log2 = int(options.min_block).bit_length() - 1
        self._yen_chen = options.partition == "canny"
        self._candidates = candidate_filters(options.elements)
        source = decoded.crop(site.unit.grown(MORPH_REACH))
        self._saved = savings(
            original,
            source,
            self._candidates,
            self._cell_log2,
            FULL_STRENGTH,
            absolute=self._yen_chen,
            threads=site.threads,
        )
        if self._yen_chen:
            self._features = edge_counts(luma(original), self._cell_log2)
        else:
            self._features = REPLAYABLE[options.partition](luma(site.plain.crop(site.unit)), self._cell_log2)
        # Edges come from the original, and decoders differ too much on deep samples.
        self.replayable = not self._yen_chen and original.itemsize == 1

    def thresholds(self) -> NDArray[np.int64]:
        return _distinct(self._features[:-1])

    def fragile_benefits(self, threshold: int) -> NDArray[np.int64]:
        return _distinct([level[near] for level, near in zip(self._benefits, self._fragile(threshold), strict=False)])

    def at(self, threshold: int, least_benefit: int | None = None) -> MorphParams:
        """Split above the threshold; with ``least_benefit``, fragile nodes split if that saves more error than it."""
        splits, fragile = [feature > threshold for feature in self._features], self._fragile(threshold)
        if least_benefit is not None:
            for split, near, benefit in zip(splits, fragile, self._benefits, strict=False):
                split[near] = benefit[near] > least_benefit
        tree = QuadTree.splitting(splits, [level.shape for level in splits])
        scores = tree.at_blocks(self._saved)
        kept = _best_elements(scores) if self._yen_chen else best_filters(scores)
        filters = tuple(self._candidates[index] for index in kept)
        stored = MorphParams(self._cell_log2, FULL_STRENGTH, filters, tree.flags(), choose(scores[kept]))
        if not self.replayable:
            return stored
        return min(replace(stored, splits=record(tree, fragile, self._partition, threshold)), stored, key=self._size_of)

    def saved_at(self, threshold: int) -> float:
        splits = [feature > threshold for feature in self._features]
        tree = QuadTree.splitting(splits, [level.shape for level in splits])
        return float(tree.at_blocks(self._saved).max(axis=0, initial=0).sum())

    def _fragile(self, threshold: int) -> Pyramid:
        return fragile_nodes(self._features, self._partition, threshold, self._cell_log2)

    @cached_property
    def _benefits(self) -> Pyramid:
        """For each node, the error saved by giving its four children a filter each."""
        best = [level.max(axis=0, initial=0) for level in self._saved]
        return [merge_quads(children) - own for own, children in pairwise(best)]


def _distinct(levels: Pyramid) -> NDArray[np.int64]:
    return np.unique(np.concatenate([[0], *(level.ravel() for level in levels)]))


def _best_elements(saved: Scores) -> NDArray[np.intp]:
    """Yen and Chen keep the four best elements, each with both its operations."""
    elements = len(saved) // 2
    kept = best_filters(np.maximum(saved[:elements], saved[elements:]), YEN_CHEN_ELEMENTS)
    return np.concatenate([kept, kept + elements])
