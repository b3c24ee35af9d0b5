"""An output that has no name, such as a pipe."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ..files import write_picture, write_stream
from ..files.atomic import refusing_unwritable
from ..picture import Progress, Raster


@dataclass(frozen=True)
class Stream:
    file: BinaryIO
    name: str
    suffix: str
    """Names the format, as a path's does."""

    def __str__(self) -> str:
        return self.name

    def write(self, pieces: Iterable[bytes]) -> None:
        with refusing_unwritable(self.name):
            self.file.writelines(pieces)
            self.file.flush()


Output = Path | Stream


def write_raster(
    output: Output, raster: Raster, *, force: bool, progress: Progress | None, threads: int | None = 1
) -> None:
    if isinstance(output, Stream):
        write_stream(output.file, raster, output.suffix, name=output.name, progress=progress, threads=threads)
    else:
        write_picture(output, raster, force=force, progress=progress, threads=threads)
