"""Converting a picture's colours to sRGB by its ICC profile."""

from __future__ import annotations

import numpy as np
from PIL import Image

from ..files.colour_spaces import ColourSpace, Conversion
from ..picture import Colour, as_public


class Profile:
    """A profile that is known to fit the picture's channels."""

    def __init__(self, data: bytes, colour: Colour) -> None:
        self.data = data
        self._conversion = Conversion(ColourSpace(colour, data), ColourSpace("grey" if colour == "grey" else "rgb"))

    def to_srgb(self, image: Image.Image) -> Image.Image:
        if self._conversion.changes_nothing:
            return image
        return Image.fromarray(as_public(self._conversion.apply(np.atleast_3d(np.asarray(image)))))
