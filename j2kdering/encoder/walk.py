"""Fitting a whole picture's sidecar, one unit at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..distortion import picture_psnr
from ..jpeg2000 import Jpeg2000Image
from ..picture import PictureInfo, Progress, Raster
from ..plain import PlainRaster, ReadAhead
from ..sidecar import UNKNOWN_FINGERPRINT, SidecarHeader, Unit, fingerprint, overhead, pack_unit, write_sidecar
from ..stages.window import Site, read_window
from .likeness import Likeness, as_picture_samples
from .methods import GroupFit, Method, Recipe

LARGEST_SINGLE_UNIT = 2048
UNLIMITED = 2**40


@dataclass(frozen=True)
class Fitted:
    sidecar: bytes
    psnr: float
    plain_psnr: float


def plan_header(info: PictureInfo, method: Method, origin: tuple[int, int] = (0, 0)) -> SidecarHeader:
    """One unit for an ordinary picture. A replayed tree needs its whole unit decoded, so those units are smaller."""
    whole = max(info.width, info.height) <= LARGEST_SINGLE_UNIT
    return SidecarHeader.describing(info, origin, LARGEST_SINGLE_UNIT if whole else 512 if method == "morph" else 1024)


def empty_sidecar(image: Jpeg2000Image, header: SidecarHeader) -> Fitted:
    """Return the sidecar of a picture known to be lossless, without decoding it."""
    units = [pack_unit(Unit(image.digest(box), UNKNOWN_FINGERPRINT, {})) for box in header.units(image.info.box)]
    return Fitted(write_sidecar(header, units), math.inf, math.inf)


def fit_sidecar(
    original: Raster,
    image: Jpeg2000Image,
    recipe: Recipe,
    most_bytes: int,
    *,
    trusted: bool,
    threads: int,
    progress: Progress | None,
) -> Fitted:
    """Fit a sidecar of at most ``most_bytes``. Unless ``trusted``, check that the original is the picture's."""
    info = image.info
    header = plan_header(info, recipe.method, image.origin)
    likeness, unfiltered = Likeness(image), ReadAhead(PlainRaster(image, threads))
    room = max(most_bytes - overhead(header, most_bytes), 0)
    samples_left = info.box.area * info.channels
    # Stages that pay for themselves take what they need; those that fill a budget must leave others their share.
    sharing = recipe.method == "morph" or recipe.budget is not None
    units: list[bytes] = []
    error = plain_error = 0

    for box in header.units(info.box):
        if progress:
            progress("fitting", len(units), header.unit_count)
        wanted = as_picture_samples(original.read(box), info)
        plain = read_window(unfiltered, recipe.reads(box, header.phase))
        if not trusted:
            likeness.check(box, wanted, plain.crop(box))
        groups = {}
        for group in range(header.group_count):
            channels = header.group(group)
            site = Site(box, plain.channels(channels), (info.lowest, info.highest), header.phase, threads)
            samples = box.area * (channels.stop - channels.start)
            share = room * samples // samples_left if sharing else room
            fit = GroupFit(wanted[:, :, channels], site, group, share)
            fit.run(recipe, 8 * image.coded_bytes(box) / box.area, info.channels)
            groups[group] = fit.stages
            room, samples_left = room - (share - fit.room), samples_left - samples
            error, plain_error = error + fit.error, plain_error + fit.plain_error
        units.append(pack_unit(Unit(image.digest(box), fingerprint(plain.crop(box), info), groups)))

    likeness.warn_if_in_doubt()
    if progress:
        progress("fitting", len(units), len(units))
    return Fitted(write_sidecar(header, units), picture_psnr(error, info), picture_psnr(plain_error, info))
