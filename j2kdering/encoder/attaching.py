"""Making a sidecar for a JPEG 2000 picture that exists."""

from __future__ import annotations

import os

from ..arguments import check_progress, thread_count
from ..byte_source import ByteSource
from ..errors import DeringError, refusing_exhaustion
from ..files import PictureSource, open_source
from ..jpeg2000 import ImageSource, Jpeg2000Image, open_image
from ..limits import DEFAULT_LIMITS, Limits
from ..picture import Progress
from ..stages.morph import MorphOptions
from ..threads import serial_blas
from .coded import Coded, assemble
from .likeness import Likeness, check_same_shape
from .methods import Method, Recipe
from .targets import check_within_budget, sidecar_allowance
from .walk import Fitted, SidecarFitter, plan_header


def attach(
    original: PictureSource,
    image: ImageSource,
    method: Method = "auto",
    budget: int | None = None,
    *,
    morph: MorphOptions | None = None,
    bits: int | None = None,
    page: int | None = None,
    threads: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> bytes:
    """Make a sidecar for a JPEG 2000 picture from any encoder. The picture is not changed.

    Parameters
    ----------
    original : ndarray, Pillow image, path or bytes
        What the picture was coded from.
    image : path, bytes or binary file
        A JP2 file or a raw codestream.
    method : {"auto", "wiener", "morph"}
        The sidecar's filters, as in `encode`.
    budget : int, optional
        An upper limit on the sidecar's bytes. Without it, ``"morph"`` takes a quarter of the picture's size.
    morph : MorphOptions, optional
        Settings for ``method="morph"``.
    bits : int, optional
        The true depth of an original held in wider words.
    page : int, optional
        Which page or frame of the original to read, counted from 1.
    threads : int, optional
        All cores by default. The result does not depend on it.
    limits : Limits
        The largest picture to accept.
    progress : callable, optional
        Called with the name of a phase, the steps done and the steps in all.

    Returns
    -------
    bytes
        The sidecar. `save_sidecar` writes it beside the picture.

    Raises
    ------
    LimitError
        If either picture is over ``limits``.
    DeringError
        If the original is not this picture's, either cannot be read, or an argument is bad.

    Examples
    --------
    >>> import numpy as np, j2kdering
    >>> stripes = np.tile(np.repeat(np.uint8([30, 220]), 11), (128, 6))
    >>> len(attach(stripes, j2kdering.encode(stripes, size=400).image, "morph", 150)) <= 150
    True
    """
    recipe = Recipe(method, budget, morph)
    return _fit(original, open_image(image, limits=limits), recipe, bits, page, threads, limits, progress).sidecar


def attach_measured(
    original: PictureSource,
    image: bytes | str | os.PathLike[str],
    method: Method = "auto",
    budget: int | None = None,
    *,
    embed: bool = False,
    morph: MorphOptions | None = None,
    bits: int | None = None,
    page: int | None = None,
    threads: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Coded:
    """As `attach`, for the command line, which also reports the gain and may embed the sidecar in a copy."""
    picture = open_image(image, limits=limits)
    fitted = _fit(original, picture, Recipe(method, budget, morph), bits, page, threads, limits, progress)
    return assemble(ByteSource(image), fitted, embedded=embed)


@refusing_exhaustion
def _fit(
    source: PictureSource,
    image: Jpeg2000Image,
    recipe: Recipe,
    bits: int | None,
    page: int | None,
    threads: int | None,
    limits: Limits,
    progress: Progress | None,
) -> Fitted:
    check_progress(progress)
    if recipe.method == "none":
        raise DeringError("`method` none makes no sidecar, so there is nothing to attach")
    original = open_source(source, bits=bits, page=page, limits=limits)
    check_same_shape(original.info, image.info)
    allowance = sidecar_allowance(recipe, plan_header(image.info, recipe.method, image.origin), image.size)
    likeness = Likeness(image)
    fitter = SidecarFitter(original, image, recipe, likeness=likeness, threads=thread_count(threads), progress=progress)
    with serial_blas():
        fitted = fitter.fit(allowance)
    check_within_budget(recipe, fitted.sidecar)
    return fitted
