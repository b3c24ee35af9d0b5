"""File operations that need more on Windows, which will not rename, replace or remove a file that is open."""

from __future__ import annotations

import ctypes
import errno
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

WINDOWS = os.name == "nt"
_PAUSES = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8)
"""In seconds. Virus scanners, indexers and our own server hold a file only for a moment."""
_UNPARSED = "\\\\?\\"
_GENERIC_WRITE, _SHARE_ALL, _CREATE_NEW = 0x40000000, 7, 1


def create(path: Path) -> BinaryIO:
    """Open a new file that can be removed while it is open, as it must be when the process is told to end."""
    if sys.platform != "win32":
        return path.open("xb")
    import msvcrt

    create_file = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    create_file.restype = ctypes.c_ssize_t
    handle = create_file(str(path), _GENERIC_WRITE, _SHARE_ALL, None, _CREATE_NEW, 0, None)
    if handle == -1:
        raise ctypes.WinError(ctypes.get_last_error())
    return open(path, "wb", opener=lambda *_: msvcrt.open_osfhandle(handle, os.O_NOINHERIT))


def replace(source: Path, target: Path) -> None:
    if not WINDOWS:
        return os.replace(source, target)
    for pause in _PAUSES:
        time.sleep(pause)
        with suppress(PermissionError):
            return os.replace(source, target)
    raise PermissionError(errno.EACCES, "another program has it open, or it is protected")


def of_any_length(path: Path) -> Path:
    """Spell an absolute path so that Windows takes it even beyond 260 characters."""
    if not WINDOWS or path.drive.startswith(_UNPARSED):
        return path
    text = str(path)
    return Path(_UNPARSED + ("UNC" + text[1:] if text.startswith("\\\\") else text))
