"""Every measure of one picture, as the ``measure`` command gives them."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import DeringError
from ..measures.blocking import blockiness
from ..measures.fidelity import psnr, ssim
from ..measures.masks import ringing_map
from ..measures.ringing import ringing_regions, ringing_score
from ..measures.samples import Mask, grey_or_rgb
from ..picture import ArrayRaster, Samples


@dataclass(frozen=True)
class ArtifactReport:
    """The figures, fit for JSON, and what it takes to draw the ringing map."""

    figures: dict[str, Any]
    seen: Samples
    mask: Mask
    bits: int

    def draw(self) -> NDArray[np.uint8]:
        return ringing_map(self.seen, self.mask, bits=self.bits)


def picture_report(picture: ArrayRaster, reference: ArrayRaster | None = None) -> ArtifactReport:
    """Measure a picture, and compare it with its reference if there is one."""
    bits = picture.info.bits
    figures: dict[str, Any] = {}
    if reference:
        bits = _shared_depth(picture, reference)
        figures["psnr"] = psnr(reference.samples, picture.samples, bits=bits)
        figures["ssim"] = ssim(reference.samples, picture.samples, bits=bits)
    seen = grey_or_rgb(picture.samples, picture.info)
    mask = ringing_regions(seen, bits=bits)
    if reference:
        score = ringing_score(seen, bits=bits, reference=grey_or_rgb(reference.samples, reference.info))
        # "reference" is the reference's own score, which scripts subtract. It has no error.
        figures["ringing"] = {"score": score, "area": float(mask.mean()), "reference": 0.0}
    else:
        figures["ringing"] = {"score": ringing_score(seen, mask, bits=bits), "area": float(mask.mean())}
    figures["blockiness"] = asdict(blockiness(seen, bits=bits))
    return ArtifactReport(figures, seen, mask, bits)


def _shared_depth(picture: ArrayRaster, reference: ArrayRaster) -> int:
    """Return the lesser depth, if the deeper file only holds such samples in wider words, as PNG holds 12 bits."""
    shallow, deep = sorted((picture, reference), key=lambda raster: raster.info.bits)
    if deep.samples.min() < shallow.info.lowest or deep.samples.max() > shallow.info.highest:
        first, second = (f"{r.info.lowest} to {r.info.highest}" for r in (picture, reference))
        raise DeringError(f"the picture's samples have the range {first}, but the reference's have {second}")
    return shallow.info.bits
