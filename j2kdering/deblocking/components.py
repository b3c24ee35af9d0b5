"""Get a JPEG's components back from Pillow as they were coded: in their own colour space and resolution."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL.JpegImagePlugin import JpegImageFile

from ..errors import DeringError
from ..picture import Box
from .blocks import BLOCK, Floats

_TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]], np.float32)
_FROM_YCC = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]], np.float32)
_NEUTRAL = np.array([0, 128, 128], np.float32)


@dataclass(frozen=True)
class JpegComponent:
    """A component's quantisation table, and how many pixels each of its samples covers, down and across."""

    table: Floats
    scale: tuple[int, int]

    def reduce(self, plane: Floats) -> Floats:
        """Return the samples that the decoder enlarged into ``plane``."""
        for axis, factor in enumerate(self.scale):
            lines = plane.swapaxes(0, axis)
            if factor == 2 and self._interpolated:
                # The exact inverse of the decoder's 3/4, 1/4 interpolation.
                lines = np.pad(lines, ((1, 1 + len(lines) % 2), (0, 0)), "edge")
                lines = (3 * (lines[1:-1:2] + lines[2::2]) - lines[:-2:2] - lines[3::2]) / 4
            else:
                lines = lines[::factor]
            plane = lines.swapaxes(0, axis)
        return plane

    def enlarge(self, samples: Floats) -> Floats:
        """Enlarge samples as the decoder does."""
        for axis, factor in enumerate(self.scale):
            lines = samples.swapaxes(0, axis).repeat(factor, axis=0)
            if factor == 2 and self._interpolated:
                lines = np.pad(lines, ((1, 1), (0, 0)), "edge")
                lines = np.divide(lines[:-2] + 2 * lines[1:-1] + lines[2:], 4)
            samples = lines.swapaxes(0, axis)
        return samples

    @property
    def _interpolated(self) -> bool:
        return max(self.scale) == 2


class CodedJpeg:
    """A JPEG decoded no further than it must be. ``image`` is freshly opened and not yet loaded."""

    def __init__(self, image: JpegImageFile, name: str) -> None:
        self.mode = image.mode
        if any(table not in image.quantization for *_, table in image.layer):
            raise DeringError(f"{name} has no quantisation tables before its first scan: it is lossless or damaged")
        max_across, max_down = (max(layer[axis] for layer in image.layer) for axis in (1, 2))
        self.components = [
            JpegComponent(
                np.maximum(image.quantization[table], 1).astype(np.float32).reshape(BLOCK, BLOCK),
                (max_down // down, max_across // across),
            )
            for _, across, down, table in image.layer
        ]
        self._is_ycc = _is_ycc(image)
        if self._is_ycc and image.mode == "RGB":
            image.draft("YCbCr", None)
        image.load()
        self._image = image

    def read(self, box: Box) -> Floats:
        """Return ``(height, width, components)`` samples in the coded colour space, all at full resolution."""
        samples = np.atleast_3d(np.asarray(self._image.crop((box.x, box.y, box.right, box.bottom)), np.float32))
        if self.mode == "CMYK":
            # Pillow inverts what the file holds, and cannot be asked to leave YCCK alone.
            if self._is_ycc:
                return np.dstack([samples[:, :, :3] @ _TO_YCC.T + _NEUTRAL, 255 - samples[:, :, 3]])
            return 255 - samples
        return samples

    def pixels(self, samples: Floats) -> NDArray[Any]:
        """Turn samples as ``read`` gives them into pixels as Pillow would give them."""
        if self.mode == "CMYK":
            samples = np.dstack([samples[:, :, :3], 255 - samples[:, :, 3]]) if self._is_ycc else 255 - samples
        if self._is_ycc:
            samples = np.dstack([(samples[:, :, :3].clip(0, 255) - _NEUTRAL) @ _FROM_YCC.T, samples[:, :, 3:]])
        return np.rint(samples).clip(0, 255).astype(np.uint8)


def _is_ycc(image: JpegImageFile) -> bool:
    """Say whether the first three components are luma and chroma, by the same signs as libjpeg."""
    transform = image.info.get("adobe_transform")
    if image.mode != "RGB":
        return image.mode == "CMYK" and bool(transform)
    if "jfif" in image.info:
        return True
    if transform is not None:
        return transform != 0
    return bytes(layer[0] for layer in image.layer) != b"RGB"
