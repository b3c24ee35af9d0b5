"""How many isolated faint marks each version loses: stars, specks, full stops."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

import j2kdering
from j2kdering.picture import Samples

from .baseline import Baseline
from .pictures import Picture

Row = dict[str, Any]

RATES = (0.25, 0.5, 1.0)
SIDE, LEAST_CONTRAST, LOST_BELOW = 7, 20, 1 / 3
"""A mark is the extreme of its surroundings, this far from their median. It is lost below a third of that contrast."""
CALM_SHARE = 0.25
"""It is isolated if half of its surroundings are nearer to their median than this share of its contrast."""


def measure(picture: Picture) -> list[Row]:
    baseline, rows = Baseline(picture), []
    places, contrasts = _marks(_brightness(picture.pixels, picture.bits))

    def lost(file: bytes, sidecar: bytes | None = None) -> int:
        left, _ = _contrasts(_brightness(j2kdering.decode(file, sidecar, threads=1), picture.bits), places)
        return int((left / contrasts < LOST_BELOW).sum())

    for bpp in RATES:
        coded = j2kdering.encode(picture.pixels, bpp=bpp, bits=picture.bits, threads=1)
        row: Row = {"bpp": bpp, "marks": len(contrasts), "lost by OpenJPEG": round(baseline.at(coded.size, lost))}
        rows.append(row | {"by any reader": lost(coded.image), "by auto": lost(coded.image, coded.sidecar)})
    return rows


def summarise(rows: Sequence[Row]) -> Iterator[Row]:
    for bpp in RATES:
        yield {name: sum(row[name] for row in rows if row["bpp"] == bpp) for name in rows[0]} | {"bpp": bpp}


def _brightness(pixels: Samples, bits: int) -> NDArray[np.float64]:
    return np.asarray(np.atleast_3d(pixels).mean(axis=2) * 255 / (2**bits - 1))


def _marks(plane: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    highest, lowest = ndimage.maximum_filter(plane, SIDE), ndimage.minimum_filter(plane, SIDE)
    places = np.argwhere(((plane == highest) | (plane == lowest)) & (highest - lowest > LEAST_CONTRAST))
    contrasts, spreads = _contrasts(plane, places)
    is_mark = (np.abs(contrasts) > LEAST_CONTRAST) & (spreads < CALM_SHARE * np.abs(contrasts))
    return places[is_mark], contrasts[is_mark]


def _contrasts(plane: NDArray[np.float64], places: NDArray[np.intp]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each place's distance from the median around it, and the median distance of those around it."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(plane, SIDE // 2, "reflect"), (SIDE, SIDE))
    around = windows[tuple(places.T)].reshape(len(places), SIDE**2)
    distances = around - np.median(around, axis=1, keepdims=True)
    return distances[:, SIDE**2 // 2], np.median(np.abs(distances), axis=1)
