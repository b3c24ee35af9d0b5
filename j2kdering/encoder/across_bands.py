"""Adding the stage across bands to a unit whose groups have their other stages."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

import numpy as np

from ..picture import PictureInfo
from ..sidecar import SidecarHeader
from ..stages import cross_band
from ..stages.goal import Goal
from .methods import GroupFit, Recipe

USUAL_BYTES_OF_A_BAND = 32


def bands_to_correct(recipe: Recipe, header: SidecarHeader, info: PictureInfo) -> int:
    """Return how many of the first channels the stage may read and change. Alpha is never among them."""
    count = info.channels - (info.alpha or info.maybe_alpha)
    has_several_groups = count > header.group(0).stop
    return count if has_several_groups and recipe.cross_band and recipe.method not in ("morph", "none") else 0


def fit_across_bands(fits: Sequence[GroupFit], goal: Goal, count: int, room: int) -> int:
    """Keep the stage in each group where it pays and has room, and return the room left. ``goal`` has all channels."""
    slopes = [fit.slope for fit in fits for _ in range(fit.channels)][:count]
    decoded = np.concatenate([fit.samples for fit in fits], axis=2)
    bands = dict(enumerate(cross_band.fit(goal, decoded, slopes)))
    corrected = cross_band.apply(decoded, bands, goal.site.unit, goal.site)
    channels = iter(bands)
    for fit in fits:
        own = list(islice(channels, fit.channels))
        if any(bands[channel].taps for channel in own):
            params = cross_band.CrossBandParams(tuple(bands[channel] for channel in own))
            room -= fit.keep_last(params, corrected[:, :, own[0] : own[-1] + 1], room)
    return room
