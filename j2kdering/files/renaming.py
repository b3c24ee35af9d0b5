"""Renaming a file, which Windows refuses while any program has it, or the one that it replaces, open."""

from __future__ import annotations

import errno
import os
import time
from contextlib import suppress
from pathlib import Path

WINDOWS = os.name == "nt"
_PAUSES = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8)
"""In seconds. Virus scanners, indexers and our own server hold a file only for a moment."""
_UNPARSED = "\\\\?\\"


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
