"""Meeting a target with picture and sidecar together."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from ..jpeg2000 import BudgetTooSmall, Jpeg2000File, embedding_overhead, open_image
from ..jpeg2000.writing.encoder import ImageEncoder, Tune
from ..jpeg2000.writing.job import Job
from ..jpeg2000.writing.options import CodingOptions
from ..picture import Progress, Raster
from ..sidecar import NoSidecar, overhead
from ..support.bracket import Bracket
from ..support.distortion import picture_psnr
from ..support.limits import Limits
from .across_bands import bands_to_correct
from .allowance import MORPH_SHARE, check_within, expected_sidecar_size, sidecar_allowance
from .levels import LevelFitter
from .methods import Recipe, estimate_slope, plan_header
from .reserve import LARGEST_RESERVE, share_size
from .walk import Fitted, KnownUnits, SidecarFitter, empty_sidecar, without_sidecar

PSNR_ROUNDS = 7
THRESHOLD_TOLERANCE = 0.05
"""The share of a size that may stay unused where a set threshold fixes the sidecar's bytes."""


@dataclass(frozen=True)
class Settings:
    """All that `encode` was asked, apart from the source and the target."""

    options: CodingOptions
    effort: int
    tune: Tune
    recipe: Recipe
    embed: bool
    threads: int
    limits: Limits
    progress: Progress | None


class Pair(NamedTuple):
    picture: Jpeg2000File
    sidecar: bytes
    psnr: float
    plain_psnr: float
    max_error: int
    size: int
    """Of both, with what embedding may add."""


class PairEncoder:
    """Picture and sidecar depend on each other, so it goes round until their sum meets the target."""

    def __init__(self, raster: Raster, settings: Settings) -> None:
        self.job = Job(raster, settings.options, settings.threads, settings.progress)
        self._encoder = ImageEncoder(self.job, settings.effort, settings.tune)
        self._settings, self._recipe = settings, settings.recipe
        self._header = plan_header(raster.info, self._recipe.method)
        self._least_sidecar = 0 if self._recipe.method == "none" else self._shipped(overhead(self._header))
        self._known: KnownUnits = {}
        self._level_fitter = LevelFitter(raster, self._recipe, settings.threads)

    def lossless(self) -> Pair:
        return self._with_sidecar(self._encoder.lossless())

    def to_step(self, step: float) -> Pair:
        return self._with_sidecar(self._encoder.to_step(step))

    def to_bound(self, max_error: int) -> Pair:
        """The bound is checked by decoding, and the lossless file is the last resort."""
        pair = self._with_sidecar(self._encoder.to_bound(max_error), verify=True)
        return pair if pair.max_error <= max_error else self.lossless()

    def to_size(self, size: int) -> Pair:
        if self._recipe.method == "none":
            return self._with_sidecar(self._encoder.to_size(size, size))
        if self._recipe.fixed_threshold:
            reserve, tolerance = max(int(size * MORPH_SHARE), self._least_sidecar), THRESHOLD_TOLERANCE
        else:
            bands = bands_to_correct(self._recipe, self._header, self.job.info)
            reserve = self._shipped(expected_sidecar_size(self._recipe, self._header, self.job.assembler, size, bands))
            tolerance = self._encoder.lossy.size_tolerance
        pair = share_size(size, reserve, tolerance * size, partial(self._attempt, size))
        check_within(size, pair.size, pair.sidecar)
        return pair

    def to_psnr(self, target: float) -> Pair:
        """Code the picture below the target by what the filters win back."""
        tolerance = self._encoder.lossy.psnr_tolerance
        bracket, plain_target, enough = Bracket(tolerance / 10, lowest=target / 2), target, []
        for _ in range(PSNR_ROUNDS):
            pair = self._with_sidecar(self._encoder.to_psnr(plain_target), verify=True)
            if pair.psnr >= target:
                enough.append(pair)
            following = bracket.after(plain_target, min(pair.psnr - target - tolerance / 3, target))
            if following is None or target <= pair.psnr <= target + tolerance or pair.plain_psnr == math.inf:
                break
            plain_target = following
        return min(enough, key=lambda pair: pair.size) if enough else self.lossless()

    def sidecar_cost(self, pair: Pair) -> float:
        """Return the decibels that the plain picture gains if it is coded again with the sidecar's bytes too."""
        error = self._encoder.error_of(self._encoder.to_size(pair.size, 0))
        return max(picture_psnr(error, self.job.info) - pair.plain_psnr, 0)

    def _attempt(self, size: int, reserve: int, is_last: bool) -> Pair:
        """Code the picture beside a reserve. Until the last attempt, the sidecar may ask for more than that."""
        most = size - self._least_sidecar  # A lossless picture needs no filters, so it may have their bytes.
        least = min(self._encoder.lossy.least_size(size), most)
        try:
            picture = self._encoder.to_size(max(size - reserve, least), most)
        except BudgetTooSmall as error:
            raise BudgetTooSmall(size, error.minimum + self._least_sidecar) from None
        left = size - picture.size
        if not (is_last or self._recipe.fills_room or size - reserve <= least):
            left = max(left, int(size * LARGEST_RESERVE))
        return self._with_sidecar(picture, room=max(2 * left - self._shipped(left), overhead(self._header)))

    def _with_sidecar(self, picture: Jpeg2000File, *, room: int | None = None, verify: bool = False) -> Pair:
        """Add the sidecar that the recipe asks for. With none, the coder's own error serves unless ``verify``."""
        job, recipe = self.job, self._recipe
        image = open_image(picture.content, limits=self._settings.limits)
        if recipe.method == "none" and (picture.lossless or (picture.error and not verify)):
            psnr = picture_psnr(picture.error or 0, job.info)
            fitted = Fitted(NoSidecar(), psnr, psnr, picture.largest_error or 0)
        elif recipe.method == "none":
            fitted = without_sidecar(job.raster, image, job.threads)
        elif picture.lossless:
            fitted = empty_sidecar(image, self._header)
        else:
            fitter = SidecarFitter(
                job.raster,
                image,
                recipe,
                slope=self._slope_of(picture),
                known=self._known,
                level_fitter=self._level_fitter,
                threads=job.threads,
                progress=job.progress,
            )
            fitted = fitter.fit(sidecar_allowance(recipe, self._header, picture.size, room))
        check_within(recipe.budget, len(fitted.sidecar), fitted.sidecar)
        return Pair(picture, *fitted, picture.size + self._shipped(len(fitted.sidecar)))

    def _slope_of(self, picture: Jpeg2000File) -> float | None:
        """Return the squared error that one more byte of the picture would save, if that is known without decoding."""
        if picture.slope is not None or picture.error is None:
            return picture.slope
        info = self.job.info
        mean_error = picture.error / (info.box.area * info.channels)
        return estimate_slope(mean_error, 8 * picture.size / info.box.area, info.channels)

    def _shipped(self, sidecar_size: int) -> int:
        if not (self._settings.embed and sidecar_size):
            return sidecar_size
        return sidecar_size + embedding_overhead(sidecar_size, jp2=self.job.options.container == "jp2")
