"""Coding a DICOM data set's frames, and the tags that must then say so (PS3.5 8.2.4, PS3.3 C.7.6.1.1.5)."""

from __future__ import annotations

import io
import warnings
from typing import TYPE_CHECKING, Any

from PIL import Image

from ...errors import DeringError, DeringWarning, import_extra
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
_SETTLED = ("bits", "colour", "container", "embed", "nodata_mask", "page")
_FRAME_OFFSETS = ("ExtendedOffsetTable", "ExtendedOffsetTableLengths", "EncapsulatedPixelDataValueTotalLength")
_EXTREMES = ("SmallestImagePixelValue", "LargestImagePixelValue")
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
    pydicom = import_extra("pydicom", "pydicom")
    refuse_unknown(options, encode, "the options are those of that function")
    if settled := sorted(options.keys() & set(_SETTLED)):
        raise DeringError(f"the data set and DICOM settle `{settled[0]}`: leave it out")
    options = options if stated_targets(options) else options | {"lossless": True}
    _check(dataset, lossless=bool(options.get("lossless")))
    frames = _code_frames(dataset, options)
    lossy = dataset.PhotometricInterpretation in _CONVERTED_TO_RGB or not all(frame.lossless for frame in frames)

    dataset.PixelData = pydicom.encaps.encapsulate([frame.image for frame in frames])
    dataset["PixelData"].VR, dataset["PixelData"].is_undefined_length = "OB", True
    dataset.file_meta.TransferSyntaxUID = _transfer_syntax(frames[0], options, lossy=lossy)
    _remove(dataset, _FRAME_OFFSETS)
    if dataset.SamplesPerPixel > 1:
        dataset.PhotometricInterpretation = "YBR_RCT" if _is_reversible(frames[0]) else "YBR_ICT"
        dataset.PlanarConfiguration = 0
    if lossy:
        _mark_lossy(dataset, frames, "ISO_15444_15" if options.get("htj2k") else "ISO_15444_1")
        dataset.SOPInstanceUID = dataset.file_meta.MediaStorageSOPInstanceUID = pydicom.uid.generate_uid()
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
    # One label names the colour transform of every frame, so those that came out lossless must follow the others.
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


def _mark_lossy(dataset: Dataset, frames: list[Coded], method: str) -> None:
    frame_bytes = dataset.Rows * dataset.Columns * dataset.SamplesPerPixel * dataset.BitsAllocated // 8
    ratio = frame_bytes * len(frames) / sum(frame.size for frame in frames)
    dataset.LossyImageCompression = "01"
    dataset.LossyImageCompressionMethod = [*_values(dataset, "LossyImageCompressionMethod"), method]
    dataset.LossyImageCompressionRatio = [*_values(dataset, "LossyImageCompressionRatio"), f"{ratio:.2f}"]
    dataset.ImageType = ["DERIVED", *(_values(dataset, "ImageType")[1:] or ["SECONDARY"])]
    _remove(dataset, _EXTREMES)
    if "PixelPaddingValue" in dataset:
        warnings.warn("lossy coding moves pixels off and onto the Pixel Padding Value", DeringWarning, stacklevel=3)


def _values(dataset: Dataset, keyword: str) -> list[Any]:
    if keyword not in dataset or not dataset[keyword].VM:
        return []
    return list(dataset[keyword].value) if dataset[keyword].VM > 1 else [dataset[keyword].value]


def _remove(dataset: Dataset, keywords: tuple[str, ...]) -> None:
    for keyword in keywords:
        dataset.pop(keyword, None)
