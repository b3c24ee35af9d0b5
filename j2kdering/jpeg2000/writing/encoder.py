"""Choosing an encoder."""

from __future__ import annotations

import math
import warnings
from typing import Literal

from ...errors import DeringError, DeringWarning
from ...kernels import encoder as native
from ...kernels.library import warn_if_uncompiled
from ...picture import PictureInfo, Progress, Raster
from ...support.arguments import check_choice, check_whole
from ..syntax.wrapping import jp2_shortfalls, raw_shortfalls
from .encoder import ImageEncoder, Jpeg2000File
from .openjpeg_coder.lossy import OpenJpegEncoder
from .optimising import OptimisingEncoder
from .optimising.tunings import TUNINGS
from .options import CodingOptions

Tune = Literal["psnr", "balanced", "visual"]
MAX_EFFORT = 2


def check_effort(effort: object, tune: object) -> None:
    check_whole("effort", effort, 0, MAX_EFFORT)
    check_choice("tune", tune, tuple(TUNINGS))
    if tune != "psnr" and effort == 0:
        raise DeringError(f"`tune` {tune} needs `effort` 1 or 2: OpenJPEG aims only at PSNR")


def is_optimising(effort: int) -> bool:
    return bool(effort) and native.is_available()


def default_tune(info: PictureInfo, effort: int, *, has_quality: bool, has_size: bool) -> Tune:
    """Tune for the eye only pictures that are made for it, and only where the target is not itself a PSNR."""
    if data_kinds(info) or not is_optimising(effort):
        return "psnr"
    return "visual" if has_quality else "balanced" if has_size else "psnr"


def data_kinds(info: PictureInfo) -> list[str]:
    """Name what sets a picture apart from ordinary 8-bit grey and colour."""
    kinds = {"deep": info.bits > 8, "signed": info.signed, "many-band": info.extra_bands or info.colour == "bands"}
    return [kind for kind, is_so in kinds.items() if is_so]


def image_encoder(
    raster: Raster, options: CodingOptions, effort: int, tune: Tune, threads: int, progress: Progress | None
) -> ImageEncoder:
    check_effort(effort, tune)
    if is_optimising(effort):
        return OptimisingEncoder(raster, options, threads, progress, feedback=effort > 1, tuning=TUNINGS[tune])
    if effort:
        warn_if_uncompiled()
    if tune != "psnr":
        warnings.warn(f"`tune` {tune} needs the C kernels, so this file aims at PSNR", DeringWarning, stacklevel=2)
    return OpenJpegEncoder(raster, options, threads, progress)


def warn_of_shortfalls(encoder: ImageEncoder, *, lossless: bool) -> None:
    shortfalls = jp2_shortfalls if encoder.options.container == "jp2" else raw_shortfalls
    for note in shortfalls(encoder.info) + ([] if lossless else encoder.notes()):
        warnings.warn(note, DeringWarning, stacklevel=3)


def encode_image(
    raster: Raster,
    options: CodingOptions,
    *,
    size: int | None = None,
    psnr: float | None = None,
    lossless: bool = False,
    effort: int = 0,
    tune: Tune = "psnr",
    threads: int = 1,
    progress: Progress | None = None,
) -> Jpeg2000File:
    """Encode to at most ``size`` bytes, to at least ``psnr`` dB, or ``lossless``; by default with OpenJPEG.

    The result is also lossless where that fits ``size``, or where nothing less reaches the PSNR.

    >>> import numpy as np
    >>> from j2kdering.picture import ArrayRaster, PictureInfo
    >>> noise = np.random.default_rng(0).integers(0, 4096, (64, 64, 1), dtype=np.uint16)
    >>> coded = encode_image(ArrayRaster(PictureInfo(64, 64, 1, bits=12), noise), CodingOptions(), size=2000)
    >>> coded.size <= 2000, coded.lossless
    (True, False)
    """
    if [size is not None, psnr is not None, bool(lossless)].count(True) != 1:
        raise DeringError("give exactly one target: `size`, `psnr` or `lossless`")
    if psnr is not None and not 0 < psnr < math.inf:
        raise DeringError(f"`psnr` must be a positive number of decibels, not {psnr}")
    if size is not None and not math.isfinite(size):
        raise DeringError(f"`size` must be a number of bytes, not {size}")
    encoder = image_encoder(raster, options, effort, tune, threads, progress)
    if size is not None:
        file = encoder.to_size(int(size), int(size))
    else:
        file = encoder.lossless() if psnr is None else encoder.to_psnr(psnr)
    warn_of_shortfalls(encoder, lossless=file.lossless)
    return file
