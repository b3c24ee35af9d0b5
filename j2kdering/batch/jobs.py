"""What ``encode``, ``attach`` and ``decode`` do to one file, alone or as part of a folder."""

from __future__ import annotations

import math
import os
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..decoder import DecodedPicture, open_picture
from ..decoder.pairing import complete_units
from ..errors import DeringError, DeringWarning
from ..files import open_source
from ..files.atomic import check_room, check_writable, write_files
from ..jpeg2000 import open_image
from ..metadata.companions import companion_paths
from ..picture import Box, Crop, PictureInfo, Progress, stripped
from ..stages.morph import MorphOptions
from ..support.arguments import check_inside
from ..support.limits import DEFAULT_LIMITS, Limits
from ..support.names import sidecar_path
from ..support.spool import chunks_of
from .pages import page_count
from .streams import Output, Stream, write_raster

if TYPE_CHECKING:
    from ..encoder import Coded

Figures = dict[str, Any]
Paths = tuple[Path, ...]
Inputs = tuple[Path | bytes, ...]

ALL_PAGES = "all"
AMPLE_ROOM = 64
"""With this many times a source's bytes free, it is not opened an extra time to learn what its target comes to."""


@dataclass(frozen=True)
class Job(ABC):
    """``settings`` are the API's keyword arguments as JSON values: all that decides the bytes of an output."""

    settings: dict[str, Any]
    limits: Limits = DEFAULT_LIMITS

    @abstractmethod
    def run(
        self, inputs: Inputs, output: Output, force: bool, threads: int | None, progress: Progress | None
    ) -> Figures:
        """Write ``output``, if it is a file then whole or not at all, and return what there is to report about it."""

    def for_page(self, page: int | None) -> Job:
        """Return the job for one page of all, or with None for a file that has only one."""
        if self.settings.get("page") != ALL_PAGES:
            return self
        others = {name: value for name, value in self.settings.items() if name != "page"}
        return replace(self, settings=others | ({"page": page} if page else {}))

    def pages_left_out(self, inputs: Inputs) -> int:
        return page_count(inputs[0], self.limits) - 1 if isinstance(self.settings.get("page"), int) else 0

    def check(self, inputs: Inputs, output: Path, force: bool) -> None:
        """Refuse now what `run` could not write in the end."""
        check_writable(output, force=force)

    def reads(self, inputs: Inputs) -> Paths:
        """Return every file that the output depends on."""
        paths = tuple(path for path in inputs if isinstance(path, Path))
        return (*paths, *companion_paths(paths[0])) if paths else ()

    def writes(self, output: Path) -> Paths:
        """Return every file of a finished output."""
        return (output,)


class Encode(Job):
    def run(
        self, inputs: Inputs, output: Output, force: bool, threads: int | None, progress: Progress | None
    ) -> Figures:
        from ..encoder import encode

        coded = encode(inputs[0], **_arguments(self.settings), threads=threads, limits=self.limits, progress=progress)
        _save(coded, output, force)
        return _figures(coded, self.limits)

    def check(self, inputs: Inputs, output: Path, force: bool) -> None:
        for path in (output, sidecar_path(output)):
            check_writable(path, force=force)
        try:
            check_room(output.parent, AMPLE_ROOM * _size_of(inputs[0]), output)
        except DeringError:
            check_writable(output, force=force, size=self._likely_bytes(inputs[0]))

    def writes(self, output: Path) -> Paths:
        alone = self.settings.get("embed") or self.settings.get("method") == "none"
        return (output,) if alone else (output, sidecar_path(output))

    def _likely_bytes(self, source: Path | bytes) -> int:
        """A size target is spent unless the lossless file is smaller, and that is seldom under a quarter of raw."""
        settings = self.settings
        reading = {name: settings[name] for name in ("bits", "page", "partial") if name in settings}
        info = open_source(source, **reading, limits=self.limits).info
        raw = info.box.area * info.channels * info.bits / 8
        if "bpp" in settings:
            target = settings["bpp"] * info.box.area / 8
        elif "ratio" in settings:
            target = raw / settings["ratio"]
        else:
            target = settings.get("size", 0)
        return int(min(target, raw / 4))


class Attach(Job):
    def run(
        self, inputs: Inputs, output: Output, force: bool, threads: int | None, progress: Progress | None
    ) -> Figures:
        from ..encoder import attach_measured

        original, picture = inputs
        arguments = _arguments(self.settings)
        coded = attach_measured(original, picture, **arguments, threads=threads, limits=self.limits, progress=progress)
        if coded.embedded:
            _save(coded, output, force)
            return _figures(coded, self.limits)
        if isinstance(output, Stream):
            output.write([coded.sidecar])
        else:
            write_files([(output, coded.sidecar)], force=force)
        if open_image(picture, limits=self.limits).embedded_sidecar() is not None:
            name = picture if isinstance(picture, Path) else "the picture"
            shadowed = f"{name} carries a sidecar of its own, which decode prefers unless given --sidecar"
            warnings.warn(shadowed, DeringWarning, stacklevel=2)
        return _figures(coded, self.limits)

    def check(self, inputs: Inputs, output: Path, force: bool) -> None:
        embed = self.settings.get("embed")
        check_writable(output, force=force, size=_size_of(inputs[1]) if embed else 0)
        if embed:
            check_writable(sidecar_path(output), force=force)


class Decode(Job):
    """Its inputs are the picture and, if that is not to be looked for, the sidecar."""

    def run(
        self, inputs: Inputs, output: Output, force: bool, threads: int | None, progress: Progress | None
    ) -> Figures:
        settings = dict(self.settings)
        region, strip = settings.pop("region", None), settings.pop("strip", False)
        sidecar = inputs[1] if len(inputs) > 1 else None
        picture = open_picture(
            inputs[0], sidecar, **settings, sweep=region is None, threads=threads, limits=self.limits
        )
        box = check_inside(Box(*region), picture.info) if region else picture.info.box
        part = Crop(stripped(picture) if strip else picture, box)
        write_raster(output, part, force=force, progress=progress, threads=threads)
        figures = _shape(part.info) | {"filter": self._filter(picture)}
        if settings.get("partial"):
            figures["complete"] = picture.image.is_complete(picture.image.info.box)
        return figures

    def reads(self, inputs: Inputs) -> Paths:
        paths = super().reads(inputs)
        return paths if len(inputs) > 1 else (*paths, *map(sidecar_path, paths[:1]))

    def _filter(self, picture: DecodedPicture) -> str:
        if picture.sidecar:
            return "sidecar" if any(complete_units(picture.sidecar, picture.image)) else "none"
        return "blind" if self.settings.get("blind") and not self.settings.get("reduce") else "none"


def _size_of(source: Path | bytes) -> int:
    """A file that is missing is refused when it is read."""
    if isinstance(source, bytes):
        return len(source)
    return os.path.getsize(source) if os.path.isfile(source) else 0


def _save(coded: Coded, output: Output, force: bool) -> None:
    from ..encoder.coded import picture_file

    if isinstance(output, Stream):
        output.write(chunks_of(picture_file(coded)))
    else:
        coded.save(output, force=force)


def _arguments(settings: dict[str, Any]) -> dict[str, Any]:
    return settings | {"morph": MorphOptions(**settings["morph"]) if settings.get("morph") else None}


def _shape(info: PictureInfo) -> Figures:
    return {"width": info.width, "height": info.height, "channels": info.channels, "bits": info.bits}


def _figures(coded: Coded, limits: Limits) -> Figures:
    from ..encoder.coded import picture_file

    info = open_image(picture_file(coded), limits=limits).info
    quality = {"psnr": coded.psnr, "unfiltered_psnr": coded.plain_psnr, "gross_gain": coded.gain}
    if coded.sidecar_cost is not None:
        quality["sidecar_cost"] = coded.sidecar_cost
    return _shape(info) | {
        "picture_bytes": coded.size - len(coded.sidecar),
        "sidecar_bytes": len(coded.sidecar),
        "total_bytes": coded.size,
        "bpp": round(8 * coded.size / info.box.area, 6),
        "embedded": coded.embedded,
        "max_error": coded.max_error,
        "lossless": coded.lossless,
        **{name: round(decibels, 4) if math.isfinite(decibels) else None for name, decibels in quality.items()},
    }
