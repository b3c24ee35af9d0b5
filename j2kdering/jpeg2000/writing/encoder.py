"""Meeting a target with a picture alone: which coder is used, and when the lossless file is given instead."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from operator import attrgetter
from typing import Literal

from ...errors import DeringError, DeringWarning
from ...kernels import encoder as native
from ...kernels.library import warn_if_uncompiled
from ...picture import PictureInfo, Progress, Raster
from ...support.arguments import check_choice, check_whole
from ...support.distortion import raster_error
from ...support.limits import NO_LIMITS
from ..reading.image import open_image
from ..reading.plain import PlainRaster
from ..syntax.wrapping import jp2_shortfalls, raw_shortfalls
from .job import BudgetTooSmall, Job, Jpeg2000File, LossyCoder
from .lossless import LosslessCoder
from .masks import has_mask
from .openjpeg_coder.lossy import OpenJpegCoder
from .optimising.coder import OptimisingCoder
from .optimising.masked import MaskedCoder
from .optimising.tunings import TUNINGS
from .options import CodingOptions

Tune = Literal["psnr", "balanced", "visual"]
MAX_EFFORT = 2


def check_effort(effort: object, tune: object) -> None:
    check_whole("effort", effort, 0, MAX_EFFORT)
    check_choice("tune", tune, tuple(TUNINGS))
    if tune != "psnr" and effort == 0:
        raise DeringError(f"`tune` {tune} needs `effort` 1 or 2: OpenJPEG aims only at PSNR")


def check_htj2k(effort: int) -> None:
    if effort == 0:
        raise DeringError("`htj2k` needs `effort` 1 or 2: OpenJPEG cannot write it")
    if not native.is_available():
        raise DeringError(
            "`htj2k` needs the C kernels, which this install lacks: install a wheel, or with a C compiler"
        )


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


class ImageEncoder:
    """Meets one picture's targets. It chooses a lossy coder, and gives the lossless file wherever that is as small."""

    def __init__(self, job: Job, effort: int, tune: Tune) -> None:
        if job.options.htj2k:
            check_htj2k(effort)
        self.job, self._effort, self._tune = job, effort, tune
        self._lossless = LosslessCoder(job)
        self.lossy = _lossy_coder(job, effort, tune)

    def lossless(self) -> Jpeg2000File:
        return self._lossless.code()

    def to_size(self, size: int, lossless_size: int) -> Jpeg2000File:
        """Return at most ``size`` bytes, or the lossless file if that takes at most ``lossless_size``."""
        if exact := self._lossless.within(lossless_size):
            return exact
        if size < (least := self.lossy.least_size(size)):
            raise BudgetTooSmall(size, least)
        file = self._best(lambda coder: coder.to_size(size), self.error_of)
        assert file is not None
        return self._lossless.within(lossless_size, likely=file.is_saturated) or file

    def to_psnr(self, target: float) -> Jpeg2000File:
        """Return at least ``target`` decibels: the lossless file if nothing smaller reaches them."""
        file = self._best(lambda coder: coder.to_psnr(target), attrgetter("size"))
        return self.lossless() if file is None else self._lossless.within(file.size) or file

    def to_step(self, step: float) -> Jpeg2000File:
        """Quantise with this step, in the samples' units, or return the lossless file if that is smaller."""
        file = self.lossy.to_step(step)
        return self._lossless.within(file.size) or file

    def to_bound(self, max_error: int) -> Jpeg2000File:
        """Return a file in which no sample is off by more than ``max_error``: the lossless one if that is smaller."""
        file = self.lossy.to_bound(max_error)
        return self.lossless() if file is None else self._lossless.within(file.size) or file

    def error_of(self, file: Jpeg2000File) -> int:
        """Return the squared error that the coder foresaw, or else the one that decoding shows."""
        if file.error is not None:
            return file.error
        job, image = self.job, open_image(file.content, limits=NO_LIMITS)
        return raster_error(job.raster, PlainRaster(image, job.threads), job.assembler.areas)

    def _best(
        self, code: Callable[[LossyCoder], Jpeg2000File | None], cost: Callable[[Jpeg2000File], int]
    ) -> Jpeg2000File | None:
        """Let each lower effort try a picture that made the search erratic, and keep the file of least ``cost``.

        Plainer rounding keeps an exactly periodic pattern periodic, which the arithmetic coder learns almost free.
        """
        file = code(self.lossy)
        if file is None or not file.is_erratic or isinstance(self.lossy, MaskedCoder):
            return file
        files: list[Jpeg2000File | None] = [file]
        for effort in reversed(range(int(self.job.options.htj2k), self._effort)):  # OpenJPEG writes no HTJ2K.
            with suppress(DeringError):  # OpenJPEG cannot do all that we can.
                files.append(code(_lossy_coder(self.job, effort, self._tune)))
        return min(filter(None, files), key=cost)


def _lossy_coder(job: Job, effort: int, tune: Tune) -> LossyCoder:
    if not is_optimising(effort):
        return OpenJpegCoder(job)
    coder = partial(OptimisingCoder, job, TUNINGS[tune], effort > 1)
    return MaskedCoder(job, coder) if job.info.channels > 1 and has_mask(job) else coder(None)


def warn_of_missing_kernels(effort: int, tune: Tune) -> None:
    if effort and not is_optimising(effort):
        warn_if_uncompiled()
        if tune != "psnr":
            warnings.warn(f"`tune` {tune} needs the C kernels, so this file aims at PSNR", DeringWarning, stacklevel=2)


def warn_of_shortfalls(job: Job, file: Jpeg2000File) -> None:
    shortfalls = jp2_shortfalls if job.options.container == "jp2" else raw_shortfalls
    for note in (*shortfalls(job.info), *file.notes):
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
    check_effort(effort, tune)
    warn_of_missing_kernels(effort, tune)
    encoder = ImageEncoder(Job(raster, options, threads, progress), effort, tune)
    if size is not None:
        file = encoder.to_size(int(size), int(size))
    else:
        file = encoder.lossless() if psnr is None else encoder.to_psnr(psnr)
    warn_of_shortfalls(encoder.job, file)
    return file
