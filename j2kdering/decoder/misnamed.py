"""Noticing a sidecar that lies near its picture under the wrong name."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from ..support.names import RAW_SUFFIXES, SIDECAR_SUFFIX, sidecar_path

# Every picture with no sidecar pays for the search, in folders of any size.
MAX_NAMES_LISTED, MAX_CANDIDATES = 1000, 16


def misnamed_sidecars(picture: Path) -> Iterator[Path]:
    """Yield files that may be this picture's sidecar and are no other's, the likeliest first."""
    with suppress(OSError, ValueError):
        if picture.is_symlink() and (beside_target := sidecar_path(picture.resolve())).is_file():
            yield beside_target
        guesses = (picture.with_suffix(suffix + SIDECAR_SUFFIX) for suffix in ("", ".jp2", ".jph", *RAW_SUFFIXES))
        candidates = dict.fromkeys(chain(guesses, _named_as_sidecars(picture.parent)))
        yield from islice(filter(_lacks_picture, candidates), MAX_CANDIDATES)


def _named_as_sidecars(folder: Path) -> list[Path]:
    """Those with the suffix anywhere and in any case, as browsers and old disks leave them."""
    try:
        with os.scandir(folder) as entries:
            names = {entry.name for entry in islice(entries, MAX_NAMES_LISTED)}
    except OSError:
        return []
    paired = {name + SIDECAR_SUFFIX for name in names}
    return [folder / name for name in sorted(names - paired) if SIDECAR_SUFFIX in name.lower()]


def _lacks_picture(path: Path) -> bool:
    has_picture = path.suffix == SIDECAR_SUFFIX and os.path.isfile(path.with_suffix(""))
    return os.path.isfile(path) and not has_picture
