"""Ringing masks: drawn on their picture, and compared with a true one as Davids does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import DeringError
from .samples import Mask, measurable

_TILE = 1024


class MaskAgreement(NamedTuple):
    """``rho1`` is the share of the true mask that was found, ``rho2`` the share of the rest that was marked."""

    rho1: float
    rho2: float


def mask_agreement(detected: ArrayLike, truth: ArrayLike) -> MaskAgreement:
    """Return ρ1 and ρ2. With nothing to find ρ1 is 1, and with nothing to leave out ρ2 is 0.

    >>> mask_agreement([[1, 0, 1, 0, 0, 0]], [[1, 1, 0, 0, 0, 0]])
    MaskAgreement(rho1=0.5, rho2=0.25)
    """
    detected, truth = _mask_pair(detected, truth)
    true, marked, found = (int(np.count_nonzero(mask)) for mask in (truth, detected, detected & truth))
    return MaskAgreement(found / true if true else 1.0, (marked - found) / max(truth.size - true, 1))


def mask_comparison(detected: ArrayLike, truth: ArrayLike) -> NDArray[np.uint8]:
    """Return an RGB picture: green in both masks, red only detected, blue only true, black in neither.

    >>> mask_comparison([[1, 1, 0, 0]], [[1, 0, 1, 0]]).tolist()
    [[[0, 255, 0], [255, 0, 0], [0, 0, 255], [0, 0, 0]]]
    """
    detected, truth = _mask_pair(detected, truth)
    return np.dstack([detected & ~truth, detected & truth, truth & ~detected]) * np.uint8(255)


def ringing_map(pixels: ArrayLike, mask: ArrayLike, *, bits: int | None = None) -> NDArray[np.uint8]:
    """Return the picture in grey, as 8-bit RGB, with the mask tinted red.

    >>> ringing_map(np.full((1, 2), 100, np.uint8), [[False, True]]).tolist()
    [[[100, 100, 100], [255, 50, 50]]]
    """
    picture = measurable(pixels, bits)
    mask = picture.checked_mask(mask)
    drawn = np.empty((*mask.shape, 3), np.uint8)
    for tile in picture.box.cells(_TILE, _TILE):
        drawn[tile.slices] = np.rint(picture.luminance(tile))[:, :, None]
    drawn[mask] = drawn[mask] // 2 | np.array([255, 0, 0], np.uint8)
    return drawn


def _mask_pair(detected: ArrayLike, truth: ArrayLike) -> tuple[Mask, Mask]:
    first, second = np.asarray(detected, bool), np.asarray(truth, bool)
    if first.ndim != 2 or first.shape != second.shape:
        raise DeringError(f"the masks must have one (height, width) shape, not {first.shape} and {second.shape}")
    return first, second
