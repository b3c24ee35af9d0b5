"""The sentences that the page, the crops and the terminal share, so that all three say the same."""

from __future__ import annotations

import math

from ..picture import Box
from .comparison import Comparison

NOTABLE_SHARE = 0.02
NOTABLE_LOSS = 0.05
"""Decibels. Encoders that aim at PSNR come closer to OpenJPEG than this."""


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
    if not scope.sidecar_parts:
        return f"picture {scope.picture_bytes:,} B, no sidecar"
    return f"picture {scope.picture_bytes:,} B + sidecar {scope.sidecar_bytes:,} B = {scope.total_bytes:,} B"


def verdict(comparison: Comparison) -> str:
    gain = signed_decibels(comparison.net_gain)
    return f"net gain {gain} over OpenJPEG at the same total ({cost(comparison)})"


def layout_cost(comparison: Comparison) -> list[str]:
    """The other gains compare like with like, and so would hide what tiles, layers and markers cost."""
    if comparison.default_curve is comparison.curve:
        return []
    gain = signed_decibels(comparison.gain_over_default)
    return [f"Layout: those gains are over OpenJPEG in this layout. Over its default file, the net gain is {gain}."]


def filter_title(comparison: Comparison) -> str:
    return "Blind filter" if comparison.filtered and not comparison.scope.sidecar_parts else "Sidecar"


def shares(comparison: Comparison) -> list[str]:
    """Return the encoder's share of the net gain and the sidecar's, each with its cost."""
    scope = comparison.scope
    encoder = f"Encoder: {signed_decibels(comparison.encoder_gain)} in any reader, in the picture's own bytes."
    if not comparison.filtered:
        return [encoder]
    cost = (
        f"{sidecar_cost_in_words(comparison)} for its {scope.sidecar_bytes:,} B"
        if scope.sidecar_parts
        else "in no bytes"
    )
    return [encoder, f"{filter_title(comparison)}: {signed_decibels(comparison.sidecar_gain)} with j2kdering, {cost}."]


def sidecar_cost_in_words(comparison: Comparison) -> str:
    if math.isinf(comparison.sidecar_cost):
        return "where OpenJPEG is exact"
    return f"from {signed_decibels(comparison.gross_gain)} less {comparison.sidecar_cost:.2f} dB"


def may_be_tuned_for_the_eye(comparison: Comparison) -> bool:
    """A file does not say what its encoder aimed at. A loss of PSNR that nothing else explains is the only sign."""
    return comparison.encoder_gain < -NOTABLE_LOSS and not _handicaps(comparison)


def encoder_notes(comparison: Comparison) -> list[str]:
    """Return why the picture may lose to OpenJPEG through no fault."""
    if not may_be_tuned_for_the_eye(comparison):
        return _handicaps(comparison)
    return [
        "Gains are in PSNR, which an encoder that is tuned for the eye gives up on purpose. "
        "If this picture was coded so, judge it by looking, not by the encoder's figure or the net gain."
    ]


def coverage(comparison: Comparison) -> str:
    scope, region = comparison.scope, comparison.region
    if region == comparison.info.box:
        return "All figures cover the whole picture."
    measured = "the whole picture" if scope.whole else f"only the tiles around it ({place(scope.box)}), without headers"
    return f"The region shown is {place(region)}. Bytes, PSNR and gains cover {measured}."


def caveats(comparison: Comparison) -> list[str]:
    """Return what a reader must know to judge this report and would not guess."""
    info, master, window = comparison.info, comparison.master, comparison.window
    notes = encoder_notes(comparison)
    if master.scaling.bits != info.bits:
        notes.append(f"The original is scaled from {master.scaling.bits} bits to the picture's {info.bits}.")
    if note := master.colour_note:
        notes.append(f"{note[0].upper()}{note[1:]}.")
    if master.view.ignores_orientation:
        notes.append("The original is taken as stored, since the picture ignores its orientation tag.")
    if window != (0, 255):
        notes.append(
            f"Samples from {window[0]:,} to {window[1]:,} are shown as black to white, alike in all versions. "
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
    if not comparison.filtered:
        notes.append("No sidecar was found, so nothing is filtered.")
    elif not comparison.scope.sidecar_parts:
        notes.append("There is no sidecar: the filter's strength is estimated from the codestream.")
    return notes


def _handicaps(comparison: Comparison) -> list[str]:
    info, coding, scope = comparison.info, comparison.coding, comparison.scope
    notes = []
    weaker = coding["wavelet"] != "9/7" or (info.colour == "rgb" and not coding["colour_transform"])
    if weaker and math.isfinite(comparison.curve.baseline.psnr):
        notes.append(
            "This file uses the 5/3 wavelet or no colour transform, and OpenJPEG's has the 9/7 wavelet "
            "and the transform. The encoder's gain includes that handicap."
        )
    if (extra := scope.header_bytes - comparison.curve.header_bytes) > NOTABLE_SHARE * scope.total_bytes:
        notes.append(
            f"This file has {extra:,} B more of headers and metadata, which OpenJPEG spends on the picture. "
            "The encoder's gain includes that handicap."
        )
    return notes
