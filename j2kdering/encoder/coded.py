"""What encoding returns."""

from __future__ import annotations

import math
import os
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from ..errors import DeringError, DeringWarning
from ..files.atomic import check_writable, write_pair
from ..jpeg2000 import embedded_pieces
from ..jpeg2000.syntax.grid import HTJ2K
from ..jpeg2000.syntax.markers import SOC, pack_marker
from ..support.byte_source import ByteSource
from ..support.names import HTJ2K_SUFFIXES, RAW_SUFFIXES, sidecar_path
from ..support.spool import SpooledBytes, chunks_of


@dataclass(frozen=True, kw_only=True)
class Coded:
    """A standard JPEG 2000 file and its sidecar, as `encode` returns them.

    Attributes
    ----------
    image : bytes
        The picture. A large one waits in the temporary folder: reading this brings it into memory, `save` does not.
    sidecar : bytes
        Empty with ``method="none"``.
    embedded : bool
        Whether ``image`` already carries the sidecar.
    psnr : float
        Of the de-ringed picture, in decibels.
    plain_psnr : float
        Of the same codestream unfiltered, as any reader shows it.
    sidecar_cost : float or None
        The decibels that the plain picture would gain from the sidecar's bytes. It is measured only where the sidecar
        may take more bytes than it earns: with ``method="morph"``, or with ``"auto"`` and a ``budget``.
    max_error : int or None
        The most that any sample is off, in the plain picture or the de-ringed one. It is None only where a plugin's
        host wrote the picture, and nothing measured it.
    """

    image: bytes = field(repr=False)
    sidecar: bytes = field(repr=False)
    embedded: bool
    psnr: float
    plain_psnr: float
    sidecar_cost: float | None = field(default=None, compare=False, repr=False)
    max_error: int | None = field(default=None, compare=False, repr=False)

    @property
    def size(self) -> int:
        """The bytes to ship, picture and sidecar together."""
        return picture_file(self).size + (0 if self.embedded else len(self.sidecar))

    @property
    def lossless(self) -> bool:
        """Whether any JPEG 2000 reader gets the original back exactly."""
        return self.plain_psnr == math.inf

    @property
    def gain(self) -> float:
        """The gross gain in decibels: over the same codestream unfiltered, not over a larger one."""
        return 0.0 if self.lossless else self.psnr - self.plain_psnr

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the picture and, unless it is embedded or empty, its sidecar. Both appear whole or not at all.

        Parameters
        ----------
        path : path
            The picture's. The sidecar gets the same with ``.dering`` added.
        force : bool
            Replace files that exist, and remove an older picture's sidecar.

        Raises
        ------
        OutputExistsError
            If either file exists and ``force`` is not given.
        DeringError
            If a file cannot be written.
        """
        if not isinstance(path, str | os.PathLike):
            raise DeringError(f"save takes a path, not {type(path).__name__}: the bytes are in image and sidecar")
        path, picture = Path(os.fsdecode(path)), picture_file(self)
        check_writable(path, force=force, size=self.size)
        beside = self.sidecar if self.sidecar and not self.embedded else None
        write_pair(path, chunks_of(picture), sidecar_path(path), beside, force=force)
        if misfit := _misfit(picture, path.suffix.lower()):
            warnings.warn(f"{path} holds {misfit}", DeringWarning, stacklevel=2)


class _CodedOnDisk(Coded):
    """One whose picture is read from a file only when it is asked for."""

    file: ByteSource

    @property
    def image(self) -> bytes:
        return self.file.head(self.file.size)

    @image.setter
    def image(self, image: bytes | ByteSource) -> None:
        object.__setattr__(self, "file", ByteSource.of(image))


def _misfit(picture: ByteSource, suffix: str) -> str | None:
    """Say what a picture is, if a name with this suffix would mislead."""
    head = picture.head(24)
    is_raw = head[:2] == pack_marker(SOC)
    is_htj2k = bool(int.from_bytes(head[6:8]) & HTJ2K) if is_raw else head[20:] == b"jph "
    if suffix in ((".jp2", ".jph") if is_raw else RAW_SUFFIXES):
        return f"{'a raw codestream' if is_raw else 'a JP2 file'} despite its name: see `container`"
    if suffix in ((".jp2",) if is_htj2k else HTJ2K_SUFFIXES):
        return f"{'HTJ2K' if is_htj2k else 'classic JPEG 2000'} despite its name: .jph and .jhc are for `htj2k`"
    return None


def picture_file(coded: Coded) -> ByteSource:
    return coded.file if isinstance(coded, _CodedOnDisk) else ByteSource(coded.image)


def assemble(
    picture: ByteSource,
    sidecar: bytes,
    psnr: float,
    plain_psnr: float,
    max_error: int,
    *,
    embed: bool,
    sidecar_cost: float | None = None,
) -> Coded:
    embedded = embed and bool(sidecar)
    if embedded:
        with picture.open() as file:
            picture = SpooledBytes(embedded_pieces(file, picture.size, sidecar))
    kind, image = (Coded, picture.data) if picture.path is None else (_CodedOnDisk, cast(bytes, picture))
    return kind(
        image=image,
        sidecar=sidecar,
        embedded=embedded,
        psnr=psnr,
        plain_psnr=plain_psnr,
        sidecar_cost=sidecar_cost,
        max_error=max_error,
    )
