"""The sets of coding options that archives ask for, and how single options override them."""

from __future__ import annotations

import warnings
from typing import Any

from ...errors import DeringError, DeringWarning
from ...picture import PictureInfo
from ...support.arguments import check_choice
from .options import CodingOptions, rising_rates

NDNP_BPP = 1.0
_NDNP_EARLIER_LAYERS = (
    *(0.015625, 0.01858, 0.0221, 0.025, 0.03125, 0.03716, 0.04419, 0.05, 0.0625, 0.07, 0.088, 0.1),
    *(0.125, 0.15, 0.18, 0.21, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.84),
)

PROFILES: dict[str, dict[str, Any]] = {
    # The Library of Congress's National Digital Newspaper Program.
    "ndnp": {
        "levels": 6,
        "tile": 1024,
        "progression": "RLCP",
        "layers": len(_NDNP_EARLIER_LAYERS) + 1,
        "layer_shares": _NDNP_EARLIER_LAYERS,
        "bypass": True,
    },
    # What image servers and range requests need, and no more: each tile's resolutions apart, and indexes to them.
    "web": {"levels": 6, "tile": 512, "progression": "RPCL", "tile_parts": "resolution", "plt": True, "tlm": True},
    # Digital Bodleian's. Its layers, precincts and markers cost much at low rates.
    "iiif": {
        "levels": 6,
        "tile": 512,
        "progression": "RPCL",
        "layers": 6,
        "precincts": (256, 256, 128),
        "tile_parts": "resolution",
        **dict.fromkeys(("sop", "eph", "plt", "tlm"), True),
    },
}


def implied_bpp(profile: str | None, layer_rates: object) -> float | None:
    """Return the rate that serves as the target where none is given."""
    if layer_rates is not None:
        return rising_rates(layer_rates)[-1]
    return NDNP_BPP if profile == "ndnp" else None


def coding_options(profile: str | None, stated: dict[str, Any], bpp: float | None = None) -> CodingOptions:
    """Lay the ``stated`` options that are not None over a profile's. ``bpp`` is the target, if that is a size."""
    if profile is not None:
        check_choice("profile", profile, tuple(PROFILES))
    given = {name: value for name, value in stated.items() if value is not None}
    if "layer_rates" in given:
        given |= _stated_layers(given, bpp)
    options = PROFILES.get(profile or "", {}) | given
    if profile is not None and options.get("layers") != PROFILES[profile].get("layers"):
        options.pop("layer_shares", None)
    return CodingOptions(**options)


def warn_of_misfit(profile: str | None, info: PictureInfo) -> None:
    if profile == "ndnp" and (info.channels, info.bits, info.signed) != (1, 8, False):
        warnings.warn("NDNP asks for 8-bit grey, and this picture is kept as it is", DeringWarning, stacklevel=3)


def _stated_layers(given: dict[str, Any], bpp: float | None) -> dict[str, Any]:
    """The last layer ends at the target: it is the highest rate's if they agree, and a further one if not."""
    rates = rising_rates(given["layer_rates"])
    # Allow for a target that was rounded to whole bytes, or given as a ratio.
    if bpp is not None and bpp < 0.99 * rates[-1]:
        raise DeringError(f"`layer_rates` goes up to {rates[-1]:g} bits per pixel, above the target's {bpp:.4g}")
    earlier = rates[:-1] if bpp is not None and bpp <= 1.01 * rates[-1] else rates
    layers = len(earlier) + 1
    if given.get("layers", layers) != layers:
        raise DeringError(f"`layers` is {given['layers']}, but `layer_rates` and the target make {layers}")
    return {"layers": layers, "layer_rates": earlier, "layer_shares": ()}
