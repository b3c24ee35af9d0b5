"""Meeting a target with picture and sidecar together."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from ..errors import DeringError
from ..jpeg2000 import BudgetTooSmall, Jpeg2000File, Jpeg2000Image, embedding_overhead, open_image
from ..jpeg2000.writing.choice import Tune, image_encoder
from ..jpeg2000.writing.options import CodingOptions
from ..picture import PictureInfo, Progress, Raster
from ..sidecar import NoSidecar, SidecarHeader, overhead
from ..support.distortion import picture_psnr
from ..support.limits import Limits
from .coded import Coded, assemble
from .levels import LevelFitter, level_count
from .methods import UNLIMITED, Recipe, estimate_slope, plan_header
from .walk import Fitted, KnownUnits, SidecarFitter, empty_sidecar, without_sidecar

MORPH_SHARE = 0.2
"""The sidecar's part of the total when method morph is given no budget. The paper's is 25 to 47%."""

LARGEST_RESERVE = 0.5
"""A budget is only an upper limit, and a sidecar cannot make up for a starved picture."""

FILTER_BYTES_PER_CHANNEL = 18
LEVEL_BYTES = 15
LARGEST_FILTER_SHARE = 0.03
RESERVE_MARGIN = 0.0015
"""Of the total. A sidecar comes out a little different for each picture, and a few spare bytes save another round."""

SIZE_ROUNDS, THRESHOLD_ROUNDS, PSNR_ROUNDS = 4, 4, 7


def sidecar_allowance(recipe: Recipe, header: SidecarHeader, picture_size: int) -> int:
    """Return the most bytes that a sidecar may take when no total bounds it."""
    least = overhead(header)
    if recipe.budget is not None:
        if recipe.budget < least:
            raise DeringError(f"a sidecar budget of {recipe.budget} bytes is too small: its header alone takes {least}")
        return int(recipe.budget)
    if recipe.method == "morph" and not recipe.fixed_threshold:
        return max(int(picture_size * MORPH_SHARE / (1 - MORPH_SHARE)), least)
    return UNLIMITED


def check_within_budget(recipe: Recipe, sidecar: bytes) -> None:
    if recipe.budget is not None and len(sidecar) > recipe.budget:
        raise _threshold_too_low(len(sidecar), recipe.budget)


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


class PairEncoder:
    """Picture and sidecar depend on each other, so it goes round until their sum meets the target."""

    def __init__(self, raster: Raster, settings: Settings) -> None:
        self.encoder = image_encoder(
            raster, settings.options, settings.effort, settings.tune, settings.threads, settings.progress
        )
        self._recipe, self._embed, self._limits = settings.recipe, settings.embed, settings.limits
        self._known: KnownUnits = {}
        self._level_fitter = LevelFitter(raster, settings.recipe, settings.threads)

    def fits(self, size: int) -> bool:
        """Say whether a size can be met at all."""
        if not self._recipe.fixed_threshold:
            sidecar = 0 if self._recipe.method == "none" else self._least_sidecar
            return self.encoder.least_size(size) + sidecar <= size
        # A set threshold fixes the sidecar's size, which only a trial tells.
        try:
            self.to_size(size)
        except DeringError:
            return False
        return True

    def lossless(self) -> Coded:
        return self._finish(self.encoder.lossless())

    def to_size(self, size: int) -> Coded:
        if self._recipe.method == "none":
            return self._finish(self.encoder.to_size(size, size))
        try:
            return self._around_threshold(size) if self._recipe.fixed_threshold else self._around_sidecar(size)
        except BudgetTooSmall as error:
            raise BudgetTooSmall(size, error.minimum + self._least_sidecar) from None

    def to_step(self, step: float) -> Coded:
        return self._finish(self.encoder.to_step(step))

    def to_psnr(self, target: float) -> Coded:
        """Code the picture below the target by what the filters win back."""
        tolerance, best = self.encoder.psnr_tolerance, None
        too_low, enough, plain_target = 0.0, math.inf, target
        for _ in range(PSNR_ROUNDS):
            coded = self._finish(self.encoder.to_psnr(plain_target), verify=True)
            if coded.psnr >= target:
                best, enough = coded if best is None or coded.size < best.size else best, plain_target
                if coded.psnr <= target + tolerance or coded.lossless:
                    break
            else:
                too_low = plain_target
            plain_target = max(plain_target + target + tolerance / 3 - coded.psnr, target / 2)
            if not too_low < plain_target < enough:
                plain_target = (too_low + enough) / 2
            if enough - too_low < tolerance / 10:
                break
        return best or self.lossless()

    def sidecar_cost(self, coded: Coded) -> float:
        """Return the decibels that the plain picture gains if it is coded again with the sidecar's bytes too."""
        larger = self.encoder.to_size(coded.size, 0)
        plain = without_sidecar(self.encoder.raster, self._open(larger), self.encoder.threads)
        return max(plain.psnr - coded.plain_psnr, 0)

    @cached_property
    def _header(self) -> SidecarHeader:
        return plan_header(self.encoder.info, self._recipe.method)

    @cached_property
    def _least_sidecar(self) -> int:
        return self._shipped(overhead(self._header))

    def _expected_sidecar(self, size: int) -> int:
        header, recipe = self._header, self._recipe
        allowance = sidecar_allowance(recipe, header, int(size * (1 - MORPH_SHARE)))
        if recipe.fills_room:
            return max(min(allowance, int(size * LARGEST_RESERVE)), overhead(header))
        assembler = self.encoder.assembler
        levels = level_count(recipe, header.info, levels=assembler.levels, is_tiled=len(assembler.areas) > 1)
        units = header.unit_count + sum(math.ceil(header.unit_count / 4**reduce) for reduce in range(1, levels + 1))
        filters = units * header.channels * FILTER_BYTES_PER_CHANNEL + levels * LEVEL_BYTES
        expected = overhead(header, filters) + min(filters, int(size * LARGEST_FILTER_SHARE))
        return min(expected + int(size * RESERVE_MARGIN), allowance)

    def _picture_beside(self, size: int, reserve: int) -> Jpeg2000File:
        # A lossless picture needs no filters, so it may have their bytes.
        most = size - self._least_sidecar
        try:
            return self.encoder.to_size(size - reserve, most)
        except BudgetTooSmall as error:
            if most < error.minimum:
                raise
            return self.encoder.to_size(error.minimum, most)

    def _around_sidecar(self, size: int) -> Coded:
        """Hold back what the sidecar may want. If it wants more, or much less, code the picture again to suit."""
        tolerance, margin = self.encoder.size_tolerance * size, int(size * RESERVE_MARGIN)
        reserve, tried, results = self._shipped(self._expected_sidecar(size)), set(), []
        for rounds_left in reversed(range(SIZE_ROUNDS)):
            tried.add(reserve)
            picture = self._picture_beside(size, reserve)
            if picture.lossless:
                return self._finish(picture)
            image = self._open(picture)
            fitter, room = self._fitter(picture, image), self._room(size, picture)
            if rounds_left and not self._recipe.fills_room and fitter.wanted_size > room:
                wanted = min(fitter.wanted_size + margin, self._allowance(picture), int(size * LARGEST_RESERVE))
                if wanted > room and self._shipped(wanted) not in tried:
                    reserve = self._shipped(wanted)
                    continue
            results.append(self._assemble(picture, fitter.fit(room)))
            needed = self._shipped(len(results[-1].sidecar))
            if reserve - needed <= tolerance or size - results[-1].size <= tolerance or needed + margin in tried:
                break
            reserve = needed + margin
        filled = [coded for coded in results if size - coded.size <= tolerance]
        return max(filled or results, key=lambda coded: coded.psnr)

    def _around_threshold(self, size: int) -> Coded:
        """A set threshold decides the sidecar's size, which in turn depends on the picture's."""
        reserve, fitting = max(int(size * MORPH_SHARE), self._least_sidecar), []
        for attempt in range(THRESHOLD_ROUNDS):
            coded = self._finish(self._picture_beside(size, reserve))
            if coded.size <= size:
                fitting.append(coded)
                if coded.size > 0.95 * size or coded.lossless:
                    break
            reserve = self._shipped(int(len(coded.sidecar) * (1 + 0.05 * attempt)))
        if not fitting:
            raise _threshold_too_low(len(coded.sidecar), size)
        return max(fitting, key=lambda coded: coded.psnr)

    def _finish(self, picture: Jpeg2000File, *, verify: bool = False) -> Coded:
        """Add the sidecar that the recipe asks for. With none, the encoder's own error serves unless ``verify``."""
        encoder, image = self.encoder, self._open(picture)
        if self._recipe.method != "none":
            allowance = self._allowance(picture)
            fitted = (
                empty_sidecar(image, self._header) if picture.lossless else self._fitter(picture, image).fit(allowance)
            )
        elif picture.lossless or (picture.error and not verify):
            psnr = picture_psnr(picture.error or 0, encoder.info)
            fitted = Fitted(NoSidecar(), psnr, psnr)
        else:
            fitted = without_sidecar(encoder.raster, image, encoder.threads)
        return self._assemble(picture, fitted)

    def _assemble(self, picture: Jpeg2000File, fitted: Fitted) -> Coded:
        check_within_budget(self._recipe, fitted.sidecar)
        return assemble(picture.content, fitted, embedded=self._embed)

    def _open(self, picture: Jpeg2000File) -> Jpeg2000Image:
        return open_image(picture.content, limits=self._limits)

    def _fitter(self, picture: Jpeg2000File, image: Jpeg2000Image) -> SidecarFitter:
        encoder = self.encoder
        return SidecarFitter(
            encoder.raster,
            image,
            self._recipe,
            slope=_slope_of(picture, image.info),
            known=self._known,
            level_fitter=self._level_fitter,
            threads=encoder.threads,
            progress=encoder.progress,
        )

    def _allowance(self, picture: Jpeg2000File) -> int:
        return sidecar_allowance(self._recipe, self._header, picture.size)

    def _room(self, size: int, picture: Jpeg2000File) -> int:
        """Return the most bytes of a sidecar that, wrapped if it is embedded, fits beside the picture."""
        left = size - picture.size
        room = max(left - (self._shipped(left) - left), overhead(self._header))
        return room if self._recipe.budget is None else min(room, self._allowance(picture))

    def _shipped(self, sidecar_size: int) -> int:
        jp2 = self.encoder.options.container == "jp2"
        return sidecar_size + (embedding_overhead(sidecar_size, jp2=jp2) if self._embed else 0)


def _slope_of(picture: Jpeg2000File, info: PictureInfo) -> float | None:
    """Return the squared error that one more byte of the picture would save, if that is known without decoding."""
    if picture.slope is not None or picture.error is None:
        return picture.slope
    mean_error = picture.error / (info.box.area * info.channels)
    return estimate_slope(mean_error, 8 * picture.size / info.box.area, info.channels)


def _threshold_too_low(needed: int, budget: int) -> DeringError:
    return DeringError(
        f"at this threshold the sidecar takes {needed:,} bytes, too many for a budget of {budget:,}: "
        "raise `threshold`, or leave it out"
    )
