"""Converting samples from one ICC profile to another, with LittleCMS."""

from __future__ import annotations

import io
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageCms

from ..errors import DeringError
from ..picture import COLOUR_CHANNELS, Box, Colour, PictureInfo, Raster, Samples
from . import littlecms

_MODES: dict[Colour, str] = {"grey": "L", "rgb": "RGB", "cmyk": "CMYK"}
# Without its cache of the last pixel, one transform serves many threads.
_FLAGS = ImageCms.Flags.NOCACHE | ImageCms.Flags.BLACKPOINTCOMPENSATION
_BYTE_TO_WORD = 257
_LONGEST_NAME = 60


class ColourSpace(NamedTuple):
    """With no profile it is sRGB, or grey with sRGB's tone curve."""

    colour: Colour
    icc: bytes | None = None

    @classmethod
    def of(cls, info: PictureInfo) -> ColourSpace:
        return cls(info.colour, info.icc)

    @property
    def name(self) -> str:
        if not self.icc:
            return "sRGB"
        description = ImageCms.ImageCmsProfile(io.BytesIO(self.icc)).profile.profile_description or ""
        printable = "".join(filter(str.isprintable, description)).strip()
        return f'"{printable[:_LONGEST_NAME]}"' if printable else "an unnamed profile"


class Conversion:
    """From one colour space to another. It keeps the colours that both hold, unless it is ``perceptual``."""

    def __init__(self, source: ColourSpace, target: ColourSpace, *, perceptual: bool = False) -> None:
        self.source, self.target = source, target
        # LittleCMS has no grey sRGB, so such a side goes through RGB.
        self._colour_in, self._colour_out = (_profile_colour(space) for space in (source, target))
        intent = ImageCms.Intent.PERCEPTUAL if perceptual else ImageCms.Intent.RELATIVE_COLORIMETRIC
        profiles = source.icc or _srgb_profile(), target.icc or _srgb_profile()
        try:
            first, second = (ImageCms.ImageCmsProfile(io.BytesIO(profile)) for profile in profiles)
            modes = _MODES[self._colour_in], _MODES[self._colour_out]
            self._shallow = ImageCms.buildTransform(first, second, *modes, intent, _FLAGS)
        except (OSError, ImageCms.PyCMSError) as error:
            raise DeringError(f"it is damaged, or is not for a {source.colour} picture") from error
        library, channels = littlecms.load(), (COLOUR_CHANNELS[self._colour_in], COLOUR_CHANNELS[self._colour_out])
        self._deep = library and littlecms.DeepTransform(library, profiles, channels, intent, _FLAGS)
        self.changes_nothing = source.colour == target.colour and self._largest_change() <= 1
        """Most profiles are some maker's sRGB, and converting by one would only cost time and add rounding."""

    def apply(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Convert ``(height, width, channels)`` samples that fill the range of their type, uint8 or uint16."""
        if self._colour_in != self.source.colour:
            samples = samples.repeat(3, axis=2)
        if samples.itemsize == 1:
            converted = self._convert_bytes(samples)
        elif self._deep:
            converted = self._deep.apply(samples)
        else:
            nearest_bytes = np.rint(samples / _BYTE_TO_WORD).astype(np.uint8)
            converted = self._convert_bytes(nearest_bytes).astype(np.uint16) * _BYTE_TO_WORD
        return converted if self._colour_out == self.target.colour else converted[:, :, 1:2]

    def _convert_bytes(self, samples: NDArray[np.uint8]) -> NDArray[Any]:
        image = Image.frombytes(_MODES[self._colour_in], samples.shape[1::-1], samples.tobytes())
        return np.atleast_3d(np.asarray(self._shallow.apply(image)))

    def _largest_change(self) -> int:
        channels = COLOUR_CHANNELS[self.source.colour]
        levels = np.arange(0, 256, 1 if channels == 1 else 15, dtype=np.uint8)
        lattice = np.stack(np.meshgrid(*[levels] * channels), axis=-1).reshape(1, -1, channels)
        return int(np.abs(self.apply(lattice).astype(np.int16) - lattice).max())


class Converted:
    """A raster in another colour space, with ``bits`` of at most 16. Alpha and extra bands only change their depth."""

    def __init__(self, source: Raster, conversion: Conversion, bits: int) -> None:
        self._source, self._conversion = source, conversion
        info, (colour, icc) = source.info, conversion.target
        self._colour_channels = COLOUR_CHANNELS[info.colour]
        channels = info.channels - self._colour_channels + COLOUR_CHANNELS[colour]
        self.info = replace(info, channels=channels, bits=bits, signed=False, colour=colour, icc=icc)
        working_bits = 8 if max(bits, info.bits) <= 8 else 16
        self._working = replace(self.info, bits=working_bits)

    def read(self, box: Box) -> Samples:
        samples = _rescaled(self._source.read(box), self._source.info, self._working)
        colours, others = np.split(samples, [self._colour_channels], axis=2)
        converted = np.concatenate([self._conversion.apply(colours), others], axis=2)
        return _rescaled(converted, self._working, self.info)


def _rescaled(samples: Samples, source: PictureInfo, target: PictureInfo) -> Samples:
    if (source.bits, source.signed) == (target.bits, target.signed):
        return samples
    levels = (samples.astype(np.int32) - source.lowest).astype(np.uint32)
    return ((levels * target.peak + source.peak // 2) // source.peak).astype(target.dtype)


def _profile_colour(space: ColourSpace) -> Colour:
    if space.colour not in _MODES:
        raise DeringError("the picture's channels are not grey, RGB or CMYK")
    if space.colour == "cmyk" and not space.icc:
        raise DeringError("CMYK with no ICC profile states no colours")
    return space.colour if space.icc else "rgb"


def _srgb_profile() -> bytes:
    return ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
