"""Everything that a report says, measured once."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..decoder import open_picture
from ..decoder.restorer import Groups, Restorer
from ..encoder.attaching.master import Master, name_of, naming, open_master
from ..errors import DeringError, DeringWarning, import_extra, refusing_exhaustion
from ..files import PictureSource
from ..jpeg2000.reading.plain import PlainRaster
from ..measures.ringing import edge_bands
from ..measures.samples import Mask
from ..picture import Box, Crop, PictureInfo, Progress, Raster, Samples
from ..quality import blockiness, psnr, ringing_regions, ringing_score, ssim
from ..sidecar import Sidecar
from ..support.arguments import thread_count
from ..support.byte_source import ByteSource
from ..support.distortion import largest_error
from ..support.limits import DEFAULT_LIMITS, Limits
from ..support.threads import serial_blas
from .blocks import Blocks, find_blocks
from .curve import Curve, plain_curve, raster_psnr
from .display import DisplayRange, default_window, on_screen
from .layout import default_options, options_like
from .scope import STAGE_NAMES, Scope, measured_scope, shown_region

TITLES = {"original": "Original", "unfiltered": "Unfiltered", "deringed": "De-ringed", "plain": "OpenJPEG"}


@dataclass(frozen=True)
class Version:
    """One of the four pictures. ``size`` and ``psnr`` cover the scope, and the rest covers the region."""

    samples: Samples
    size: int | None
    psnr: float
    scores: dict[str, float]
    ringing: Mask | None


@dataclass(frozen=True)
class Comparison:
    info: PictureInfo
    coding: dict[str, Any]
    region: Box
    scope: Scope
    versions: dict[str, Version]
    """By the keys of ``TITLES``."""
    curve: Curve
    default_curve: Curve
    """OpenJPEG's in its own default layout. It is ``curve`` itself where the file has that layout."""
    stage_psnr: dict[str, float]
    """The PSNR once each stage, and those before it, are applied."""
    blocks: Blocks
    window: DisplayRange
    master: Master
    filtered: bool
    """Otherwise there is neither a sidecar nor a blind filter, and the de-ringed version is the unfiltered one."""

    @property
    def titles(self) -> dict[str, str]:
        """Of the versions that are worth showing."""
        if self.filtered:
            return TITLES
        return {"original": TITLES["original"], "unfiltered": "This picture", "plain": TITLES["plain"]}

    @property
    def final(self) -> str:
        """The key of the version that our decoder gives."""
        return "deringed" if self.filtered else "unfiltered"

    @property
    def plain_psnr_at_picture(self) -> float:
        return self.curve.psnr_at(self.scope.picture_bytes)

    @property
    def encoder_gain(self) -> float:
        """What any reader gets: the picture alone, over OpenJPEG of the same size."""
        return gain(self.versions["unfiltered"].psnr, self.plain_psnr_at_picture)

    @property
    def sidecar_cost(self) -> float:
        """What OpenJPEG gains from as many more bytes as the sidecar takes."""
        return gain(self.plain_psnr_at_total, self.plain_psnr_at_picture)

    @property
    def sidecar_gain(self) -> float:
        """The rest of the net gain."""
        return gain(self.gross_gain, self.sidecar_cost)

    @property
    def plain_psnr_at_total(self) -> float:
        return self.curve.psnr_at(self.scope.total_bytes)

    @property
    def net_gain(self) -> float:
        return gain(self.versions["deringed"].psnr, self.plain_psnr_at_total)

    @property
    def gain_over_default(self) -> float:
        """The net gain less what the file's layout costs."""
        return gain(self.versions["deringed"].psnr, self.default_curve.psnr_at(self.scope.total_bytes))

    @property
    def gross_gain(self) -> float:
        return gain(self.versions["deringed"].psnr, self.versions["unfiltered"].psnr)

    def squared_errors(self, key: str) -> NDArray[np.float32]:
        """Return each pixel's squared error in one version, averaged over its channels."""
        difference = np.subtract(self.versions[key].samples, self.versions["original"].samples, dtype=np.float32)
        return np.asarray(np.square(difference, out=difference).mean(axis=2), np.float32)

    def figures(self) -> dict[str, Any]:
        """Return the figures, fit for JSON."""
        return {
            "net_gain": self.net_gain,
            "gain_over_default": self.gain_over_default,
            "gross_gain": self.gross_gain,
            "encoder_gain": self.encoder_gain,
            "sidecar_gain": self.sidecar_gain,
            "sidecar_cost": self.sidecar_cost,
            "picture_bytes": self.scope.picture_bytes,
            "sidecar_bytes": self.scope.sidecar_bytes,
            "total_bytes": self.scope.total_bytes,
            "plain_psnr_at_total": self.plain_psnr_at_total,
            "plain_psnr_at_picture": self.plain_psnr_at_picture,
            "measured": list(self.scope.box),
            "shown": list(self.region),
            "window": list(self.window),
            "stages": {
                name: {"bytes": size, "psnr": self.stage_psnr.get(name)}
                for name, size in self.scope.sidecar_parts.items()
            },
            "versions": {key: {"bytes": v.size, "psnr": v.psnr, **v.scores} for key, v in self.versions.items()},
            "curve": [{"bytes": point.size, "psnr": point.psnr} for point in self.curve.points],
        }


def gain(psnr: float, over: float) -> float:
    """Two exact pictures are equally good, though infinities have no difference."""
    return 0.0 if psnr == over else psnr - over


@refusing_exhaustion
@serial_blas()
def compare(
    original: PictureSource,
    picture: str | os.PathLike[str] | bytes,
    *,
    sidecar: str | os.PathLike[str] | bytes | None = None,
    blind: bool = False,
    region: Sequence[int] | None = None,
    window: DisplayRange | None = None,
    bits: int | None = None,
    page: int | None = None,
    threads: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Comparison:
    threads, stored = thread_count(threads), ByteSource(picture)
    source = picture if stored.path else stored.data  # A pipe can be read only once.
    with naming(name_of(picture)):
        decoded = open_picture(source, sidecar, blind=blind, threads=threads, limits=limits)
    info = decoded.info
    truth = open_master(original, decoded.image, name_of(picture), bits=bits, page=page, threads=threads, limits=limits)
    shown = shown_region(info, region)
    scope = measured_scope(decoded, shown, embedded=sidecar is None and decoded.image.embedded_sidecar() is not None)

    unfiltered = PlainRaster(decoded.image, threads)
    samples = {"original": truth.read(shown), "unfiltered": unfiltered.read(shown)}
    likeness = truth.likeness()
    likeness.check(shown, samples["original"], samples["unfiltered"])
    likeness.warn_if_in_doubt()
    measured = Crop(truth, scope.box)
    options = options_like(decoded.image, stored)
    curve = default_curve = plain_curve(measured, options, scope, threads, progress)
    if default := default_options(options, measured.info):
        default_curve = plain_curve(measured, default, scope, threads, progress, spread=())

    def measure(raster: Raster) -> float:
        return raster_psnr(measured, Crop(raster, scope.box))

    samples |= {
        "deringed": decoded.read(shown),
        "plain": curve.baseline_image.read(shown.relative_to(scope.box), threads=threads),
    }
    rates: dict[str, tuple[int | None, float]] = {
        "original": (None, math.inf),
        "unfiltered": (scope.picture_bytes, measure(unfiltered)),
        "deringed": (scope.total_bytes, measure(decoded)),
        "plain": curve.baseline,
    }
    window = window or default_window(samples["original"], info)
    scores, masks = _score(samples, info, window, progress)
    versions = {key: Version(samples[key], *rates[key], scores[key], masks.get(key)) for key in TITLES}

    stages = [name for name in STAGE_NAMES.values() if name in scope.sidecar_parts]
    stage_psnr = dict.fromkeys(stages, versions["deringed"].psnr)
    if decoded.sidecar:
        for count in range(1, len(stages)):
            stage_psnr[stages[count - 1]] = measure(_only(stages[:count], decoded.sidecar, unfiltered))
    blocks, coding = find_blocks(decoded.sidecar, unfiltered, shown), decoded.image.describe()
    filtered = blind or decoded.sidecar is not None
    return Comparison(
        info, coding, shown, scope, versions, curve, default_curve, stage_psnr, blocks, window, truth, filtered
    )


def _only(names: list[str], sidecar: Sidecar, unfiltered: PlainRaster) -> Raster:
    def stages_of(unit: Box) -> Groups:
        groups = sidecar.unit(unit).groups.items()
        return {group: tuple(p for p in stages if STAGE_NAMES[type(p)] in names) for group, stages in groups}

    return Restorer(unfiltered, sidecar.header, stages_of, unfiltered.threads)


def _score(
    samples: dict[str, Samples], info: PictureInfo, window: DisplayRange, progress: Progress | None
) -> tuple[dict[str, dict[str, float]], dict[str, Mask]]:
    original, bits = samples["original"], info.bits
    scores = {
        key: {"region_psnr": psnr(original, each, bits=bits), "max_error": largest_error(original, each)}
        for key, each in samples.items()
    }
    try:
        import_extra("skimage", "quality")
    except DeringError as error:
        warnings.warn(f"SSIM, ringing and blockiness are left out: {error}", DeringWarning, stacklevel=3)
        return scores, {}
    # What is visible depends on the window: over its whole range, a deep picture is often black.
    seen = {key: np.asarray(on_screen(each, info, window)) for key, each in samples.items()}
    masks = {key: ringing_regions(each) for key, each in seen.items()}
    bands = edge_bands(seen["original"])
    for done, key in enumerate(samples):
        if progress:
            progress("scoring", done, len(samples))
        scores[key] |= {
            "ssim": 1.0 if key == "original" else ssim(original, samples[key], bits=bits),
            "ringing": ringing_score(seen[key], bands, reference=seen["original"]),
            "ringing_area": float(masks[key].mean()),
            "blockiness": blockiness(seen[key]).score,
        }
    return scores, masks
