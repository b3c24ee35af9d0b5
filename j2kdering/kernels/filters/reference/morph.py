"""The morphological kernel in NumPy."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ....picture import Samples
from ..plans import ERODE, FULL_STRENGTH, MORPH_REACH, NEIGHBOURS, MorphPlan
from .planes import luma, shifted


def change_by(plane: NDArray[np.int32], morph_filter: int, strength: int = FULL_STRENGTH) -> NDArray[np.int32]:
    """Return what one dilation or erosion adds to each sample inside the plane's rim."""
    centre = shifted(plane, MORPH_REACH)
    pick = np.minimum if morph_filter & ERODE else np.maximum
    change = centre.copy()
    for bit, (dy, dx) in enumerate(NEIGHBOURS):
        if morph_filter >> bit & 1:
            pick(change, shifted(plane, MORPH_REACH, dy, dx), out=change)
    change -= centre
    if strength != FULL_STRENGTH:
        # Rounds halves away from zero for both operations, so that neither is favoured.
        change *= strength
        change += 3 if morph_filter & ERODE else 4
        change >>= 3
    return change


def morph(source: Samples, target: Samples, bounds: tuple[int, int], plan: MorphPlan) -> None:
    height, width = target.shape[:2]
    rows, columns = (plan.y + np.arange(height)) >> plan.cell_log2, (plan.x + np.arange(width)) >> plan.cell_log2
    choices = plan.cells[rows][:, columns]
    plane = luma(source)
    change = np.zeros((height, width), np.int32)
    for number, morph_filter in enumerate(plan.filters, start=1):
        np.copyto(change, change_by(plane, morph_filter, plan.strength), where=choices == number)
    target[...] = (shifted(source, MORPH_REACH) + change[:, :, None]).clip(*bounds)
