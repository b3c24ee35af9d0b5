"""Reading the step of a file from our optimising encoder, which keeps every coding pass and so states the truth.

OpenJPEG and Kakadu state fine steps whatever the rate, and then leave passes out. Their steps weigh every band alike.
Ours differ from level to level in a pattern of their own, one for each tuning, and that is how a file is known.
"""

from __future__ import annotations

from ..jpeg2000 import Jpeg2000Image
from ..jpeg2000.reading.steps import stated_steps
from ..jpeg2000.writing.optimising.quantisation import Quantiser
from ..jpeg2000.writing.optimising.tunings import TUNINGS
from ..kernels import encoder as native

MAX_SPREAD = 1 + 2.0**-10
"""A header rounds each step down by up to half of this."""

NETWORK_STEP_PER_STEP = {"psnr": 0.42, "visual": 0.55}
"""By tuning. Fitted on the training pictures; the gain is nearly flat within a fifth either way."""


def stated_network_step(image: Jpeg2000Image) -> float | None:
    """Return the network's step for a channel that was coded alone, or None if the file is another encoder's."""
    steps = stated_steps(image, 0)
    # One band makes no pattern, and the pattern comes from the C kernels.
    if steps is None or len(steps) == 1 or not native.is_available():
        return None
    components = 3 if image.describe()["colour_transform"] else 1
    levels = len(steps) // 3
    for tune, ratio in NETWORK_STEP_PER_STEP.items():
        by_band = steps / Quantiser(components, image.info.bits, levels, TUNINGS[tune]).relative_steps[0]
        if by_band.max() <= MAX_SPREAD * by_band.min():
            return ratio * float(by_band.max())
    return None
