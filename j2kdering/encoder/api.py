"""Making a sidecar: together with a new JPEG 2000 picture, or for one that exists."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Literal

from ..arguments import check_positive, check_progress, check_whole, thread_count
from ..errors import DeringError, refusing_exhaustion
from ..files import PictureSource, open_source
from ..jpeg2000 import CodingOptions, ImageSource, Jpeg2000Image, open_image
from ..limits import DEFAULT_LIMITS, Limits
from ..picture import Progress
from ..stages.morph import MorphOptions
from .coded import Coded, assemble
from .likeness import check_same_shape
from .methods import Method, Recipe
from .targets import Encoder, check_within_budget, sidecar_allowance
from .walk import Fitted, fit_sidecar, plan_header

LARGEST_SIZE = 2**50


@refusing_exhaustion
def encode(
    source: PictureSource,
    *,
    bpp: float | None = None,
    size: int | None = None,
    ratio: float | None = None,
    psnr: float | None = None,
    lossless: bool = False,
    method: Method = "auto",
    budget: int | None = None,
    morph: MorphOptions | None = None,
    bits: int | None = None,
    container: Literal["jp2", "j2k"] = "jp2",
    embed: bool = False,
    tile: int | tuple[int, int] | None = None,
    levels: int | None = None,
    layers: int = 1,
    progression: str = "LRCP",
    threads: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Coded:
    """Encode an array, a Pillow image or a picture file as standard JPEG 2000 with a sidecar.

    Give one target. ``bpp`` (bits per pixel), ``size`` (bytes) and ``ratio`` (of the raw samples' size) bound
    picture and sidecar together; ``psnr`` is the least that the de-ringed picture reaches. ``budget`` is the
    sidecar's most bytes. docs/api.md describes the rest.

    >>> import numpy as np
    >>> y, x = np.mgrid[:128, :128]
    >>> disc = np.where((x - 60) ** 2 + (y - 70) ** 2 < 1600, 200, 40).astype(np.uint8)
    >>> coded = encode(disc, size=600)
    >>> len(coded.image) + len(coded.sidecar) <= 600, coded.psnr > coded.plain_psnr
    (True, True)
    """
    if sum(target is not None for target in (bpp, size, ratio, psnr)) + bool(lossless) != 1:
        raise DeringError("give exactly one target: bpp, size, ratio, psnr or lossless")
    check_progress(progress)
    recipe = Recipe(method, budget, morph)
    options = CodingOptions(container=container, tile=tile, levels=levels, layers=layers, progression=progression)
    original = open_source(source, bits=bits, limits=limits)
    encoder = Encoder(original, options, recipe, bool(embed), thread_count(threads), limits, progress)
    if lossless:
        return encoder.lossless()
    if psnr is not None:
        return encoder.to_psnr(check_positive("psnr", psnr))

    info = original.info
    if bpp is not None:
        total = check_positive("bpp", bpp) * info.box.area / 8
    elif ratio is not None:
        total = info.box.area * info.channels * info.bits / 8 / check_positive("ratio", ratio)
    else:
        total = check_whole("size", size, 1)
    return encoder.to_size(int(min(total, LARGEST_SIZE)))


def attach(
    original: PictureSource,
    image: ImageSource,
    method: Method = "auto",
    budget: int | None = None,
    *,
    morph: MorphOptions | None = None,
    bits: int | None = None,
    threads: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> bytes:
    """Return a sidecar of at most ``budget`` bytes for a JPEG 2000 picture that exists. The picture is not changed.

    >>> import numpy as np
    >>> stripes = np.tile(np.repeat(np.uint8([30, 220]), 11), (128, 6))
    >>> len(attach(stripes, encode(stripes, size=400).image, "morph", 150)) <= 150
    True
    """
    recipe = Recipe(method, budget, morph)
    return _fit(original, open_image(image, limits=limits), recipe, bits, threads, limits, progress).sidecar


def attach_measured(
    original: PictureSource,
    image: bytes | str | os.PathLike[str],
    method: Method = "auto",
    budget: int | None = None,
    *,
    embed: bool = False,
    morph: MorphOptions | None = None,
    bits: int | None = None,
    threads: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Coded:
    """As `attach`, for the command line, which also reports the gain and may embed the sidecar in a copy."""
    picture = open_image(image, limits=limits)
    fitted = _fit(original, picture, Recipe(method, budget, morph), bits, threads, limits, progress)
    return assemble(image if isinstance(image, bytes) else Path(image).read_bytes(), fitted, embedded=embed)


@refusing_exhaustion
def _fit(
    source: PictureSource,
    image: Jpeg2000Image,
    recipe: Recipe,
    bits: int | None,
    threads: int | None,
    limits: Limits,
    progress: Progress | None,
) -> Fitted:
    check_progress(progress)
    original = open_source(source, bits=bits, limits=limits)
    check_same_shape(original.info, image.info)
    most = sidecar_allowance(recipe, plan_header(image.info, recipe.method, image.origin), image.size)
    fitted = fit_sidecar(original, image, recipe, most, trusted=False, threads=thread_count(threads), progress=progress)
    check_within_budget(recipe, fitted.sidecar)
    return fitted
