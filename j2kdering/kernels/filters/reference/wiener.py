"""The Wiener kernel in NumPy."""

from __future__ import annotations

import numpy as np

from ....picture import Samples
from ..plans import WIENER_REACH, WienerFilter
from .planes import opponent, shifted


def wiener(source: Samples, target: Samples, bounds: tuple[int, int], plain: Samples, plan: WienerFilter) -> None:
    planes = opponent(source)
    centres = [shifted(plane, WIENER_REACH) for plane in planes]
    sums = [
        carry * (centre - before) for carry, centre, before in zip(plan.carry, centres, opponent(plain), strict=True)
    ]
    for term in plan.terms:
        for side in (1, -1):
            difference = (
                shifted(planes[term.source], WIENER_REACH, side * term.dy, side * term.dx) - centres[term.source]
            )
            clipped = difference.clip(-term.clip, term.clip)
            sums[term.target] += term.raw_weight * difference + term.clipped_weight * clipped

    y, *chroma = (total >> shift for total, shift in zip(sums, plan.shift, strict=True))
    sixteenths = [y]
    if chroma:
        u, v = chroma
        sixteenths = [y + u + v, y - 2 * v, y - u + v]
    target[...] = (shifted(source, WIENER_REACH) + ((np.dstack(sixteenths) + 8) >> 4)).clip(*bounds)
