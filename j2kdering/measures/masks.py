"""Ringing masks: drawn on their picture, and compared with a true one as Davids does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import DeringError
from .samples import Mask, measurable

_TILE = 1024


class MaskAgreement(NamedTuple):
    """Davids' ρ1 and ρ2, as `mask_agreement` returns them.

    Attributes
    ----------
    rho1 : float
        The share of the true mask that was found.
    rho2 : float
        The share of the rest that was marked.

    Examples
    --------
    >>> found, false_alarms = mask_agreement([[1, 0, 0]], [[1, 1, 0]])
    >>> found, false_alarms
    (0.5, 0.0)
    """

    rho1: float
    rho2: float


def mask_agreement(detected: ArrayLike, truth: ArrayLike) -> MaskAgreement:
    """Measure how well a detected mask agrees with the true one.

    Parameters
    ----------
    detected, truth : array_like of bool
        Two ``(height, width)`` masks.

    Returns
    -------
    MaskAgreement
        With nothing to find ρ1 is 1, and with nothing to leave out ρ2 is 0.

    Raises
    ------
    DeringError
        If the masks do not have one two-dimensional shape.

    Examples
    --------
    >>> mask_agreement([[1, 0, 1, 0, 0, 0]], [[1, 1, 0, 0, 0, 0]])
    MaskAgreement(rho1=0.5, rho2=0.25)
    """
    detected, truth = _mask_pair(detected, truth)
    true, marked, found = (int(np.count_nonzero(mask)) for mask in (truth, detected, detected & truth))
    return MaskAgreement(found / true if true else 1.0, (marked - found) / max(truth.size - true, 1))


def mask_comparison(detected: ArrayLike, truth: ArrayLike) -> NDArray[np.uint8]:
    """Draw where a detected mask agrees with the true one.

    Parameters
    ----------
    detected, truth : array_like of bool
        Two ``(height, width)`` masks.

    Returns
    -------
    ndarray of uint8
        RGB: green in both masks, red only detected, blue only true, black in neither.

    Raises
    ------
    DeringError
        If the masks do not have one two-dimensional shape.

    Examples
    --------
    >>> mask_comparison([[1, 1, 0, 0]], [[1, 0, 1, 0]]).tolist()
    [[[0, 255, 0], [255, 0, 0], [0, 0, 255], [0, 0, 0]]]
    """
    detected, truth = _mask_pair(detected, truth)
    return np.dstack([detected & ~truth, detected & truth, truth & ~detected]) * np.uint8(255)


def ringing_map(pixels: ArrayLike, mask: ArrayLike, *, bits: int | None = None) -> NDArray[np.uint8]:
    """Draw the picture in grey, with the mask tinted red.

    Parameters
    ----------
    pixels : array_like
        ``(height, width)`` or ``(height, width, channels)``. Two channels are grey and alpha, and four are RGB and
        alpha.
    mask : array_like of bool
        ``(height, width)``, as from `ringing_regions`.
    bits : int, optional
        The samples' depth, from 1 to 16. By default that of their type, which floats and wider integers lack.

    Returns
    -------
    ndarray of uint8
        RGB, of the picture's size.

    Raises
    ------
    DeringError
        If the pixels do not fit their depth or are no picture, or if the mask has another size.

    Warns
    -----
    DeringWarning
        If ``bits`` is not given and 16-bit words seem to hold fewer bits.

    Examples
    --------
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
