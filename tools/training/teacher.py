"""Network 1's results, as a target for a smaller network.

Most of a picture's error cannot be predicted, and is only noise in the gradient. The teacher's corrections lack it.
"""

from __future__ import annotations

import numpy as np

from j2kdering.kernels import filters
from j2kdering.kernels.filters.plans import NETWORK_GRID, NetworkPlan
from j2kdering.picture import Samples
from j2kdering.stages.network.weights import FULL_NETWORK, load_model
from j2kdering.stages.scale import nearest_code, split_code

TAUGHT_SCALE = 16
"""The results are this many times too large, so that rounding hides nothing."""


def taught_by_network_1(decoded: Samples, step: float, peak: int) -> Samples:
    model = load_model(FULL_NETWORK)
    plan = NetworkPlan(model, *split_code(nearest_code(TAUGHT_SCALE * step)))
    rims = [(model.reach, model.reach + -side % NETWORK_GRID) for side in decoded.shape[:2]]
    source = np.pad(TAUGHT_SCALE * decoded.astype(np.uint16), [*rims, (0, 0)], "reflect")
    return filters.network(source, plan, (0, TAUGHT_SCALE * peak), 1)
