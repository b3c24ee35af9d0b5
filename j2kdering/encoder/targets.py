"""Meeting a target with picture and sidecar together."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ..errors import DeringError
from ..jpeg2000 import BudgetTooSmall, CodingOptions, Jpeg2000File, embedding_overhead, encode_image, open_image
from ..limits import Limits
from ..picture import Progress, Raster
from ..sidecar import SidecarHeader, overhead
from .coded import Coded, assemble
from .methods import Recipe
from .walk import UNLIMITED, empty_sidecar, fit_sidecar, plan_header

MORPH_SHARE = 0.2
"""The sidecar's part of the total when method morph is given no budget. The paper's is 25 to 47%."""
LARGEST_RESERVE = 0.5
"""A budget is only the sidecar's most bytes, and a sidecar cannot make up for a starved picture."""
MAX_UNSPENT = 0.05
FILTER_BYTES_PER_CHANNEL = 20
LARGEST_FILTER_SHARE = 0.03
THRESHOLD_PASSES = 4
PSNR_SLACK = 0.15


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
class Encoder:
    original: Raster
    options: CodingOptions
    recipe: Recipe
    embed: bool
    threads: int
    limits: Limits
    progress: Progress | None

    def lossless(self) -> Coded:
        return self._finish(self._code(lossless=True))

    def to_size(self, size: int) -> Coded:
        least = self._shipped(overhead(self._header))
        try:
            if self.recipe.fixed_threshold:
                return self._around_threshold(size, least)
            return self._around_allowance(size, least)
        except BudgetTooSmall as error:
            raise BudgetTooSmall(size, error.minimum + least) from None

    def to_psnr(self, target: float) -> Coded:
        """Code the picture below the target by what the filters win back."""
        safe = self._finish(self._code(psnr=target))
        shortfall = min(safe.gain, target / 2)
        for _ in range(2):
            if safe.psnr < target + PSNR_SLACK or shortfall <= 0:
                break
            trial = self._finish(self._code(psnr=target - shortfall))
            if trial.psnr >= target:
                return min(safe, trial, key=lambda coded: coded.size)
            shortfall -= 1.5 * (target - trial.psnr) + PSNR_SLACK / 2
        return safe

    @cached_property
    def _header(self) -> SidecarHeader:
        return plan_header(self.original.info, self.recipe.method)

    def _expected_sidecar(self, size: int) -> int:
        header, recipe = self._header, self.recipe
        allowance = sidecar_allowance(recipe, header, int(size * (1 - MORPH_SHARE)))
        if recipe.method == "morph" or (recipe.method == "auto" and recipe.budget is not None):
            return max(min(allowance, int(size * LARGEST_RESERVE)), overhead(header))
        filters = header.unit_count * header.channels * FILTER_BYTES_PER_CHANNEL
        return min(overhead(header, filters) + min(filters, int(size * LARGEST_FILTER_SHARE)), allowance)

    def _reserving(self, size: int, reserve: int, least: int) -> Coded:
        """Code the picture with ``reserve`` bytes held back. The sidecar may use those, and any that it leaves."""
        try:
            # A lossless picture needs no filters, so it may have their bytes.
            encoded = self._code(size=size - reserve, lossless_size=size - least)
        except BudgetTooSmall as error:
            if size < error.minimum + least:
                raise
            encoded = self._code(size=error.minimum, lossless_size=size - least)
        left = size - len(encoded.data)
        return self._finish(encoded, max(left - (self._shipped(left) - left), overhead(self._header)))

    def _around_allowance(self, size: int, least: int) -> Coded:
        """Hold back what the sidecar may want. If it turns out to want far less, the picture gets the rest."""
        reserve = self._shipped(self._expected_sidecar(size))
        coded = self._reserving(size, reserve, least)
        spent = self._shipped(len(coded.sidecar))
        if coded.lossless or reserve - spent <= MAX_UNSPENT * size:
            return coded
        return max(coded, self._reserving(size, spent, least), key=lambda coded: coded.psnr)

    def _around_threshold(self, size: int, least: int) -> Coded:
        """A set threshold decides the sidecar's size, which in turn depends on the picture's: go round a few times."""
        reserve, fitting = max(int(size * MORPH_SHARE), least), []
        for attempt in range(THRESHOLD_PASSES):
            coded = self._reserving(size, reserve, least)
            if coded.size <= size:
                fitting.append(coded)
                if coded.size > 0.95 * size or coded.lossless:
                    break
            reserve = self._shipped(int(len(coded.sidecar) * (1 + 0.05 * attempt)))
        if not fitting:
            raise _threshold_too_low(len(coded.sidecar), size)
        return max(fitting, key=lambda coded: coded.psnr)

    def _code(
        self, *, size: int | None = None, psnr: float | None = None, lossless: bool = False, lossless_size: int = 0
    ) -> Jpeg2000File:
        return encode_image(
            self.original,
            self.options,
            size=size,
            psnr=psnr,
            lossless=lossless,
            lossless_size=lossless_size,
            threads=self.threads,
            progress=self.progress,
        )

    def _finish(self, encoded: Jpeg2000File, room: int | None = None) -> Coded:
        image = open_image(encoded.data, limits=self.limits)
        most = sidecar_allowance(self.recipe, self._header, image.size)
        if room is not None:
            most = room if self.recipe.budget is None else min(room, most)
        if encoded.lossless:
            fitted = empty_sidecar(image, plan_header(image.info, self.recipe.method))
        else:
            fitted = fit_sidecar(
                self.original, image, self.recipe, most, trusted=True, threads=self.threads, progress=self.progress
            )
        check_within_budget(self.recipe, fitted.sidecar)
        return assemble(encoded.data, fitted, embedded=self.embed)

    def _shipped(self, sidecar_size: int) -> int:
        jp2 = self.options.container == "jp2"
        return sidecar_size + (embedding_overhead(sidecar_size, jp2=jp2) if self.embed else 0)


def _threshold_too_low(needed: int, budget: int) -> DeringError:
    return DeringError(
        f"at this threshold the sidecar takes {needed:,} bytes, too many for a budget of {budget:,}: "
        "raise the threshold, or leave it out"
    )
