"""Doing on Windows what other systems' shells do. click's own way takes ``scan[1].png`` for a pattern."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable


def expanded(arguments: Iterable[str]) -> list[str]:
    """Expand ``~``, and ``*`` and ``?``, which no name on Windows can hold. Brackets stand for themselves."""
    return [match for argument in map(os.path.expanduser, arguments) for match in _matches(argument) or [argument]]


def _matches(argument: str) -> list[str]:
    if "*" not in argument and "?" not in argument:
        return []
    return sorted(glob.glob(argument.replace("[", "[[]"), recursive=True))
