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
    return [
        (samples[:, :, index].astype(np.int32) >> (word - bits)) - (signed << (bits - 1))
        for index, (bits, signed, _, _) in enumerate(components)
    ]


def encode(samples: Samples, job: TileJob) -> bytes:
    from PIL import Image

    if job.colour_transform and samples.shape[2] > 3 and not job.reversible:
        raise _beyond_pillow("lossy RGBA")  # It would leave out the colour transform, at a cost of some 3 dB.
    words = samples.astype(np.uint8 if job.bits == 8 else "<u2")
    file = io.BytesIO()
    try:
        Image.fromarray(words[:, :, 0] if words.shape[2] == 1 else words).save(
            file,
            "JPEG2000",
            no_jp2=True,
            offset=job.area[:2],
            tile_offset=(0, 0),
            tile_size=job.tile_size,
            num_resolutions=job.levels + 1,
            irreversible=not job.reversible,
            mct=int(job.colour_transform),
            progression=job.progression,
            quality_mode=job.measure,
            quality_layers=list(job.layers),
            comment=COMMENT,
        )
    except (OSError, ValueError) as error:
        raise DeringError(f"the picture cannot be encoded (Pillow: {error})") from error
    return file.getvalue()


def _beyond_pillow(feature: str) -> DeringError:
    return DeringError(f"Pillow alone cannot handle JPEG 2000 with {feature}: {INSTALL_HINT}")
