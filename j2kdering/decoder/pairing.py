"""Finding a picture's sidecar, and making sure that it is that picture's."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DeringError, DeringWarning, LimitError, NewerSidecarError, WrongSidecarError
from ..jpeg2000 import Jpeg2000Image
from ..picture import ArrayRaster, Box, PictureInfo
from ..sidecar import NoSidecar, Sidecar, SidecarHeader, fingerprint, fingerprints_match, read_sidecar
from ..support.limits import Limits
from ..support.names import sidecar_path
from .misnamed import misnamed_sidecars
from .restorer import Groups

SidecarSource = bytes | str | os.PathLike[str]


def load_sidecar(source: SidecarSource, limits: Limits) -> Sidecar:
    if isinstance(source, NoSidecar):
        raise DeringError("there is no sidecar to apply: the picture was coded with `method` none")
    if isinstance(source, bytes | bytearray | memoryview):
        return read_sidecar(bytes(source), limits)
    if not isinstance(source, str | os.PathLike):
        raise DeringError(f"a sidecar is bytes or a path, not {type(source).__name__}")
    try:
        with open(source, "rb") as file:
            limits.check_sidecar(os.fstat(file.fileno()).st_size)
            pieces, size = [], 0
            # A pipe has no size to check beforehand.
            while size <= limits.sidecar_bytes and (piece := file.read(2**20)):
                pieces.append(piece)
                size += len(piece)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DeringError(f"cannot read the sidecar {os.fsdecode(source)}: {cause}") from error
    return read_sidecar(b"".join(pieces), limits)


def find_sidecar(image: Jpeg2000Image, path: Path | None, limits: Limits, *, partial: bool = False) -> Sidecar | None:
    """Return the sidecar inside the picture, or else the one beside its path."""
    try:
        if (embedded := image.embedded_sidecar()) is not None:
            return read_sidecar(embedded, limits)
    except DeringError as error:
        if not partial or isinstance(error, LimitError | NewerSidecarError):
            raise
        # In a JP2 it comes last, so it is the first thing that a cut takes.
        warnings.warn(f"the embedded sidecar is left out: {error}", DeringWarning, stacklevel=2)
    if path is None:
        return None
    if os.path.lexists(beside := sidecar_path(path)):
        return load_sidecar(beside, limits)
    if misnamed := next((misnamed for misnamed in misnamed_sidecars(path) if _fits(misnamed, image, limits)), None):
        hint = f"{path} has no sidecar, but {misnamed} fits it: rename that to {beside}, or give it as `sidecar`"
        warnings.warn(hint, DeringWarning, stacklevel=2)
    return None


def _fits(path: Path, image: Jpeg2000Image, limits: Limits) -> bool:
    try:
        paired_image(load_sidecar(path, limits), image)
    except DeringError:
        return False
    return True


def paired_image(sidecar: Sidecar, image: Jpeg2000Image) -> Jpeg2000Image:
    """Return the picture as it was read when the sidecar was fitted: the one against which digests are checked.

    One unit is checked now, so that a wrong sidecar is refused on opening.
    """
    check_header(sidecar.header, image.info)
    unit = next(complete_units(sidecar, image), None)
    if unit is None:
        return image
    fitted = image.as_fitted(unit, sidecar.unit(unit).digest)
    stages_for_codestream(sidecar, fitted, unit)
    return fitted


def paired_level(sidecar: Sidecar, image: Jpeg2000Image, reduce: int) -> Sidecar | None:
    """Return the sidecar of a reduced level, if there is one and the picture is whole. Its first unit is checked."""
    level = sidecar.level(reduce)
    if level is None or not image.is_complete(image.info.box):
        return None
    check_header(sidecar.header, image.info)
    if not image.has_wavelet_level(reduce):
        raise _for_another_picture(f"it filters level {reduce}, which this one lacks")
    check_header(level.header, image.reduced_info(reduce))
    stages_for_codestream(level, image, next(level.header.units(level.header.info.box)))
    return level


def level_of_shape(sidecar: Sidecar, pixels: object) -> Sidecar:
    """Return the level that has these pixels' height and width, or else the full-size sidecar."""
    with suppress(TypeError, ValueError):
        sides = np.shape(cast(ArrayLike, pixels))[:2]
        if sides != (sidecar.header.height, sidecar.header.width):
            return next((level for level in sidecar.levels() if level.header.info.shape[:2] == sides), sidecar)
    return sidecar


def complete_units(sidecar: Sidecar, image: Jpeg2000Image) -> Iterator[Box]:
    return filter(image.is_complete, sidecar.header.units(sidecar.header.info.box))


def check_header(header: SidecarHeader, info: PictureInfo) -> None:
    described, found = _described(header.info), _described(info)
    if described != found:
        raise _for_another_picture(f"it describes {described}, and this is {found}")


def stages_for_codestream(sidecar: Sidecar, image: Jpeg2000Image, box: Box) -> Groups:
    unit = sidecar.unit(box)
    if unit.digest != (image.level_digest(box, sidecar.reduce) if sidecar.reduce else image.digest(box)):
        raise WrongSidecarError(
            "the sidecar was made for another picture, or this picture is damaged: its coded bytes are not "
            "the ones that the sidecar records. j2kdering verify can often tell which"
        )
    return unit.groups


def stages_for_pixels(sidecar: Sidecar, plain: ArrayRaster, box: Box) -> Groups:
    unit = sidecar.unit(box)
    if not fingerprints_match(unit.fingerprint, fingerprint(plain.read(box), plain.info), plain.info.bits):
        raise _for_another_picture("these pixels are not the ones that it records")
    return unit.groups


def as_plain_raster(pixels: object, header: SidecarHeader) -> ArrayRaster:
    """Take another decoder's output, in any integer type and layout, as the picture that a header describes."""
    info = header.info
    try:
        samples = np.asarray(pixels)
    except (TypeError, ValueError) as error:
        raise DeringError("the plain pixels must be an array of integers") from error
    if samples.dtype.kind not in "iub":
        raise DeringError(f"the plain pixels must be integers, not {samples.dtype}")
    shape = (info.height, info.width, info.channels)
    if samples.shape != shape and (*samples.shape, 1) != shape:
        raise _for_another_picture(f"it describes {_described(info)}, and these pixels have the shape {samples.shape}")
    if int(samples.min()) < info.lowest or int(samples.max()) > info.highest:
        raise _for_another_picture(
            f"its samples run from {info.lowest} to {info.highest} and these do not (did the decoder rescale them?)"
        )
    return ArrayRaster(info, samples.reshape(shape).astype(info.dtype, copy=False))


def _described(info: PictureInfo) -> str:
    unit = "signed bits" if info.signed else "bits"
    return f"{info.shape_in_words} of {info.bits} {unit}"


def _for_another_picture(reason: str) -> WrongSidecarError:
    return WrongSidecarError(f"the sidecar was made for another picture: {reason}")
