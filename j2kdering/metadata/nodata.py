"""The value that marks pixels without data, as GDAL spells it."""

from __future__ import annotations

Nodata = tuple[float, ...]
"""Empty, one value for every channel, or one for each. A pixel has no data if all its channels match."""


def as_nodata(values: list[float]) -> Nodata:
    return tuple(values[:1] if len(set(map(str, values))) == 1 else values)


def parse_nodata(text: bytes) -> Nodata:
    """Raise ValueError unless the text is numbers."""
    return as_nodata([float(word) for word in text.rstrip(b"\0").replace(b",", b".").split()])


def nodata_text(nodata: Nodata) -> str:
    return " ".join(f"{value:.17g}" for value in nodata)


def for_each_channel(nodata: Nodata, channels: int) -> Nodata:
    return nodata * channels if len(nodata) == 1 else nodata
