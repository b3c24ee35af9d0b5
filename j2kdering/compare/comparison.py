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

from ..arguments import thread_count
from ..decoder import open_picture
from ..decoder.restorer import Groups, Restorer
from ..encoder.likeness import Likeness, as_picture_samples, check_same_shape
from ..errors import DeringError, DeringWarning, import_extra, refusing_exhaustion
from ..files import PictureSource, open_source
from ..limits import DEFAULT_LIMITS, Limits
from ..measures.samples import Mask
from ..picture import Box, Crop, PictureInfo, Progress, Raster, Samples
from ..plain import PlainRaster
from ..quality import blockiness, psnr, ringing_regions, ringing_score, ssim
from ..sidecar import Sidecar
from .blocks import Blocks, find_blocks
from .curve import Curve, plain_curve, raster_psnr
from .display import DisplayRange, default_window, on_screen
from .scope import STAGE_NAMES, Scope, measured_scope, shown_region

TITLES = {"original": "Original", "unfiltered": "Unfiltered", "deringed": "De-ringed", "plain": "Plain JPEG 2000"}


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
    stage_psnr: dict[str, float]
    """The PSNR once each stage, and those before it, are applied."""
    blocks: Blocks
    window: DisplayRange

    @property
    def plain_psnr_at_total(self) -> float:
        return self.curve.psnr_at(self.scope.total_bytes)

    @property
    def net_gain(self) -> float:
        return gain(self.versions["deringed"].psnr, self.plain_psnr_at_total)

    @property
    def gross_gain(self) -> float:
        return gain(self.versions["deringed"].psnr, self.versions["unfiltered"].psnr)

    def squared_errors(self, key: str) -> NDArray[np.float32]:
        """Return each pixel's squared error in one version, averaged over its channels."""
        difference = np.subtract(self.versions[key].samples, self.versions["original"].samples, dtype=np.float32)
        return np.square(difference, out=difference).mean(axis=2)

    def figures(self) -> dict[str, Any]:
        """Return the figures, fit for JSON."""
        return {
            "net_gain": self.net_gain,
            "gross_gain": self.gross_gain,
            "picture_bytes": self.scope.picture_bytes,
            "sidecar_bytes": self.scope.sidecar_bytes,
            "total_bytes": self.scope.total_bytes,
            "plain_psnr_at_total": self.plain_psnr_at_total,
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
def compare(
    original: PictureSource,
    picture: str | os.PathLike[str] | bytes,
    *,
    sidecar: str | os.PathLike[str] | bytes | None = None,
    blind: bool = False,
    region: Sequence[int] | None = None,
    window: DisplayRange | None = None,
    bits: int | None = None,
    threads: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Comparison:
    threads = thread_count(threads)
    decoded = open_picture(picture, sidecar, blind=blind, threads=threads, limits=limits)
    if decoded.sidecar is None and not blind:
        raise DeringError("the picture has no sidecar: attach one, name it with `sidecar`, or compare with `blind`")
    info, source = decoded.info, open_source(original, bits=bits, limits=limits)
    check_same_shape(source.info, info)
    shown = shown_region(info, region)
    scope = measured_scope(decoded, shown, embedded=sidecar is None and decoded.image.embedded_sidecar() is not None)

    truth, unfiltered = _InRangeOf(source, info), PlainRaster(decoded.image, threads)
    samples = {"original": truth.read(shown), "unfiltered": unfiltered.read(shown)}
    likeness = Likeness(decoded.image)
    likeness.check(shown, samples["original"], samples["unfiltered"])
    likeness.warn_if_in_doubt()
    measured = Crop(truth, scope.box)
    curve = plain_curve(measured, decoded.image, scope, threads, progress)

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
    blocks = find_blocks(decoded.sidecar, unfiltered, shown)
    return Comparison(info, decoded.image.describe(), shown, scope, versions, curve, stage_psnr, blocks, window)


@dataclass(frozen=True)
class _InRangeOf:
    """An original, described as its picture is: a PNG holds 12-bit samples in 16."""

    source: Raster
    info: PictureInfo

    def read(self, box: Box) -> Samples:
        return as_picture_samples(self.source.read(box), self.info)


def _only(names: list[str], sidecar: Sidecar, unfiltered: PlainRaster) -> Raster:
    def stages_of(unit: Box) -> Groups:
        groups = sidecar.unit(unit).groups.items()
        return {group: tuple(p for p in stages if STAGE_NAMES[type(p)] in names) for group, stages in groups}

    return Restorer(unfiltered, sidecar.header, stages_of, unfiltered.threads)


def _score(
    samples: dict[str, Samples], info: PictureInfo, window: DisplayRange, progress: Progress | None
) -> tuple[dict[str, dict[str, float]], dict[str, Mask]]:
    original, bits = samples["original"], info.bits
    scores = {key: {"region_psnr": psnr(original, each, bits=bits)} for key, each in samples.items()}
    try:
        import_extra("skimage", "quality")
    except DeringError as error:
        warnings.warn(f"SSIM, ringing and blockiness are left out: {error}", DeringWarning, stacklevel=3)
        return scores, {}
    # What is visible depends on the window: over its whole range, a deep picture is often black.
    seen = {key: np.asarray(on_screen(each, info, window)) for key, each in samples.items()}
    masks = {key: ringing_regions(each) for key, each in seen.items()}
    # Scores compare only over one mask. This one favours neither of the two that are compared.
    shared_mask = masks["unfiltered"] | masks["plain"] | masks["deringed"]
    for done, key in enumerate(samples):
        if progress:
            progress("scoring", done, len(samples))
        scores[key] |= {
            "ssim": 1.0 if key == "original" else ssim(original, samples[key], bits=bits),
            "ringing": ringing_score(seen[key], shared_mask),
            "ringing_area": float(masks[key].mean()),
            "blockiness": blockiness(seen[key]).score,
        }
    return scores, masks
