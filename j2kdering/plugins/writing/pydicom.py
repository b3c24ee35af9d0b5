"""Coding a DICOM data set's frames, and the tags that must then say so (PS3.5 8.2.4, PS3.3 C.7.6.1.1.5)."""

from __future__ import annotations

import io
from copy import deepcopy
from typing import TYPE_CHECKING, Any

from PIL import Image

from ...errors import DeringError, import_extra
from ...public import Coded, encode
from ..hosting import Pixels, refuse_unknown
from .calls import Options, alone, stated_targets

if TYPE_CHECKING:
    from pydicom import Dataset
    from pydicom.uid import UID

_GREY = ("MONOCHROME1", "MONOCHROME2")
_PALETTE = "PALETTE COLOR"
_READ_AS_RGB = ("RGB", "YBR_RCT", "YBR_ICT")
_CONVERTED_TO_RGB = ("YBR_FULL", "YBR_FULL_422")
_SETTLED = ("bits", "colour", "container", "embed", "nodata_mask", "page", "srgb")
_FRAME_OFFSETS = ("ExtendedOffsetTable", "ExtendedOffsetTableLengths", "EncapsulatedPixelDataValueTotalLength")
LARGEST_BASIC_OFFSET = 2**32 - 1
_ITEM_BYTES = 9
"""An item's tag and length, and a byte to make it even."""
_SIZ, _COD, _TLM, _SOT = 0xFF51, 0xFF52, 0xFF55, 0xFF90
_PROGRESSION_IN_COD, _LEVELS_IN_COD, _WAVELET_IN_COD = 1, 5, 9
_RPCL, _LARGEST_BASE = 2, 64
"""The progression, and the side of the lowest resolution, that the progressive HTJ2K transfer syntax asks for."""
_OVERSHOOT = 17
"""OpenJPEG exceeds a size by fewer bytes than this."""


def compress(dataset: Dataset, **options: Any) -> Dataset:
    """Code every frame of a data set as JPEG 2000 with its sidecar embedded, in place.

    If anything is lost, the data set is marked as lossy and derived, and gets a new SOP Instance UID.

    Parameters
    ----------
    dataset : pydicom.Dataset
        With grey, colour or palette pixel data of up to 16 bits, which pydicom can read.
    **options
        Those of `j2kdering.encode`. A target holds for each frame; with none, nothing is lost.

    Returns
    -------
    pydicom.Dataset
        The same data set.

    Raises
    ------
    DeringError
        As for `encode`, and for pixel data that DICOM does not allow to be coded so. The data set is then unchanged.

    Examples
    --------
    >>> from pydicom import examples
    >>> scan = compress(examples.ct, ratio=10)
    >>> scan.file_meta.TransferSyntaxUID.name, scan.LossyImageCompression
    ('JPEG 2000 Image Compression', '01')
    """
    import_extra("pydicom", "pydicom")
    from . import dicom_history as history
    from .dicom_padding import padding_after, state_padding

    refuse_unknown(options, encode, "the options are those of that function")
    if settled := sorted(options.keys() & set(_SETTLED)):
        raise DeringError(f"the data set and DICOM settle `{settled[0]}`: leave it out")
    if not stated_targets(options) or options.get("max_error") == 0:
        options = options | {"lossless": True, "max_error": None}
    _check(dataset, lossless=bool(options.get("lossless")))
    icons, losses = _native_icons(dataset), history.past_losses(dataset)
    frames = _code_frames(dataset, options)
    lossy = dataset.PhotometricInterpretation in _CONVERTED_TO_RGB or not all(frame.lossless for frame in frames)
    padding = padding_after(dataset, frames) if lossy else None

    # Nothing below can fail, so a refusal leaves the data set as it was.
    _store(dataset, frames)
    dataset.file_meta.TransferSyntaxUID = _transfer_syntax(frames[0], options, lossy=lossy)
    if dataset.SamplesPerPixel > 1:
        dataset.PhotometricInterpretation = "YBR_RCT" if _is_reversible(frames[0]) else "YBR_ICT"
        dataset.PlanarConfiguration = 0
    if icons:
        dataset.IconImageSequence = icons
    if padding:
        state_padding(dataset, padding)
    if lossy:
        was_lossy = bool(losses) or dataset.get("LossyImageCompression") == "01"
        losses.append(history.present_loss(dataset))
        history.mark_derived(dataset, _description(dataset, frames, losses[-1].ratio), was_lossy=was_lossy)
    history.record_losses(dataset, losses)
    return dataset


def _check(dataset: Dataset, *, lossless: bool) -> None:
    syntax = getattr(getattr(dataset, "file_meta", None), "TransferSyntaxUID", None)
    if "PixelData" not in dataset or not syntax:
        raise DeringError("the data set needs integer Pixel Data, and a Transfer Syntax UID in its file_meta")
    if not syntax.is_little_endian:
        raise DeringError("the data set is big-endian, and one that holds JPEG 2000 cannot be")
    if dataset.get("BitsAllocated") not in (8, 16):
        raise DeringError(f"Bits Allocated must be 8 or 16, not {dataset.get('BitsAllocated')}")
    colour = dataset.get("PhotometricInterpretation")
    if colour not in (*_GREY, _PALETTE, *_READ_AS_RGB, *_CONVERTED_TO_RGB):
        raise DeringError(f"the Photometric Interpretation {colour} cannot be coded")
    if colour == _PALETTE and not lossless:
        raise DeringError("a palette's indices can be coded only losslessly: give no target")
    if colour in _CONVERTED_TO_RGB and lossless:
        raise DeringError(f"{colour} would be converted to RGB, which is not lossless: give a target")


def _code_frames(dataset: Dataset, options: Options) -> list[Coded]:
    from pydicom.pixels import iter_pixels, pixel_array

    options = options | {"bits": dataset.BitsStored, "container": "j2k", "embed": True}
    if options.get("lossless"):
        options.setdefault("method", "none")
    frames = [encode(samples, **options) for samples in iter_pixels(dataset)]
    reversible = [index for index, frame in enumerate(frames) if _is_reversible(frame)]
    if dataset.SamplesPerPixel == 1 or len(reversible) in (0, len(frames)):
        return frames
    # One label names the colour transform of every frame, so all frames must have the same wavelet.
    if options.get("max_error"):  # Lossless keeps the bound too.
        exact: Options = options | {"max_error": 0}
        return [encode(samples, **exact) for samples in iter_pixels(dataset)]
    if dataset.BitsStored != 8 or options.get("htj2k"):
        raise DeringError(f"frame {reversible[0] + 1} comes out lossless and others do not: give another target")
    size = max(frame.size for frame in frames) - _OVERSHOOT
    for index in reversible:
        frames[index] = _irreversible(pixel_array(dataset, index=index), size)
    return frames


def _irreversible(samples: Pixels, size: int) -> Coded:
    """`encode` always prefers a lossless file that fits, so Pillow codes this one."""
    stream, ratio = io.BytesIO(), samples.size / size
    Image.fromarray(samples.astype("u1")).save(
        stream, "JPEG2000", no_jp2=True, irreversible=True, mct=1, quality_layers=[ratio]
    )
    return alone(stream.getvalue())


def _main_header(frame: Coded) -> dict[int, bytes]:
    """Return the body of each segment before the first tile, by its marker."""
    codestream, start, bodies = frame.image, 2, {}
    while (marker := int.from_bytes(codestream[start : start + 2])) != _SOT:
        end = start + 2 + int.from_bytes(codestream[start + 2 : start + 4])
        bodies[marker], start = codestream[start + 4 : end], end
    return bodies


def _is_reversible(frame: Coded) -> bool:
    """The wavelet decides the colour transform too."""
    return _main_header(frame)[_COD][_WAVELET_IN_COD] == 1


def _transfer_syntax(frame: Coded, options: Options, *, lossy: bool) -> UID:
    from pydicom import uid

    if not options.get("htj2k"):
        return uid.JPEG2000 if lossy else uid.JPEG2000Lossless
    if lossy:
        return uid.HTJ2K
    header = _main_header(frame)
    longer_side = max(int.from_bytes(header[_SIZ][start : start + 4]) for start in (2, 6))
    is_base_small = longer_side <= _LARGEST_BASE << header[_COD][_LEVELS_IN_COD]
    is_progressive = _TLM in header and header[_COD][_PROGRESSION_IN_COD] == _RPCL and is_base_small
    return uid.HTJ2KLosslessRPCL if is_progressive else uid.HTJ2KLossless


def _store(dataset: Dataset, frames: list[Coded]) -> None:
    from pydicom.encaps import encapsulate, encapsulate_extended

    for keyword in _FRAME_OFFSETS:
        dataset.pop(keyword, None)
    images = [frame.image for frame in frames]
    if sum(len(image) + _ITEM_BYTES for image in images) <= LARGEST_BASIC_OFFSET:
        dataset.PixelData = encapsulate(images)
    else:
        dataset.PixelData, offsets, lengths = encapsulate_extended(images)
        dataset.ExtendedOffsetTable, dataset.ExtendedOffsetTableLengths = offsets, lengths
    dataset["PixelData"].VR, dataset["PixelData"].is_undefined_length = "OB", True


def _native_icons(dataset: Dataset) -> list[Dataset]:
    """An encapsulated icon would have to be in the new transfer syntax. A native one suits any."""
    icons = [deepcopy(icon) for icon in dataset.get("IconImageSequence") or ()]
    for icon in icons:
        if "PixelData" not in icon or not icon["PixelData"].is_undefined_length:
            continue
        icon.file_meta = deepcopy(dataset.file_meta)
        try:
            icon.decompress(generate_instance_uid=False)
        except (ValueError, RuntimeError, AttributeError) as error:
            raise DeringError(f"the icon cannot be decoded, so remove the Icon Image Sequence: {error}") from error
        del icon.file_meta
        icon.pop("NumberOfFrames", None)
    return icons


def _description(dataset: Dataset, frames: list[Coded], ratio: str) -> str:
    errors = [frame.max_error for frame in frames if frame.max_error is not None]
    is_measured = len(errors) == len(frames)
    bound = f"; no stored value differs by more than {max(errors)}" if is_measured else ""
    return f"Lossy compression by {dataset.file_meta.TransferSyntaxUID.name}, {ratio}:1{bound}"
