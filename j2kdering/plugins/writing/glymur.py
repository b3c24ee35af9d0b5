"""glymur's options for writing. Its pairs are rows first, where ours are width first."""

from __future__ import annotations

import io
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import glymur
import numpy as np
from glymur import jp2box

from ...errors import DeringError
from ...public import Coded
from ..hosting import Pixels, implied_by
from .calls import HostCall, Layers, Options, halving_precincts

_JP2_ENDINGS = (".jp2", ".JP2", ".jpx", "JPX", ".jph", ".JPH")
_BYPASS, _SEGMENTATION_SYMBOLS, _OTHER_MODES = 1, 32, 2 | 4 | 8 | 16
_ONLY_GLYMURS: Options = {"grid_offset": (0, 0), "subsam": (1, 1), "cinema2k": 0, "cinema4k": False}
"""Each with the value that asks for nothing."""
_RESOLUTIONS = {"capture_resolution": jp2box.CaptureResolutionBox, "display_resolution": jp2box.DisplayResolutionBox}
_HEADER_START = 32
"""In `encode`'s files, the header box follows those of the signature and the file type."""
_CINEMA_BITS, _RGBA_CHANNELS = 12, 4


def has_openjpeg() -> bool:
    return bool(glymur.version.openjpeg_version != "0.0.0")


@dataclass(frozen=True, kw_only=True)
class _GlymurCall(HostCall):
    stated: Options
    by_tiles: bool

    def host_file(self, layers: Layers, irreversible: bool, reason: str) -> bytes:
        if not has_openjpeg():
            raise DeringError(f"{reason}; glymur's own coder needs OpenJPEG, and finds none: install that library")
        options = {name: value for name, value in self.stated.items() if name not in ("cratios", "psnr")}
        if not _is_cinema(self.stated):  # That settles the coding, and glymur refuses to hear more.
            options |= {"irreversible": irreversible, "psnr" if layers.in_decibels else "cratios": layers.ends or None}
        with tempfile.TemporaryDirectory(prefix="j2kdering-") as folder:
            path = Path(folder, f"picture.{self.layout['container']}")
            if self.by_tiles:
                _write_by_tiles(glymur.Jp2k(path, **options), self.source)
            else:
                glymur.Jp2k(path, data=self.source, **options)
            return path.read_bytes()

    def colour_options(self) -> Options:
        has_further_bands = np.atleast_3d(self.source).shape[2] > _RGBA_CHANNELS
        if not has_further_bands:
            return {}
        return {"colour": "rgb"} if self.stated.get("mct", True) else {"band_transform": False}

    def host_samples(self) -> Any:
        if _is_cinema(self.stated):  # glymur keeps the values, and only calls them 12 bits deep.
            return self.source.astype(np.uint16) << 16 - _CINEMA_BITS
        return self.source

    def with_host_boxes(self, coded: Coded) -> Coded:
        """glymur calls no channel opacity: its users add that box themselves, and there can be only one."""
        channels = np.atleast_3d(self.source).shape[2]
        if self.layout["container"] != "jp2" or self.own.get("nodata_mask"):
            return coded
        if channels in (1, 3) and not self.box_bytes:
            return coded
        picture = coded.image
        header_end = _HEADER_START + int.from_bytes(picture[_HEADER_START : _HEADER_START + 4])
        size_box = picture[_HEADER_START + 8 : _HEADER_START + 30]
        colour = jp2box.ColourSpecificationBox(colorspace=glymur.core.SRGB if channels > 2 else glymur.core.GREYSCALE)
        boxes = size_box + _packed(colour) + _resolution_box(self.stated)
        header = (8 + len(boxes)).to_bytes(4) + b"jp2h" + boxes
        return replace(coded, image=picture[:_HEADER_START] + header + picture[header_end:])


def glymur_call(samples: Pixels, path: Path, stated: Options, own: Options, *, by_tiles: bool) -> HostCall:
    """Return the call that writes ``samples`` with the ``stated`` options of glymur's and our ``own``."""
    if samples.ndim not in (2, 3):
        raise jp2box.InvalidJp2kError(f"a picture has 2 or 3 axes, not {samples.ndim}")
    stated = {name: value for name, value in stated.items() if value is not None}
    height, width, channels = np.atleast_3d(samples).shape
    own = implied_by(path.suffix) | own
    container = own.pop("container", "jp2" if path.name.endswith(_JP2_ENDINGS) else "j2k")
    ends: Any = stated.get("psnr", stated.get("cratios", ()))
    irreversible = _is_cinema(stated) or stated.get("irreversible")
    return _GlymurCall(
        source=samples,
        sides=(width, height),
        pixel_bits=8 * samples.itemsize * channels,
        layers=Layers(tuple(map(float, ends)), in_decibels="psnr" in stated),
        irreversible=None if irreversible is None else bool(irreversible),
        layout=_layout(stated) | {"container": container},
        foreign=_foreign(stated, channels),
        own=own,
        box_bytes=len(_resolution_box(stated)),
        stated=stated,
        by_tiles=by_tiles,
    )


def _is_cinema(stated: Options) -> bool:
    return bool(stated.get("cinema2k") or stated.get("cinema4k"))


def _foreign(stated: Options, channels: int) -> list[str]:
    given = [name for name in _ONLY_GLYMURS if name in stated]
    foreign = [f"`{name}`" for name in given if not np.array_equal(stated[name], _ONLY_GLYMURS[name])]
    if stated.get("modesw", 0) & _OTHER_MODES:
        foreign.append(f"`modesw` {stated['modesw']}")
    if "mct" in stated and channels <= _RGBA_CHANNELS and bool(stated["mct"]) != (channels > 2):
        foreign.append(f"`mct` {stated['mct']} on these channels")
    usual_spaces = ("rgb",) if channels > 2 else ("gray", "grey")
    if stated.get("colorspace", usual_spaces[0]).lower() not in usual_spaces:
        foreign.append(f"`colorspace` {stated['colorspace']} on these channels")
    return foreign


def _layout(stated: Options) -> Options:
    layout: Options = {name: bool(stated[name]) for name in ("sop", "eph", "plt", "tlm") if name in stated}
    if "tilesize" in stated:
        layout["tile"] = tuple(stated["tilesize"])[::-1]
    if "cbsize" in stated:
        layout["code_block"] = tuple(stated["cbsize"])[::-1]
    if "numres" in stated:
        layout["levels"] = stated["numres"] - 1
    if "prog" in stated:
        layout["progression"] = stated["prog"].upper()
    if len(stated.get("psizes", ())):
        layout["precincts"] = halving_precincts([(width, height) for height, width in stated["psizes"]])
    if modes := stated.get("modesw"):
        layout |= {"bypass": bool(modes & _BYPASS), "segmentation_symbols": bool(modes & _SEGMENTATION_SYMBOLS)}
    return layout


def _resolution_box(stated: Options) -> bytes:
    boxes = [kind(*stated[name]) for name, kind in _RESOLUTIONS.items() if name in stated]
    return _packed(jp2box.ResolutionBox(boxes)) if boxes else b""


def _packed(box: Any) -> bytes:
    stream = io.BytesIO()
    box.write(stream)
    return stream.getvalue()


def _write_by_tiles(jp2: glymur.Jp2k, samples: Pixels) -> None:
    height, width = jp2.tilesize
    across = -(-samples.shape[1] // width)
    for number, writer in enumerate(jp2.get_tilewriters()):
        top, left = number // across * height, number % across * width
        writer[:] = np.asarray(samples[top : top + height, left : left + width])
