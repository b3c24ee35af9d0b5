"""What files are called."""

from __future__ import annotations

import os
from pathlib import Path

RAW_SUFFIXES = (".j2k", ".j2c", ".jpc")
"""Those of a bare codestream."""
SIDECAR_SUFFIX = ".dering"


def sidecar_path(picture: str | os.PathLike[str]) -> Path:
    """Return where a picture's sidecar lies: ``page.jp2`` has ``page.jp2.dering``."""
    return Path(os.fsdecode(picture) + SIDECAR_SUFFIX)
