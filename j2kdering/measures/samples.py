"""Check a caller's array once, and give every measure the same view of it."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import DeringError, DeringWarning
from ..picture import COLOUR_CHANNELS, Box, PictureInfo, Samples

Plane = NDArray[np.float32]
"""Luminance, ``(height, width)``, from 0 to 255 whatever the picture's depth."""

Mask = NDArray[np.bool_]

_DEEPEST_UNSTATED = 14
"""Samples in 16-bit words that fit this many bits are more likely to have fewer than to be so dark."""

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


@dataclass(frozen=True)
class Measurable:
    """``(height, width, channels)`` samples that lie between ``lowest`` and ``lowest + peak``."""

    samples: NDArray[Any]
    lowest: int
    peak: int

    @property
    def box(self) -> Box:
        return Box(0, 0, self.samples.shape[1], self.samples.shape[0])

    def levels(self, box: Box) -> NDArray[np.float32]:
        """Return a rectangle of every channel on the papers' scale, 0 to 255."""
        return (self.samples[box.slices].astype(np.float32) - self.lowest) * np.float32(255 / self.peak)

    def luminance(self, box: Box) -> Plane:
        """Return a rectangle's luminance. Two channels are grey and alpha, four are RGB and alpha."""
        levels = self.levels(box)
        channels = levels.shape[2]
        if channels <= 2:
            return np.ascontiguousarray(levels[:, :, 0])
        if channels <= 4:
            # Not a matrix product, whose rounding depends on the rectangle and the machine.
            return levels[:, :, 0] * _LUMA[0] + levels[:, :, 1] * _LUMA[1] + levels[:, :, 2] * _LUMA[2]
        return levels.mean(axis=2)

    def checked_mask(self, mask: ArrayLike) -> Mask:
        mask = np.asarray(mask, bool)
        if mask.shape != self.samples.shape[:2]:
            raise DeringError(f"the mask has shape {mask.shape} but the picture has {self.samples.shape[:2]}")
        return mask


def grey_or_rgb(samples: Samples, info: PictureInfo) -> Samples:
    """Return what a viewer would see of ``(height, width, channels)`` samples whose array alone would mislead."""
    shown = info.extra_bands if info.colour == "bands" else COLOUR_CHANNELS[info.colour]
    samples = samples[:, :, :shown]
    if info.colour == "bands":
        return np.rint(samples.mean(axis=2, dtype=np.float32)).astype(info.dtype)
    if info.colour == "cmyk":
        light = info.highest - samples.astype(np.float32)
        return (np.rint(light[:, :, :3] * light[:, :, 3:4] / info.peak) + info.lowest).astype(info.dtype)
    return samples


def warn_if_shallower(samples: NDArray[Any], bits: int) -> None:
    """Warn if a depth that nobody stated is likely just that of the words, as when PNG holds a 12-bit scan."""
    if bits != 16:
        return
    least, most = int(samples.min()), int(samples.max())
    needed = max(most, -least - 1).bit_length()
    if samples.dtype.kind == "i":
        needed += 1
    if least < most and needed <= _DEEPEST_UNSTATED:
        warnings.warn(
            f"the samples fit {needed} bits but are measured as 16, which hides artifacts and raises the PSNR: "
            "state the true depth with `bits`",
            DeringWarning,
            stacklevel=4,
        )


def measurable(pixels: ArrayLike, bits: int | None) -> Measurable:
    """Check pixels against their depth, which without ``bits`` is that of their type."""
    try:
        samples = np.asarray(pixels)
    except (TypeError, ValueError) as error:
        raise DeringError("pixels must be an array of numbers") from error
    if samples.ndim not in (2, 3) or samples.size == 0:
        raise DeringError(f"pixels must be (height, width) or (height, width, channels), not of shape {samples.shape}")
    kind = samples.dtype.kind
    if kind not in "biuf":
        raise DeringError(f"pixels must be numbers, not {samples.dtype}")
    type_has_depth = kind != "f" and samples.itemsize <= 2
    if bits is None:
        if not type_has_depth:
            raise DeringError(f"{samples.dtype} pixels have no depth of their own: give `bits`")
        bits = 1 if kind == "b" else 8 * samples.itemsize
        warn_if_shallower(samples, bits)
    if not isinstance(bits, int | np.integer) or not 1 <= bits <= 16:
        raise DeringError(f"`bits` must be a whole number from 1 to 16, not {bits!r}")
    least, most = samples.min().item(), samples.max().item()
    signed = kind == "i" if type_has_depth else least < 0
    peak = (1 << int(bits)) - 1
    lowest = -(peak + 1) // 2 if signed else 0
    if not lowest <= least <= most <= lowest + peak:
        raise DeringError(
            f"samples run from {least} to {most}, outside the {bits}-bit range of {lowest} to {lowest + peak}"
        )
    return Measurable(np.atleast_3d(samples), lowest, peak)


def measurable_pair(reference: ArrayLike, pixels: ArrayLike, bits: int | None) -> tuple[Measurable, Measurable]:
    """Check two pictures that are to be compared sample by sample."""
    first, second = measurable(reference, bits), measurable(pixels, bits)
    if first.samples.shape != second.samples.shape:
        raise DeringError(f"the reference is {_size(first)} but the picture is {_size(second)}")
    if first.peak != second.peak:
        raise DeringError(
            f"the reference has {first.peak.bit_length()} bits but the picture has {second.peak.bit_length()}"
        )
    return first, second


def _size(picture: Measurable) -> str:
    height, width, channels = picture.samples.shape
    return PictureInfo(width, height, channels, picture.peak.bit_length()).shape_in_words


def span_without_outliers(samples: NDArray[Any]) -> tuple[int, int]:
    """Return the least and the greatest sample, less 0.1% at each end unless that would leave one value."""
    low, high = np.percentile(samples, [0.1, 99.9], method="nearest").tolist()
    return (low, high) if low < high else (int(samples.min()), int(samples.max()))
