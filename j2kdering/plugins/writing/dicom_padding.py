"""Keeping a DICOM image's padding recognisable after loss, by stating it as a range (PS3.3 C.7.5.1.1.2)."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
from pydicom import Dataset
from pydicom.pixels import iter_pixels

from ...errors import DeringWarning
from ...public import Coded, decode

Range = tuple[int, int]

_WORD = 1 << 16


def padding_after(dataset: Dataset, frames: Sequence[Coded]) -> Range | None:
    """Return the range that holds the most of the coded padding and none of the image, plain or de-ringed."""
    if dataset.get("PixelPaddingValue") is None or dataset.SamplesPerPixel > 1:
        return None
    low, high = _stated_range(dataset)
    levels = np.arange(-_WORD // 2, _WORD)
    padding, image, gap = np.zeros(len(levels), np.int64), np.zeros(len(levels), np.int64), _WORD
    for original, frame in zip(iter_pixels(dataset), frames, strict=True):
        distances = np.maximum(low - original.astype(int), original.astype(int) - high)
        gap = int(distances.min(where=distances > 0, initial=gap))
        for decoded in (decode(frame.image, plain=True), decode(frame.image)):
            places = decoded.astype(int) - levels[0]
            padding += np.bincount(places[distances <= 0], minlength=len(levels))
            image += np.bincount(places[distances > 0], minlength=len(levels))
    taken = levels[image > 0]
    if ((low <= taken) & (taken <= high)).any():
        _warn("moves pixels of the image onto the Pixel Padding Value", gap)
        return None
    is_free = (levels > taken[taken < low].max(initial=-_WORD)) & (levels < taken[taken > high].min(initial=_WORD))
    if strays := padding[~is_free].sum():
        _warn(f"gives {strays / padding.sum():.2%} of the padding the values of the image", gap)
    held = levels[is_free & (padding > 0)]
    return int(held.min(initial=low)), int(held.max(initial=high))


def state_padding(dataset: Dataset, padding: Range) -> None:
    """The value is the end that is shown darkest, and the limit is the other."""
    if padding[0] == padding[1]:
        return
    value, limit = padding[::-1] if dataset.PhotometricInterpretation == "MONOCHROME1" else padding
    representation = "SS" if dataset.PixelRepresentation else "US"
    dataset.add_new("PixelPaddingValue", representation, value)
    dataset.add_new("PixelPaddingRangeLimit", representation, limit)


def _stated_range(dataset: Dataset) -> Range:
    ends = [dataset.PixelPaddingValue, dataset.get("PixelPaddingRangeLimit")]
    words = [int.from_bytes(end, "little") if isinstance(end, bytes) else end for end in ends if end is not None]
    # Writers often give these tags the wrong sign, so only their bits are trusted.
    values = np.array(words).astype(np.int16 if dataset.PixelRepresentation else np.uint16)
    return int(values.min()), int(values.max())


def _warn(harm: str, gap: int) -> None:
    remedy = f"`max_error` {(gap - 1) // 2} or less" if gap > 2 else "only `lossless`"
    warnings.warn(f"lossy coding {harm}: {remedy} keeps the two apart", DeringWarning, stacklevel=4)
