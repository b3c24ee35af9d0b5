"""Converting a picture's colours to sRGB by its ICC profile."""

from __future__ import annotations

import io

import numpy as np
from PIL import Image, ImageCms

from ..errors import DeringError
from ..picture import Colour

_MODES: dict[Colour, str] = {"grey": "L", "rgb": "RGB", "cmyk": "CMYK"}
# Without its cache of the last pixel, one transform serves many threads.
_FLAGS = ImageCms.Flags.NOCACHE | ImageCms.Flags.BLACKPOINTCOMPENSATION


class Profile:
    """A profile that is known to fit the picture's channels."""

    def __init__(self, data: bytes, colour: Colour) -> None:
        self.data = data
        if colour not in _MODES:
            raise DeringError("the picture's channels are not grey, RGB or CMYK")
        try:
            source, srgb = ImageCms.ImageCmsProfile(io.BytesIO(data)), ImageCms.createProfile("sRGB")
            intent = ImageCms.Intent.RELATIVE_COLORIMETRIC
            self._transform = ImageCms.buildTransform(source, srgb, _MODES[colour], "RGB", intent, _FLAGS)
        except (OSError, ImageCms.PyCMSError) as error:
            raise DeringError(f"it is damaged, or is not for a {colour} picture") from error
        self._grey_table = self._greys() if colour == "grey" else None
        self._is_srgb = colour == "rgb" and self._changes_nothing()

    def to_srgb(self, image: Image.Image) -> Image.Image:
        if self._grey_table:
            return image.point(self._grey_table)
        return image if self._is_srgb else self._converted(image)

    def _converted(self, image: Image.Image) -> Image.Image:
        converted = self._transform.apply(image)
        converted.info.clear()  # An image with no profile is sRGB, and a tile is the smaller for it.
        return converted

    def _greys(self) -> list[int]:
        ramp = Image.frombytes("L", (256, 1), bytes(range(256)))
        return list(self._converted(ramp).getchannel("G").tobytes())

    def _changes_nothing(self) -> bool:
        """Most profiles are some maker's sRGB, and converting by one would only cost time and add rounding."""
        steps = np.arange(0, 256, 15, dtype=np.uint8)
        cube = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(1, -1, 3)
        converted = np.asarray(self._converted(Image.fromarray(cube)), np.int16)
        return bool(np.abs(converted - cube).max() <= 1)
