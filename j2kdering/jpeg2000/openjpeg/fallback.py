"""Codes and decodes raw codestreams through Pillow, where OpenJPEG is linked into it and cannot be called."""

from __future__ import annotations

import io

import numpy as np

from ...errors import DeringError
from ...picture import Plane, Samples
from ..syntax.grid import Component
from .job import COMMENT, TileJob
from .library import INSTALL_HINT


def word_size(channels: int, bits: int) -> int:
    """Return the depth at which Pillow holds such a picture, or refuse one that it would spoil."""
    if channels > 4:
        raise _beyond_pillow("more than four components")
    if channels > 1 and bits > 8:
        raise _beyond_pillow("several components of more than 8 bits")
    return 8 if bits <= 8 else 16


def decode(codestream: bytes, components: tuple[Component, ...], *, reduce: int) -> list[Plane]:
    from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

    if reduce:
        raise _beyond_pillow("reduced resolution")
    if any(component.dx * component.dy > 1 for component in components):
        raise _beyond_pillow("subsampled components")
    word = word_size(len(components), max(component.bits for component in components))
    try:
        # Not Image.open: another plugin may have taken the format over, and our limits are already checked.
        with Jpeg2KImageFile(io.BytesIO(codestream)) as image:
            samples = np.atleast_3d(np.asarray(image))
    except (OSError, SyntaxError, ValueError, OverflowError) as error:
        raise DeringError(f"the JPEG 2000 data cannot be decoded (Pillow: {error})") from error
    # Pillow makes samples unsigned and shifts them to the top of the word.
    planes = []
    for index, component in enumerate(components):
        plane = samples[:, :, index].astype(np.int32) >> (word - component.bits)
        planes.append(plane - (1 << (component.bits - 1)) if component.signed else plane)
    return planes


def encode(samples: Samples, job: TileJob) -> bytes:
    from PIL import Image

    if job.colour_transform and samples.shape[2] > 3 and not job.reversible:
        raise _beyond_pillow("lossy RGBA")  # It would leave out the colour transform, at a cost of some 3 dB.
    _check_options(job)
    words = samples.astype(np.uint8 if job.bits == 8 else "<u2")
    file = io.BytesIO()
    try:
        Image.fromarray(words[:, :, 0] if words.shape[2] == 1 else words).save(
            file,
            "JPEG2000",
            no_jp2=True,
            offset=job.area[:2],
            tile_offset=job.area[:2],
            tile_size=job.tile_size,
            num_resolutions=job.levels + 1,
            irreversible=not job.reversible,
            mct=int(job.colour_transform),
            progression=job.progression,
            quality_mode=job.measure,
            quality_layers=list(job.layers),
            comment=COMMENT,
            codeblock_size=job.block,
            precinct_size=job.precincts[0] if job.precincts else None,
            plt=job.plt,
        )
    except (OSError, ValueError) as error:
        raise DeringError(f"the picture cannot be encoded (Pillow: {error})") from error
    return file.getvalue()


def _check_options(job: TileJob) -> None:
    """Refuse what Pillow has no argument for, or would ignore in silence."""
    modes = {
        "the arithmetic coding bypass": job.bypass,
        "segmentation symbols": job.segmentation_symbols,
        "SOP markers": job.sop,
        "EPH markers": job.eph,
    }
    if wanted := [name for name, is_set in modes.items() if is_set]:
        raise _beyond_pillow(" or ".join(wanted))
    if not job.precincts:
        return
    width, height = job.precincts[0]
    halving = tuple((max(width >> level, 2), max(height >> level, 2)) for level in range(job.levels + 1))
    if job.precincts[: job.levels + 1] != halving:
        raise _beyond_pillow("precincts that do not halve with each resolution")
    if width < job.block[0] or height <= job.block[1]:
        raise _beyond_pillow("precincts that are no larger than a code-block")


def _beyond_pillow(feature: str) -> DeringError:
    return DeringError(f"Pillow alone cannot handle JPEG 2000 with {feature}: {INSTALL_HINT}")
