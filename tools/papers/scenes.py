"""Synthetic scenes whose ringing is known from their geometry and the codec's true error, not from any detector."""

from __future__ import annotations

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage
from skimage import draw

SIDE, CELL = 512, 128
LEVELS = {"smooth": (50, 195), "texture": (70, 180), "dark": (4, 14), "bright": (236, 248)}
MIN_CONTRAST = 50
TEXTURE_DEVIATION = 20
VISIBLE_ERROR = 1.5
_CROSS = ndimage.generate_binary_structure(2, 1)
CODECS: dict[str, dict[str, Any]] = {
    "JPEG, quality 20": {"format": "JPEG", "quality": 20},
    "JPEG, quality 50": {"format": "JPEG", "quality": 50},
    "JPEG 2000, 33 dB": {"format": "JPEG2000", "irreversible": True, "quality_mode": "dB", "quality_layers": [33]},
    "JPEG 2000, 38 dB": {"format": "JPEG2000", "irreversible": True, "quality_mode": "dB", "quality_layers": [38]},
}


@dataclass(frozen=True)
class Scene:
    """A clean picture and, for each kind of ground, its pixels in the four-pixel band beside an edge."""

    pixels: NDArray[np.uint8]
    bands: dict[str, NDArray[np.bool_]]

    def visible_ringing(self, decoded: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """Return the band on smooth mid-grey ground, where the codec's RMS error nearby is large enough to see."""
        band = self.bands["smooth"]
        squared_error = band * (decoded.astype(float) - self.pixels) ** 2
        near_error, near_band = (ndimage.uniform_filter(values, 9) for values in (squared_error, band.astype(float)))
        return band & (near_error >= VISIBLE_ERROR**2 * near_band)


def encoded(pixels: NDArray[np.uint8], **options: Any) -> bytes:
    """Return the file that Pillow saves with these options."""
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, **options)
    return stream.getvalue()


def through_pillow(pixels: NDArray[np.uint8], **options: Any) -> NDArray[np.uint8]:
    """Return the pixels as they come back from one of Pillow's codecs."""
    return np.asarray(Image.open(io.BytesIO(encoded(pixels, **options))))


def make_scene(seed: int) -> Scene:
    """Draw sixteen ellipses and polygons on four strips of ground, each smooth, textured, dark or bright."""
    rng = np.random.default_rng(seed)
    # The strips wave, because an edge that lies on JPEG's block grid does not ring.
    wave = np.rint(6 * np.sin(np.arange(SIDE) / 30 + rng.uniform(0, 7))).astype(int)
    owner = np.add.outer(np.arange(SIDE), wave).clip(0, SIDE - 1) // CELL
    flat = str(rng.choice(["dark", "bright"]))
    kinds = [str(kind) for kind in rng.permutation(["smooth", "smooth", "texture", flat])]
    levels: list[float] = []
    for kind in kinds:
        levels.append(_level(rng, kind, levels[-1] if levels else np.inf))
    for row, column in np.ndindex(SIDE // CELL, SIDE // CELL):
        owner[_shape(rng, (np.array([row, column]) + 0.5) * CELL)] = len(kinds)
        kinds.append(str(rng.choice([kind for kind in LEVELS if kind != kinds[row]] + ["smooth"] * 2)))
        levels.append(_level(rng, kinds[-1], levels[row]))
    kind_at = np.array(kinds)[owner]

    grain = ndimage.gaussian_filter(rng.normal(size=owner.shape), 0.8)
    shading = 3 * np.sin(np.add.outer(np.arange(SIDE) / 70, np.arange(SIDE) / 90) + rng.uniform(0, 7))
    pixels = ndimage.gaussian_filter(np.array(levels)[owner], 0.4) + shading
    pixels += (kind_at == "texture") * grain * TEXTURE_DEVIATION / grain.std()

    # The pixels that touch another shape are the edge itself; the band is the next four.
    touching = ndimage.grey_dilation(owner, footprint=_CROSS) != ndimage.grey_erosion(owner, footprint=_CROSS)
    band = ~touching & (ndimage.distance_transform_edt(~touching) <= 4)
    return Scene(np.rint(pixels).clip(0, 255).astype(np.uint8), {kind: band & (kind_at == kind) for kind in LEVELS})


def _level(rng: np.random.Generator, kind: str, neighbour: float) -> float:
    choices = np.arange(*LEVELS[kind])
    contrast = np.abs(choices - neighbour)
    return float(rng.choice(choices[contrast >= min(MIN_CONTRAST, contrast.max())]))


def _shape(rng: np.random.Generator, centre: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    centre = centre + rng.uniform(-4, 4, 2)
    turn = rng.uniform(0, np.pi)
    if rng.random() < 0.5:
        return draw.ellipse(centre[0], centre[1], rng.uniform(26, 44), rng.uniform(26, 44), rotation=turn)
    angles = turn + np.linspace(0, 2 * np.pi, rng.integers(4, 7), endpoint=False)
    return draw.polygon(*(centre[:, None] + rng.uniform(36, 46) * np.array([np.sin(angles), np.cos(angles)])))
