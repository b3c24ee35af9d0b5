"""What a collection holds, and what its reports say that it should."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import DeringError
from ...support.names import SIDECAR_SUFFIX, sidecar_path
from ..plan import is_picture
from ..report import read_records
from ..stamps import Stamp

REPORTS = ("j2kdering-encode.jsonl", "j2kdering-attach.jsonl")


@dataclass
class Holdings:
    pictures: set[Path] = field(default_factory=set)
    sidecars: set[Path] = field(default_factory=set)
    stamps: dict[Path, Stamp] = field(default_factory=dict)
    unreadable: dict[Path, str] = field(default_factory=dict)
    """Folders and reports, each with the cause."""
    linked_folders: list[Path] = field(default_factory=list)


def find_holdings(paths: Iterable[Path]) -> Holdings:
    holdings = Holdings()
    for path in paths:
        if path.is_dir():
            _add_folder(holdings, path)
        else:
            _add_file(holdings, path)
    return holdings


def _add_folder(holdings: Holdings, folder: Path) -> None:
    def unreadable(error: OSError) -> None:
        holdings.unreadable[Path(error.filename)] = f"cannot list it: {error.strerror}"

    for parent, folders, files in os.walk(folder, onerror=unreadable):
        folders[:] = [name for name in folders if not name.startswith(".")]
        holdings.linked_folders += [path for name in folders if (path := Path(parent, name)).is_symlink()]
        for path in (Path(parent, name) for name in files if not name.startswith(".")):
            if path.name in REPORTS:
                holdings.stamps |= _stamps_in(path, holdings)
            elif path.name.endswith(SIDECAR_SUFFIX):
                holdings.sidecars.add(path)
            elif is_picture(path, coded_only=True):
                holdings.pictures.add(path)


def _add_file(holdings: Holdings, path: Path) -> None:
    """A picture or a sidecar stands for the pair, and the report beside it is asked about that pair alone."""
    picture = path.with_name(path.name.removesuffix(SIDECAR_SUFFIX) or path.name)
    sidecar = sidecar_path(picture)
    if path == picture or picture.exists():
        holdings.pictures.add(picture)
    if path == sidecar or sidecar.exists():
        holdings.sidecars.add(sidecar)
    for report in (path.with_name(name) for name in REPORTS if path.with_name(name).is_file()):
        stamps = _stamps_in(report, holdings)
        holdings.stamps |= {own: stamps[own] for own in (picture, sidecar) if own in stamps}


def _stamps_in(report: Path, holdings: Holdings) -> dict[Path, Stamp]:
    """The folder may have moved, so each output is looked for by its name, in its input's place in the tree."""
    stamps = {}
    try:
        for record in read_records(report).values():
            if not record.get("output_stamps"):
                continue
            inner = Path(record["file"]).parent
            if inner.is_absolute() or ".." in inner.parts:
                raise ValueError
            output = report.parent / inner / re.split(r"[/\\]", record["output"])[-1]
            for path, stamp in zip((output, sidecar_path(output)), record["output_stamps"], strict=False):
                if stamp is not None:
                    size, time, checksum = map(int, stamp)
                    stamps[path] = [size, time, checksum]
    except (DeringError, KeyError, TypeError, ValueError):
        holdings.unreadable[report] = "the report cannot be read, so nothing was checked against it"
        return {}
    return stamps
