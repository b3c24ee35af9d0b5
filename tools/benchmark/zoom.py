"""Net gain as a viewer meets it: at reduced levels, and in each profile's layout."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import j2kdering
from j2kdering.quality import psnr

from .baseline import Baseline, Reductions
from .pictures import Picture

Row = dict[str, Any]

ZOOM_RATES, PROFILE_RATES = (0.25, 0.8), (0.25, 0.5, 1.0)
LEVELS = {"full": 0, "1/2": 1, "1/4": 2, "1/8": 3}


def reduced_levels(picture: Picture) -> list[Row]:
    return [row for bpp in ZOOM_RATES for row in _at_rate(picture, bpp)]


def _at_rate(picture: Picture, bpp: float) -> Iterator[Row]:
    baseline, truth = Baseline(picture), Reductions(picture)
    for name, method in (("any reader", "none"), ("fast", "fast")):
        options: dict[str, Any] = {"method": method, "bits": picture.bits, "threads": 1}
        coded = j2kdering.encode(picture.pixels, bpp=bpp, **options)
        net, gross = {}, {}
        for level, reduce in LEVELS.items():
            plain, filtered = (
                psnr(truth[reduce], j2kdering.decode(coded.image, sidecar, reduce=reduce), bits=picture.bits)
                for sidecar in (None, coded.sidecar)
            )
            net[level], gross[level] = filtered - baseline.reduced_psnr_at(coded.size, truth, reduce), filtered - plain
        case = {"picture": picture.name, "bpp": bpp}
        yield case | {"method": name, "sidecar": len(coded.sidecar)} | net
        if coded.sidecar:
            yield case | {"method": f"{name}, gross"} | gross


def profiles(picture: Picture) -> list[Row]:
    """Unfiltered, over OpenJPEG's default file."""
    baseline, rows = Baseline(picture), []
    profile: Any
    for profile in (None, "web", "ndnp", "iiif"):
        row: Row = {"picture": picture.name, "profile": profile or "none"}
        for bpp in PROFILE_RATES:
            coded = j2kdering.encode(picture.pixels, bpp=bpp, profile=profile, method="none", threads=1)
            row[f"{bpp:g} bpp"] = coded.psnr - baseline.psnr_at(coded.size)
        rows.append(row)
    return rows
