"""Making a new JPEG 2000 picture together with its sidecar."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from ..errors import DeringWarning, refusing_exhaustion
from ..files import PictureSource, open_source
from ..files.srgb import in_srgb
from ..jpeg2000.writing.encoder import (
    Tune,
    check_effort,
    default_tune,
    is_optimising,
    warn_of_missing_kernels,
    warn_of_shortfalls,
)
from ..jpeg2000.writing.options import Size, TileParts
from ..jpeg2000.writing.profiles import coding_options, implied_bpp, warn_of_misfit
from ..picture import Colour, Progress
from ..stages.morph import MorphOptions
from ..support.arguments import check_progress, thread_count
from ..support.limits import DEFAULT_LIMITS, Limits
from ..support.threads import serial_blas
from .advice import warn_of_target, warn_of_two_tones
from .coded import Coded, assemble
from .meeting import meet
from .methods import Method, Recipe
from .pairs import Settings
from .preparing import nodata_notes, prepare
from .targets import Target


@refusing_exhaustion
def encode(
    source: PictureSource,
    *,
    quality: float | None = None,
    bpp: float | None = None,
    size: int | None = None,
    ratio: float | None = None,
    psnr: float | None = None,
    max_error: int | None = None,
    lossless: bool = False,
    effort: int = 2,
    tune: Tune | None = None,
    method: Method = "auto",
    budget: int | None = None,
    morph: MorphOptions | None = None,
    network: int | None = None,
    reduced_levels: bool | None = None,
    cross_band: bool = True,
    band_transform: bool = True,
    bits: int | None = None,
    colour: Colour | None = None,
    page: int | None = None,
    partial: bool = False,
    srgb: bool = False,
    strip: bool = False,
    nodata_mask: bool = False,
    container: Literal["jp2", "j2k"] = "jp2",
    htj2k: bool = False,
    embed: bool = False,
    profile: Literal["web", "ndnp", "iiif"] | None = None,
    tile: Size | None = None,
    levels: int | None = None,
    layers: int | None = None,
    layer_rates: Sequence[float] | None = None,
    progression: str | None = None,
    code_block: Size | None = None,
    precincts: int | Sequence[Size] | None = None,
    tile_parts: TileParts | None = None,
    bypass: bool | None = None,
    segmentation_symbols: bool | None = None,
    sop: bool | None = None,
    eph: bool | None = None,
    plt: bool | None = None,
    tlm: bool | None = None,
    threads: int | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Coded:
    """Encode a picture as standard JPEG 2000, with a sidecar of de-ringing filters.

    Give at most one target. A size bounds picture and sidecar together, and gives the lossless file if that fits.
    With none, 8-bit grey and colour get ``quality=90``, which is lossy, and two-tone pictures are lossless.

    Parameters
    ----------
    source : ndarray, Pillow image, path or bytes
        Integer samples of up to 16 bits, in any number of channels, or a picture file.
    quality : float, optional
        Target: from 1 to 100, and looks about as JPEG's number does. It needs no search, so it is the fastest.
        Above 8 bits it is measured against the range that the samples use.
    bpp : float, optional
        Target: bits per pixel, over all channels.
    size : int, optional
        Target: bytes.
    ratio : float, optional
        Target: this many times smaller than the raw samples.
    psnr : float, optional
        Target: at least these decibels once de-ringed.
    max_error : int, optional
        Target: no sample is off by more than this at full size, plain or de-ringed. 0 is lossless.
    lossless : bool
        Target: every sample exact.
    effort : {0, 1, 2}
        0 is OpenJPEG. 1 chooses each quantisation index by rate and distortion, and 2 adds error feedback.
    tune : {"psnr", "balanced", "visual"}, optional
        What the bytes are spent on. ``"psnr"`` gives the least squared error. ``"balanced"`` gives up about 0.1 dB
        to keep texture and colour, and ``"visual"`` gives up more to look its best at full size. For 8-bit grey and
        colour the default is ``"visual"`` with a ``quality``, and ``"balanced"`` with a size. It is ``"psnr"`` with
        a ``psnr`` or ``max_error``, and for deep, signed and many-band data.
    method : {"auto", "fast", "wiener", "morph", "none"}
        The sidecar's filters. ``"auto"`` tries a convolutional neural network, a Wiener filter and morphology,
        and keeps each where it is worth its bytes. ``"fast"`` is a smaller network and the Wiener filter, for
        viewers. ``"none"`` makes no sidecar.
    budget : int, optional
        An upper limit on the sidecar's bytes. ``"auto"`` then spends what it can of it, which lowers the net gain.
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
    band_transform : bool
        Whether the first three of a picture's bands may get the colour transform, where it pays. Without it, a reader
        can decode each band alone. RGB always gets it.
    bits : int, optional
        The true depth of samples held in wider words.
    colour : {"grey", "rgb", "xyz", "cmyk", "bands"}, optional
        What an array's first channels are. Exactly one further channel is alpha, except after ``"bands"``; more can
        follow only ``"rgb"``. By default 1 or 2 channels are grey, 3 or 4 are RGB, and more are bands.
    page : int, optional
        Which page or frame of the source, counted from 1. A file with several is refused without it.
    partial : bool
        Encode what a truncated JPEG, PNG or JPEG 2000 source holds, with a warning.
    srgb : bool
        Convert the source by its ICC profile to 8-bit sRGB, or to 8-bit grey if it is grey, and write no profile.
        Targets and errors are then those of the converted picture.
    strip : bool
        Leave out all metadata but the ICC profile and the resolution. It is otherwise kept, and counts towards a size.
    nodata_mask : bool
        Turn the source's nodata value into an alpha channel, which stays exact where the samples do not.
        The PSNR is then that of the valid pixels.
    container : {"jp2", "j2k"}
        A JP2 file, or a raw codestream.
    htj2k : bool
        Write high-throughput JPEG 2000, which decodes several times faster: a JPH file, or a raw codestream. It has
        one layer, and needs ``effort`` 1 or 2 and the C kernels.
    embed : bool
        Carry the sidecar inside the picture.
    profile : {"web", "ndnp", "iiif"}, optional
        A set of the options below; any that is given overrides it. ``"web"`` is for image servers and range
        requests. The others match archives' rules, and ``"ndnp"`` implies ``bpp=1``.
    tile : int or (width, height), optional
        By default none for a small picture, 2048 for colour above 7 megapixels, and 1024 above 16.8. With ``htj2k``
        it is 1024 above 4.2 megapixels.
    levels : int, optional
        Wavelet levels: by default 5, or fewer for a small picture, or 0 where that makes a lossless picture of few
        tones smaller.
    layers : int, optional
        Quality layers, each with twice the bytes of the one before. By default 1.
    layer_rates : list of float, optional
        Bits per pixel at the end of each layer. The highest is the target if none is given; a target beyond it
        adds a last layer.
    progression : {"LRCP", "RLCP", "RPCL", "PCRL", "CPRL"}, optional
        The order of packets; by default the first.
    code_block : int or (width, height), optional
        Powers of two from 4 to 64; by default 64.
    precincts : int or list, optional
        A side or ``(width, height)`` for each resolution from the highest; the last serves for the rest.
    tile_parts : {"none", "resolution", "layer", "component"}, optional
        Start a new tile-part whenever this changes.
    bypass : bool, optional
        Leave the lower bit-planes without arithmetic coding, for faster decoding.
    segmentation_symbols, sop, eph : bool, optional
        Mark the ends of bit-planes, the starts of packets and the ends of packet headers, for finding damage.
    plt, tlm : bool, optional
        Index the packets and the tile-parts, for random access.
    threads : int, optional
        All cores by default. The result does not depend on it.
    limits : Limits
        The largest picture to accept.
    progress : callable, optional
        Called with the name of a phase, the steps done and the steps in all.

    Returns
    -------
    Coded
        The picture and its sidecar, with their PSNR. `Coded.save` writes them.

    Raises
    ------
    LimitError
        If the source is over ``limits``.
    DeringError
        If the source cannot be read, the size cannot hold the headers, or an argument is bad.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.mgrid[:128, :128]
    >>> disc = np.where((x - 60) ** 2 + (y - 70) ** 2 < 1600, 200, 40).astype(np.uint8)
    >>> coded = encode(disc, size=600)
    >>> len(coded.image) + len(coded.sidecar) <= 600, coded.psnr > coded.plain_psnr
    (True, True)
    """
    target = Target(quality, bpp, size, ratio, psnr, bool(lossless), max_error)
    check_progress(progress)
    check_effort(effort, "psnr" if tune is None else tune)
    recipe = Recipe(method, budget, morph, network, reduced_levels, cross_band)
    stated = {
        **{"container": container, "tile": tile, "levels": levels, "progression": progression},
        **{"layers": layers, "layer_rates": layer_rates, "code_block": code_block, "precincts": precincts},
        **{"tile_parts": tile_parts, "bypass": bypass, "segmentation_symbols": segmentation_symbols},
        **{"htj2k": htj2k, "sop": sop, "eph": eph, "plt": plt, "tlm": tlm},
    }
    original = open_source(source, bits=bits, page=page, partial=partial, colour=colour, limits=limits)
    original = in_srgb(original) if srgb else original
    info = original.info
    target = target.or_default(original, implied_bpp(profile, layer_rates))
    total = target.total_bytes(info)
    tune = tune or default_tune(info, effort, has_quality=target.quality is not None, has_size=total is not None)
    recipe = replace(
        recipe, for_the_eye=tune == "visual", by_our_encoder=is_optimising(effort), max_error=target.max_error
    )
    options = coding_options(profile, stated, None if total is None else 8 * (total + 1) / info.box.area)
    settings = Settings(options, effort, tune, recipe, bool(embed), thread_count(threads), limits, progress)

    prepared = prepare(original, lossless=target.lossless, strip=bool(strip), nodata_mask=bool(nodata_mask))
    limits.check_picture(info.width, info.height, prepared.raster.info.channels)
    with serial_blas():
        encoder, pair = meet(target, original, prepared, settings, may_transform=bool(band_transform))
        cost = encoder.sidecar_cost(pair) if recipe.fills_room and not pair.picture.lossless else None
    psnrs = pair.psnr - prepared.mask_psnr_offset, pair.plain_psnr - prepared.mask_psnr_offset
    coded = assemble(
        pair.picture.content, pair.sidecar, *psnrs, pair.max_error, embed=settings.embed, sidecar_cost=cost
    )

    warn_of_missing_kernels(effort, tune)
    warn_of_misfit(profile, encoder.job.info)
    warn_of_shortfalls(encoder.job, pair.picture)
    spoiled = [] if coded.lossless else nodata_notes(prepared.raster.info)
    for note in (*prepared.notes, *encoder.job.info.metadata.lost, *spoiled):
        warnings.warn(note, DeringWarning, stacklevel=3)
    warn_of_target(original, coded, size=total, psnr=psnr)
    if bits is None:
        warn_of_two_tones(original)
    return coded
