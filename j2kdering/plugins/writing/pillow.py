"""Pillow's options for JPEG 2000, which imageio passes on too."""

from __future__ import annotations

import io
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from PIL import Image, Jpeg2KImagePlugin

from ...errors import DeringError
from ..hosting import Pixels, container_for, implied_by
from .calls import ENCODE_OPTIONS, HostCall, Layers, Options, halving_precincts, stated_targets, warn_of_ignored

_DESCRIPTIONS = ("dpi", "icc_profile", "exif", "xmp")
_TRANSLATED = (
    *("quality_mode", "quality_layers", "irreversible", "mct", "no_jp2"),
    *("tile_size", "num_resolutions", "codeblock_size", "precinct_size", "progression", "plt"),
)
_ONLY_PILLOWS: Options = {"offset": (0, 0), "tile_offset": (0, 0), "cinema_mode": "no", "signed": False, "comment": b""}
"""Each with the value that asks for nothing."""
_PILLOWS_SAVE = Image.SAVE[Jpeg2KImagePlugin.Jpeg2KImageFile.format]


@dataclass(frozen=True, kw_only=True)
class _PillowCall(HostCall):
    picture: Image.Image | Pixels
    stated: Options

    def host_file(self, layers: Layers, irreversible: bool, reason: str) -> bytes:
        try:
            image = self.picture.copy() if isinstance(self.picture, Image.Image) else Image.fromarray(self.picture)
        except TypeError:
            raise DeringError(f"{reason}, and Pillow has no mode for these samples") from None
        if image.mode == "I;16B":  # Pillow would code these with their bytes swapped.
            image = Image.fromarray(np.asarray(image).astype(np.uint16))
        quality = {"quality_mode": "dB" if layers.in_decibels else "rates", "quality_layers": list(layers.ends) or None}
        coding = {"irreversible": irreversible, "no_jp2": self._is_raw}
        # Under a limit the colour transform gains decibels; with none, it would only round more.
        image.encoderinfo = {"mct": int(image.mode == "RGB" and not layers.keeps_all)} | self.stated | quality | coding
        stream = io.BytesIO()
        try:
            _PILLOWS_SAVE(image, stream, "")
        except OSError as error:  # Pillow says only that the data stream is broken.
            raise DeringError(f"{reason}, and Pillow cannot write it either") from error
        return stream.getvalue()

    def host_samples(self) -> Any:
        is_sycc = getattr(self.picture, "mode", None) == "YCbCr" and not self._is_raw
        samples = np.asarray(self.source.convert("RGB") if is_sycc else self.picture)
        # Pillow keeps the bits, and only calls them signed.
        return samples.view(samples.dtype.str.replace("u", "i")) if self.stated.get("signed") else samples

    @property
    def _is_raw(self) -> bool:
        return self.layout["container"] == "j2k"


def pillow_call(picture: Image.Image | Pixels, suffix: str, options: Options) -> HostCall:
    """Return the call that saves a picture under a name with this suffix, with Pillow's options and `encode`'s."""
    options = {name: value for name, value in options.items() if value is not None}
    stated = {name: options.pop(name) for name in (*_TRANSLATED, *_ONLY_PILLOWS) if name in options}
    descriptions = {name: options.pop(name) for name in _DESCRIPTIONS if name in options}
    own = implied_by(suffix) | {name: options.pop(name) for name in options.keys() & ENCODE_OPTIONS}
    warn_of_ignored(options, "neither Pillow's JPEG 2000 nor j2kdering.encode has such an option")
    container = own.pop("container", "j2k" if stated.get("no_jp2") else container_for(suffix))
    layers = _layers(stated)
    as_pillow = bool(layers.ends) or not stated_targets(own)

    pixel = np.asarray(picture.crop((0, 0, 1, 1))) if isinstance(picture, Image.Image) else picture
    if pixel.ndim not in (2, 3):
        raise DeringError(f"the array has shape {pixel.shape}; a picture is (height, width) or (height, width, bands)")
    channels = pixel.shape[2] if pixel.ndim > 2 else 1
    foreign = [f"`{name}`" for name, nothing in _ONLY_PILLOWS.items() if stated.get(name) and stated[name] != nothing]
    if channels == 3 and not stated.get("mct", True):
        foreign.append("colour without its transform")
    if as_pillow and getattr(picture, "mode", None) == "YCbCr":
        foreign.append("YCbCr")
    return _PillowCall(
        source=_described(picture, descriptions, keeping_its_own=not as_pillow),
        sides=picture.size if isinstance(picture, Image.Image) else (picture.shape[1], picture.shape[0]),
        pixel_bits=8 * pixel.itemsize * channels,
        layers=layers,
        irreversible=_wavelet(stated),
        layout=_layout(stated) | {"container": container},
        foreign=foreign,
        own=own,
        picture=picture,
        stated=stated,
    )


def _layers(stated: Options) -> Layers:
    ends, mode = stated.get("quality_layers", ()), stated.get("quality_mode", "rates")
    if not isinstance(ends, list | tuple) or not all(isinstance(end, Real) for end in ends):
        raise ValueError(f"quality_layers must be a list of numbers, not {ends!r}")
    if mode not in ("rates", "dB"):
        raise ValueError(f"quality_mode must be 'rates' or 'dB', not {mode!r}")
    return Layers(tuple(map(float, ends)), in_decibels=mode == "dB")


def _wavelet(stated: Options) -> bool | None:
    if stated.get("cinema_mode", "no") != "no":
        return True
    return bool(stated["irreversible"]) if "irreversible" in stated else None


def _layout(stated: Options) -> Options:
    layout: Options = {name: stated[name] for name in ("progression", "plt") if name in stated}
    if all(stated.get("tile_size", [0])):
        layout["tile"] = stated["tile_size"]
    if stated.get("num_resolutions"):
        layout["levels"] = stated["num_resolutions"] - 1
    if "codeblock_size" in stated:
        layout["code_block"] = stated["codeblock_size"]
    if "precinct_size" in stated:
        width, height = stated["precinct_size"]
        block_width, block_height = stated.get("codeblock_size", (0, 0))
        if min(width, height) >= 4 and width >= block_width and height > block_height:  # Pillow drops any other.
            layout["precincts"] = halving_precincts([(width, height)])
    return layout


def _described(picture: Image.Image | Pixels, descriptions: Options, *, keeping_its_own: bool) -> Any:
    """Return the current frame with the stated descriptions.

    Pillow alone writes none of the picture's own, so a call in its words must not start to turn a photograph, or to
    publish where it was taken.
    """
    if not isinstance(picture, Image.Image):
        if not descriptions:
            return picture
        try:
            picture = Image.fromarray(picture)
        except TypeError:
            warn_of_ignored(descriptions, "Pillow has no mode for these samples")
            return picture
    source: Any = picture.copy()
    if isinstance(descriptions.get("exif"), Image.Exif):
        descriptions = descriptions | {"exif": descriptions["exif"].tobytes()}
    source.info = (source.info if keeping_its_own else {}) | descriptions
    # A copy loses a TIFF's tags, and with them its georeferencing and copyright.
    if keeping_its_own and hasattr(picture, "tag_v2"):
        source.tag_v2 = picture.tag_v2
        if "exif" not in descriptions:
            source._exif = picture.getexif()
    return source
