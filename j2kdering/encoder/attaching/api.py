"""Making a sidecar for a JPEG 2000 picture that exists."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

from ...errors import DeringError, DeringWarning, refusing_exhaustion
from ...files import PictureSource
from ...jpeg2000 import ImageSource, open_image
from ...picture import Progress
from ...stages.morph import MorphOptions
from ...support.arguments import check_progress, thread_count
from ...support.byte_source import ByteSource
from ...support.limits import DEFAULT_LIMITS, Limits
from ...support.threads import serial_blas
from ..allowance import check_within, sidecar_allowance
from ..coded import Coded, assemble
from ..methods import Method, Recipe, plan_header
from ..walk import SidecarFitter
from .likeness import InPictureType
from .master import name_of, naming, open_master


def attach(
    original: PictureSource,
    image: ImageSource,
    method: Method = "auto",
    budget: int | None = None,
    *,
    morph: MorphOptions | None = None,
    network: int | None = None,
    reduced_levels: bool | None = None,
    cross_band: bool = True,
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
        What the picture was coded from. It may be deeper than the picture, which may follow its orientation tag or not.
    image : path, bytes or binary file
        A JP2 file or a raw codestream.
    method : {"auto", "fast", "wiener", "morph"}
        The sidecar's filters, as in `encode`.
    budget : int, optional
        An upper limit on the sidecar's bytes. Without it, ``"morph"`` takes a quarter of the picture's size.
    morph : MorphOptions, optional
        Settings for ``method="morph"``.
    network : {1, 2, 3}, optional
        The network, in place of the method's own. Decoders of release 2 know only 1 and 2.
    reduced_levels : bool, optional
        Whether to fit filters to the reduced levels too. By default they are for a picture that is tiled, or has a
        side over 1024.
    cross_band : bool
        Whether the sidecar may correct each of a picture's bands from the others. Versions before 0.4.0 refuse such
        a sidecar. Grey and RGB pictures never have one.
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
    options: dict[str, Any] = {
        "method": method,
        "budget": budget,
        "morph": morph,
        "network": network,
        "reduced_levels": reduced_levels,
    }
    options |= {
        "cross_band": cross_band,
        "bits": bits,
        "page": page,
        "threads": threads,
        "limits": limits,
        "progress": progress,
    }
    return attach_measured(original, image, **options).sidecar


@refusing_exhaustion
def attach_measured(
    source: PictureSource,
    picture: ImageSource,
    *,
    embed: bool = False,
    bits: int | None = None,
    page: int | None = None,
    threads: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
    **sidecar_options: Any,
) -> Coded:
    """As `attach`, but return the measured result that `encode` does, which may be a copy with the sidecar inside."""
    recipe = Recipe(**sidecar_options)
    check_progress(progress)
    if recipe.method == "none":
        raise DeringError("`method` none makes no sidecar, so there is nothing to attach")
    threads, name = thread_count(threads), name_of(picture)
    with naming(name):
        file = ByteSource(picture)
        image = open_image(file, limits=limits)
    with serial_blas():
        master = open_master(source, image, name, bits=bits, page=page, threads=threads, limits=limits)
        allowance = sidecar_allowance(recipe, plan_header(image.info, recipe.method, image.origin), image.size)
        # A raw codestream does not say that its last channel is alpha, but the master may.
        stated = master.view.raster.info
        original = InPictureType(master, replace(image.info, maybe_alpha=stated.alpha or stated.maybe_alpha))
        fitter = SidecarFitter(original, image, recipe, likeness=master.likeness(), threads=threads, progress=progress)
        fitted = fitter.fit(allowance)
    check_within(recipe.budget, len(fitted.sidecar), fitted.sidecar)
    if note := master.colour_note:
        warnings.warn(note, DeringWarning, stacklevel=4)
    return assemble(file, *fitted, embed=embed)
