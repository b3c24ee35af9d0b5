"""Putting a sidecar beside its picture."""

from __future__ import annotations

import os

from ..errors import DeringError
from ..support.names import sidecar_path
from .atomic import check_writable, write_files


def save_sidecar(picture: str | os.PathLike[str], sidecar: bytes, *, force: bool = False) -> None:
    """Write a sidecar beside a picture, whole or not at all. The picture is not touched.

    Parameters
    ----------
    picture : path
        The picture's path: ``page.jp2`` gets ``page.jp2.dering``.
    sidecar : bytes
        As from `attach`. With ``b""`` the picture is left with no sidecar beside it.
    force : bool
        Replace, or remove, a sidecar that is there.

    Raises
    ------
    OutputExistsError
        If a sidecar is there and ``force`` is not given.
    DeringError
        If the file cannot be written.

    Examples
    --------
    >>> import tempfile, numpy as np, j2kdering
    >>> coded = j2kdering.encode(np.tri(64, dtype=np.uint8) * 200, size=400)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_sidecar(f"{folder}/page.jp2", coded.sidecar)
    ...     os.listdir(folder)
    ['page.jp2.dering']
    """
    if not isinstance(picture, str | os.PathLike) or not isinstance(sidecar, bytes):
        raise DeringError("save_sidecar takes a picture's path and a sidecar's bytes")
    path = sidecar_path(picture)
    if sidecar:
        write_files([(path, sidecar)], force=force)
    elif os.path.lexists(path):
        check_writable(path, force=force)
        try:
            path.unlink()
        except OSError as error:
            raise DeringError(f"cannot remove {path}: {error.strerror}") from error
