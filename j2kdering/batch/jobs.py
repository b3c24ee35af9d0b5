"""What ``encode``, ``attach`` and ``decode`` do to one file, alone or as part of a folder."""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..arguments import check_inside
from ..decoder import open_picture
from ..errors import DeringWarning
from ..files import write_picture
from ..files.atomic import write_files
from ..jpeg2000 import open_image
from ..limits import DEFAULT_LIMITS, Limits
from ..names import sidecar_path
from ..picture import Box, Crop, PictureInfo, Progress
from ..stages.morph import MorphOptions

if TYPE_CHECKING:
    from ..encoder import Coded

Figures = dict[str, Any]
Paths = tuple[Path, ...]


@dataclass(frozen=True)
class Job(ABC):
    """``settings`` are the API's keyword arguments as JSON values: all that decides the bytes of an output."""

    settings: dict[str, Any]
    limits: Limits = DEFAULT_LIMITS

    @abstractmethod
    def run(self, inputs: Paths, output: Path, force: bool, threads: int | None, progress: Progress | None) -> Figures:
        """Write ``output`` whole or not at all, and return what there is to report about it."""

    def reads(self, inputs: Paths) -> Paths:
        """Return every file that the output depends on."""
        return inputs

    def writes(self, output: Path) -> Paths:
        """Return every file of a finished output."""
        return (output,)


class Encode(Job):
    def run(self, inputs: Paths, output: Path, force: bool, threads: int | None, progress: Progress | None) -> Figures:
        from ..encoder import encode

        coded = encode(inputs[0], **_arguments(self.settings), threads=threads, limits=self.limits, progress=progress)
        coded.save(output, force=force)
        return _figures(coded, self.limits)

    def writes(self, output: Path) -> Paths:
        alone = self.settings.get("embed") or self.settings.get("method") == "none"
        return (output,) if alone else (output, sidecar_path(output))


class Attach(Job):
    def run(self, inputs: Paths, output: Path, force: bool, threads: int | None, progress: Progress | None) -> Figures:
        from ..encoder import attach_measured

        original, picture = inputs
        arguments = _arguments(self.settings)
        coded = attach_measured(original, picture, **arguments, threads=threads, limits=self.limits, progress=progress)
        if coded.embedded:
            coded.save(output, force=force)
        else:
            write_files([(output, coded.sidecar)], force=force)
            if open_image(picture, limits=self.limits).embedded_sidecar() is not None:
                shadowed = f"{picture} carries a sidecar of its own, which decode prefers unless given --sidecar"
                warnings.warn(shadowed, DeringWarning, stacklevel=2)
        return _figures(coded, self.limits)


class Decode(Job):
    """Its inputs are the picture and, if that is not to be looked for, the sidecar."""

    def run(self, inputs: Paths, output: Path, force: bool, threads: int | None, progress: Progress | None) -> Figures:
        settings = dict(self.settings)
        region = settings.pop("region", None)
        sidecar = inputs[1] if len(inputs) > 1 else None
        picture = open_picture(
            inputs[0], sidecar, **settings, sweep=region is None, threads=threads, limits=self.limits
        )
        box = check_inside(Box(*region), picture.info) if region else picture.info.box
        part = Crop(picture, box)
        write_picture(output, part, force=force, progress=progress)
        if picture.sidecar:
            applied = "sidecar"
        elif settings.get("blind") and not settings.get("reduce"):
            applied = "blind"
        else:
            applied = "none"
        return _shape(part.info) | {"filter": applied}

    def reads(self, inputs: Paths) -> Paths:
        return inputs if len(inputs) > 1 else (*inputs, sidecar_path(inputs[0]))


def _arguments(settings: dict[str, Any]) -> dict[str, Any]:
    return settings | {"morph": MorphOptions(**settings["morph"]) if settings.get("morph") else None}


def _shape(info: PictureInfo) -> Figures:
    return {"width": info.width, "height": info.height, "channels": info.channels, "bits": info.bits}


def _figures(coded: Coded, limits: Limits) -> Figures:
    from ..encoder.coded import picture_file

    info = open_image(picture_file(coded), limits=limits).info
    quality = {"psnr": coded.psnr, "unfiltered_psnr": coded.plain_psnr, "gross_gain": coded.gain}
    return _shape(info) | {
        "picture_bytes": coded.size - len(coded.sidecar),
        "sidecar_bytes": len(coded.sidecar),
        "total_bytes": coded.size,
        "bpp": round(8 * coded.size / info.box.area, 6),
        "embedded": coded.embedded,
        "lossless": coded.lossless,
        **{name: round(decibels, 4) if math.isfinite(decibels) else None for name, decibels in quality.items()},
    }
