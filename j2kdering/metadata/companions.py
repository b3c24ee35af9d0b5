"""The files beside a picture that describe it. As in GDAL, `.aux.xml` overrides the picture, and that a world file."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Protocol

from .dimap import dimap_stem, with_dimap
from .geotiff import Georeference, from_world
from .inventory import COMPANION_FILES, OTHER_COMPANIONS, quoted
from .model import Metadata
from .pam import with_pam
from .safe_xml import MAX_XML_BYTES

_ALIKE = ((".tif", ".tiff"), (".jpg", ".jpeg", ".jpe"), (".jp2", ".j2k", ".j2c", ".jpx", ".jpf", ".jph", ".jhc"))


class Neighbours(Protocol):
    """A file, and the others in its folder."""

    path: str | None

    def has_beside(self, name: str) -> bool: ...

    def read_beside(self, name: str, limit: int) -> bytes:
        """Raise OSError for a file that may not or cannot be read, or has more than ``limit`` bytes."""


def with_companions(metadata: Metadata, picture: Neighbours) -> Metadata:
    """Add what the files beside ``picture`` say to its own ``metadata``. Damage is noted, never raised."""
    if picture.path is None:
        return metadata
    world, pam, others = _find(os.path.basename(picture.path), picture.has_beside)
    if world:
        metadata = _applying(_with_world_file, metadata, picture, world)
    if dimap := _dimap_name(os.path.basename(picture.path), picture.has_beside):
        metadata = _applying(partial(with_dimap, Path(picture.path).stem), metadata, picture, dimap)
    if pam:
        metadata = _applying(with_pam, metadata, picture, pam)
    if metadata.geo and metadata.geo.has_system:
        others = [name for name in others if not name.lower().endswith(".prj")]
    return metadata.noting(*COMPANION_FILES.notes(_kind_of(name, picture) for name in others))


def companion_paths(picture: Path) -> list[Path]:
    """Return the files that `with_companions` reads."""

    def exists(name: str) -> bool:
        return os.path.lexists(picture.with_name(name))

    world, pam, _ = _find(picture.name, exists)
    return [picture.with_name(name) for name in (world, pam, _dimap_name(picture.name, exists)) if name]


def _dimap_name(name: str, exists: Callable[[str], bool]) -> str | None:
    stem = dimap_stem(os.path.splitext(name)[0])
    return next((stem + ending for ending in (".XML", ".xml") if exists(stem + ending)), None) if stem else None


def _find(name: str, exists: Callable[[str], bool]) -> tuple[str | None, str | None, list[str]]:
    """Return the names of a picture's world file, its ``.aux.xml``, and the companions that are not read."""
    stem, suffix = os.path.splitext(name)

    def first(start: str, endings: Iterable[str]) -> str | None:
        spellings = (start + spelt for ending in endings for spelt in (ending, ending.upper()))
        return next((each for each in spellings if each != name and exists(each)), None)

    starts = {"{name": name, "{stem": stem}
    patterns = (pattern.split("}") for pattern in OTHER_COMPANIONS)
    others = filter(None, (first(starts[start], [ending]) for start, ending in patterns))
    return first(stem, _world_suffixes(suffix.lower())), first(name, [".aux.xml"]), list(others)


def _world_suffixes(suffix: str) -> list[str]:
    """For ``.tif`` they are ``.tfw``, ``.tifw``, the same for ``.tiff``, and ``.wld``."""
    alike = next((group for group in _ALIKE if suffix in group), ())
    spellings = [each for each in (suffix, *alike) if len(each) > 2]
    derived = (world for each in spellings for world in (f"{each[:2]}{each[-1]}w", f"{each}w"))
    jpeg = [".jpw"] if ".jpg" in alike else []
    return list(dict.fromkeys([*derived, *jpeg, ".wld"]))


def _kind_of(name: str, picture: Neighbours) -> str:
    """Leave the picture's name out, so that the warning is the same for a whole folder."""
    stem, _ = os.path.splitext(os.path.basename(picture.path or ""))
    return quoted("*" + name.removeprefix(stem))


def _applying(reader: Callable[[Metadata, bytes], Metadata], old: Metadata, picture: Neighbours, name: str) -> Metadata:
    try:
        return reader(old, picture.read_beside(name, MAX_XML_BYTES))
    except (OSError, ValueError) as error:
        cause = (getattr(error, "strerror", None) or str(error)).lower()
        return old.noting(f"the source's companion file {_kind_of(name, picture)} is left out: {cause}")


def _with_world_file(metadata: Metadata, text: bytes) -> Metadata:
    try:
        numbers = [float(word.replace(",", ".")) for word in text.decode("utf-8-sig", "replace").split()[:6]]
    except ValueError:
        numbers = []
    return metadata.with_fallback_place(Georeference().with_transform(from_world(numbers)), "world file")
