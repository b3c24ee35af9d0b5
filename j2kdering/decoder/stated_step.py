"""Reading the step of a file from our optimising encoder, which keeps every coding pass and so states the truth.

OpenJPEG, Grok and Kakadu state fine steps whatever the rate, and then leave passes out. Their steps give every band
the same error, whereas ours are fitted band by band; and they sign their files, which ours does not. A file that is in
any doubt is left to the estimate.
"""

from __future__ import annotations

import numpy as np

from ..jpeg2000 import Jpeg2000Image
from ..jpeg2000.reading.steps import has_text_comment, stated_steps
from ..jpeg2000.writing.optimising.quantisation import Quantiser
from ..jpeg2000.writing.optimising.tunings import Tuning
from ..kernels import encoder as native

MIN_SPREAD = 1.1
"""Of the bands' errors: OpenJPEG's is under 1.02, and ours was over 1.25 on every training picture."""

_EVEN = Tuning(sensitivities=((1.0,),) * 3)

_FIVE_FINEST_LEVELS = slice(-15, None)
"""Beyond them, OpenJPEG's table of the wavelet's norms is rough."""

FINEST_BELIEVED = 2.0
"""In sample values. Fixed steps mostly lie below it, and a file that is really so fine is never filtered."""

NETWORK_STEP_PER_STEP = 0.42
"""Fitted on the training pictures. It serves both tunings, and the gain is nearly flat within a fifth either way."""

_STRAIGHT_FINE_BANDS = [-6, -5, -3, -2]
"""HL and LH of the two finest levels."""


def stated_network_step(image: Jpeg2000Image, component: int) -> float | None:
    """Return the network's step for a component, or None if the header's steps may not be the real ones."""
    steps = stated_steps(image, component)
    # The wavelet's norms come from the C kernels.
    if steps is None or has_text_comment(image) or not native.is_available():
        return None
    levels = len(steps) // 3
    if levels < 2:
        return None
    errors = steps / Quantiser(1, image.info.bits, levels, _EVEN).relative_steps[0]
    errors = errors[_FIVE_FINEST_LEVELS]
    step = float(np.exp(np.log(errors[_STRAIGHT_FINE_BANDS]).mean()))
    if errors.max() < MIN_SPREAD * errors.min() or step < FINEST_BELIEVED:
        return None
    return NETWORK_STEP_PER_STEP * step
