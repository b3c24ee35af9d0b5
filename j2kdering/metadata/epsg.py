"""The two things that must be known of an EPSG code to restate a place: its kind, and the order of its axes."""

from __future__ import annotations

from functools import cache
from pathlib import Path


def is_geographic(code: int) -> bool:
    return code in _codes("geographic")


def is_north_first(code: int) -> bool:
    """Say whether latitude or northing is the system's first axis."""
    return code in _codes("north first")


@cache
def _codes(heading: str) -> set[int]:
    text = Path(__file__).with_suffix(".txt").read_text("ascii")
    paragraph = text.partition(f"\n{heading}:\n")[2].partition("\n\n")[0]
    runs = (word.split("-") for word in paragraph.split())
    return {code for run in runs for code in range(int(run[0]), int(run[-1]) + 1)}
