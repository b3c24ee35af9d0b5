"""Net gain as a viewer meets it: at reduced levels, and in each profile's layout."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import j2kdering
from j2kdering.quality import psnr
from j2kdering.sidecar import read_sidecar

from .baseline import Baseline, pillow_encode
from .pictures import Picture

Row = dict[str, Any]

ZOOM_RATES, PROFILE_RATES = (0.25, 0.8), (0.25, 0.5, 1.0)
LEVELS = ("full", "1/2", "1/4", "1/8")


def reduced_levels(picture: Picture) -> list[Row]:
    return [row for bpp in ZOOM_RATES for row in _at_rate(picture, bpp)]


def _at_rate(picture: Picture, bpp: float) -> Iterator[Row]:
    baseline = Baseline(picture)
    # A level's truth is that of a 9/7 file with no limit on its rate.
    unlimited = pillow_encode(picture.pixels, 2 * picture.pixels.size)
    truths = [picture.pixels, *(j2kdering.decode(unlimited, reduce=n, threads=1) for n in range(1, len(LEVELS)))]

    def psnr_at(reduce: int, file: bytes, sidecar: bytes | None = None) -> float:
        return psnr(truths[reduce], j2kdering.decode(file, sidecar, reduce=reduce, threads=1))

    method: Any
    for name, method in (("any reader", "none"), ("fast", "fast")):
        coded = j2kdering.encode(picture.pixels, bpp=bpp, method=method, threads=1)
        net, gross = {}, {}
        for reduce, level in enumerate(LEVELS):
            filtered = psnr_at(reduce, coded.image, coded.sidecar)
            net[level] = filtered - baseline.at(coded.size, partial(psnr_at, reduce))
            gross[level] = filtered - psnr_at(reduce, coded.image)
        case = {"picture": picture.name, "bpp": bpp}
        yield case | {"method": name, "sidecar": len(coded.sidecar)} | net
        if coded.sidecar:
            levels = read_sidecar(coded.sidecar).stage_bytes().get("levels", 0)
            cost = baseline.psnr_at(coded.size) - baseline.psnr_at(coded.size - levels)
            yield case | {"method": f"{name}, gross", "sidecar": levels} | gross | {"levels' cost": cost}


def profiles(picture: Picture) -> list[Row]:
    """Unfiltered, over OpenJPEG's default file."""
    baseline, rows = Baseline(picture), []
    profile: Any
    for profile in (None, "web", "ndnp", "iiif"):
        row: Row = {"picture": picture.name, "profile": profile or "none"}
        for bpp in PROFILE_RATES:
            with warnings.catch_warnings(action="ignore", category=j2kdering.DeringWarning):
                coded = j2kdering.encode(
                    picture.pixels, bpp=bpp, profile=profile, tune="psnr", method="none", threads=1
                )
            row[f"{bpp:g} bpp"] = coded.psnr - baseline.psnr_at(coded.size)
        rows.append(row)
    return rows
