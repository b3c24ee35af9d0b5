"""How many bytes a sidecar may take, and how many it is likely to."""

from __future__ import annotations

import math

from ..errors import DeringError
from ..jpeg2000.writing.assembly import Assembler
from ..sidecar import SidecarHeader, overhead
from .across_bands import USUAL_BYTES_OF_A_BAND
from .levels import level_count
from .methods import UNLIMITED, Recipe
from .reserve import LARGEST_RESERVE, RESERVE_MARGIN

MORPH_SHARE = 0.2
"""The sidecar's part of the total when method morph is given no budget. The paper's is 25 to 47%."""

FILTER_BYTES_PER_CHANNEL, LEVEL_BYTES = 18, 15
LARGEST_FILTER_SHARE = 0.03


class SidecarTooLarge(DeringError):
    """A set threshold makes more blocks than there are bytes for."""


def sidecar_allowance(recipe: Recipe, header: SidecarHeader, picture_size: int, room: int | None = None) -> int:
    """Return the most bytes that a sidecar may take. ``room`` is what a total size leaves for it."""
    least = overhead(header)
    if recipe.budget is not None and recipe.budget < least:
        raise DeringError(f"a sidecar budget of {recipe.budget} bytes is too small: its header alone takes {least}")
    if bounds := [int(bound) for bound in (recipe.budget, room) if bound is not None]:
        return min(bounds)
    if recipe.method == "morph" and not recipe.fixed_threshold:
        return max(int(picture_size * MORPH_SHARE / (1 - MORPH_SHARE)), least)
    return UNLIMITED


def expected_sidecar_size(recipe: Recipe, header: SidecarHeader, assembler: Assembler, size: int, bands: int) -> int:
    """Return the bytes to reserve at first, out of a total ``size``. ``bands`` may be corrected from each other."""
    allowance = sidecar_allowance(recipe, header, int(size * (1 - MORPH_SHARE)))
    if recipe.fills_room:
        return max(min(allowance, int(size * LARGEST_RESERVE)), overhead(header))
    levels = level_count(recipe, header.info, levels=assembler.levels, is_tiled=len(assembler.areas) > 1)
    units = sum(math.ceil(header.unit_count / 4**reduce) for reduce in range(levels + 1))
    filters = (
        units * (header.channels * FILTER_BYTES_PER_CHANNEL + bands * USUAL_BYTES_OF_A_BAND) + levels * LEVEL_BYTES
    )
    expected = overhead(header, filters) + min(filters, int(size * LARGEST_FILTER_SHARE))
    return min(expected + int(size * RESERVE_MARGIN), allowance)


def check_within(budget: int | None, size: int, sidecar: bytes) -> None:
    if budget is not None and size > budget:
        raise SidecarTooLarge(
            f"at this threshold the sidecar takes {len(sidecar):,} bytes, too many for a budget of {budget:,}: "
            "raise `threshold`, or leave it out"
        )
