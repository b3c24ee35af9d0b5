"""Fitting by Wang and Hwang's method, and by its two rivals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...kernels.plans import FULL_STRENGTH, MORPH_REACH
from ...kernels.twins.planes import luma
from ...picture import Samples
from ..window import Site, Window
from .elements import candidate_filters
from .features import REPLAYABLE, edge_counts
from .filtering import MorphParams
from .options import MorphOptions
from .replay import record, split_above
from .selection import Scores, best_filters, choose, savings

YEN_CHEN_ELEMENTS = 4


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
    cell_log2 = int(options.min_block).bit_length() - 1
    yen_chen = options.partition == "canny"
    candidates = candidate_filters(options.elements)
    source = decoded.crop(site.unit.grown(MORPH_REACH))
    saved = savings(original, source, candidates, cell_log2, FULL_STRENGTH, absolute=yen_chen)
    if yen_chen:
        features = edge_counts(luma(original), cell_log2)
    else:
        features = REPLAYABLE[options.partition](luma(site.plain.crop(site.unit)), cell_log2)
    # Edges come from the original, and decoders differ too much on deep samples.
    replayable = not yen_chen and original.itemsize == 1

    def at_threshold(threshold: int) -> MorphParams:
        tree = split_above(features, threshold)
        scores = tree.at_blocks(saved)
        kept = _best_elements(scores) if yen_chen else best_filters(scores)
        filters = tuple(candidates[index] for index in kept)
        stored = MorphParams(cell_log2, FULL_STRENGTH, filters, tree.flags(), choose(scores[kept]))
        if not replayable:
            return stored
        replayed = replace(stored, splits=record(tree, features, options.partition, threshold, cell_log2))
        return min(replayed, stored, key=size_of)

    if options.threshold is not None:
        return at_threshold(int(options.threshold))
    thresholds = np.unique(np.concatenate([[0], *(level.ravel() for level in features[:-1])]))
    best, low, high = None, 0, len(thresholds)
    while low < high:
        middle = (low + high) // 2
        params = at_threshold(int(thresholds[middle]))
        if size_of(params) <= room:
            best, high = params, middle
        else:
            low = middle + 1
    return best


def _best_elements(saved: Scores) -> NDArray[np.intp]:
    """Yen and Chen keep the four best elements, each with both its operations."""
    elements = len(saved) // 2
    kept = best_filters(np.maximum(saved[:elements], saved[elements:]), YEN_CHEN_ELEMENTS)
    return np.concatenate([kept, kept + elements])
