"""The sentences that the page, the crops and the terminal share, so that all three say the same."""

from __future__ import annotations

import math

from ..picture import Box
from .comparison import Comparison

NOTABLE_SHARE = 0.02


def decibels(psnr: float) -> str:
    return f"{psnr:.2f} dB" if math.isfinite(psnr) else "exact"


def signed_decibels(gain: float) -> str:
    if math.isinf(gain):
        return "exact against lossy" if gain > 0 else "lossy against exact"
    return f"{gain:+z.2f} dB"


def place(box: Box) -> str:
    return f"{box.width} × {box.height} pixels at {box.x}, {box.y}"


def cost(comparison: Comparison) -> str:
    scope = comparison.scope
    return f"picture {scope.picture_bytes:,} B + sidecar {scope.sidecar_bytes:,} B = {scope.total_bytes:,} B"


def verdict(comparison: Comparison) -> str:
    gain = signed_decibels(comparison.net_gain)
    return f"net gain {gain} over plain JPEG 2000 at the same total ({cost(comparison)})"


def coverage(comparison: Comparison) -> str:
    scope, region = comparison.scope, comparison.region
    if region == comparison.info.box:
        return "All figures cover the whole picture."
    measured = "the whole picture" if scope.whole else f"only the tiles around it ({place(scope.box)}), without headers"
    return f"The region shown is {place(region)}. Bytes, PSNR and gains cover {measured}."


def caveats(comparison: Comparison) -> list[str]:
    """Return what a reader must know to judge this report and would not guess."""
    info, coding, scope, window = comparison.info, comparison.coding, comparison.scope, comparison.window
    notes = []
    if window != (0, 255):
        notes.append(
            f"Samples from {window[0]:,} to {window[1]:,} are shown as black to white, alike in all four versions. "
            "Ringing and blockiness are scored as shown; PSNR and SSIM use the true samples."
        )
    if info.colour == "bands":
        notes.append(f"The mean of the {info.extra_bands} bands is shown.")
    elif info.extra_bands:
        notes.append("Only red, green and blue are shown, but every band counts in PSNR, SSIM and the error.")
    if info.colour == "xyz":
        notes.append("X, Y and Z are shown unconverted, as red, green and blue.")
    if info.colour == "cmyk":
        notes.append("CMYK is shown by a simple conversion, without its profile.")
    if info.alpha:
        notes.append("Opacity is not shown, but it counts in PSNR, SSIM and the error.")
    if not scope.sidecar_parts:
        notes.append("There is no sidecar: the filter's strength is estimated from the codestream.")
    weaker = coding["wavelet"] != "9/7" or (info.colour == "rgb" and not coding["colour_transform"])
    if weaker and math.isfinite(comparison.curve.baseline.psnr):
        notes.append(
            "This file uses the 5/3 wavelet or no colour transform, and plain JPEG 2000 is coded with the 9/7 wavelet "
            "and the transform. The net gain includes that handicap."
        )
    if (extra := scope.header_bytes - comparison.curve.header_bytes) > NOTABLE_SHARE * scope.total_bytes:
        notes.append(
            f"This file has {extra:,} B more of headers and metadata, which plain JPEG 2000 spends on the picture. "
            "The net gain includes that handicap."
        )
    return notes
