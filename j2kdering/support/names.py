"""What files are called, and how a name is shown."""

from __future__ import annotations

import io
import os
import re
from pathlib import Path

RAW_SUFFIXES = (".j2k", ".j2c", ".jpc", ".jhc")
"""Those of a bare codestream."""
HTJ2K_SUFFIXES = (".jph", ".jhc")
USUAL_SUFFIXES = {("jp2", False): ".jp2", ("j2k", False): ".j2k", ("jp2", True): ".jph", ("j2k", True): ".jhc"}
"""By the container, and whether the picture is HTJ2K."""
SIDECAR_SUFFIX = ".dering"

# Control characters, line separators, overrides of writing direction, and a file name's undecodable bytes.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# Characters that it reserves, an ending that it drops, and its devices, which are in every folder and take any suffix.
_NOT_ON_WINDOWS = re.compile(
    r'[\0-\x1f<>:"/\\|?*]|[. ]\Z|^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9¹²³]) *(\.|\Z)', re.IGNORECASE
)


def is_file_name_on_windows(name: str) -> bool:
    """Say whether Windows takes a name for that of a file in a folder, and not for a path, a stream or a device.

    >>> [is_file_name_on_windows(name) for name in ("console.jp2", "con.jp2", "C:a.jp2", "a.txt:b.jp2", "a.jp2.")]
    [True, False, False, False, False]
    """
    return not _NOT_ON_WINDOWS.search(name)


def sidecar_path(picture: str | os.PathLike[str]) -> Path:
    """Return where a picture's sidecar lies: ``page.jp2`` has ``page.jp2.dering``."""
    return Path(os.fsdecode(picture) + SIDECAR_SUFFIX)


def path_behind(source: object) -> Path | None:
    """Return a path as it is, or the file that a stream reads or writes.

    A stream's name is not enough: members of archives have one too.
    """
    if isinstance(source, str | os.PathLike):
        return Path(os.fsdecode(source))
    raw = getattr(source, "raw", source)
    if not isinstance(raw, io.FileIO) or isinstance(raw.name, int):
        return None
    try:
        path = Path(os.fsdecode(raw.name)).absolute()
        return path if path.is_file() and os.path.samestat(os.fstat(raw.fileno()), path.stat()) else None
    except (OSError, ValueError):  # ValueError: the stream is closed.
        return None


def printable(text: object) -> str:
    r"""Spell out whatever a terminal would obey instead of showing.

    >>> print(printable("[red]a\x1b[2J\n.png"))
    [red]a\x1b[2J\n.png
    """
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))
