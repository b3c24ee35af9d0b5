"""Sources of several pages: how many there are, and what each one's output is called."""

from __future__ import annotations

import sys
from pathlib import Path

from ..files import open_source
from ..files.faults import NoSuchPage
from ..support.limits import Limits


def page_count(source: Path | bytes, limits: Limits) -> int:
    """Every reader counts its pages to refuse one that is not there, and decodes none for that."""
    try:
        open_source(source, page=sys.maxsize, partial=True, limits=limits)
    except NoSuchPage as refusal:
        return refusal.count
    return 1


def page_suffixes(count: int) -> dict[int, str]:
    """Return what each page adds to a name, so that the names sort in order.

    >>> page_suffixes(12)[3]
    '-03'
    """
    return {page: f"-{page:0{len(str(count))}}" for page in range(1, count + 1)}
