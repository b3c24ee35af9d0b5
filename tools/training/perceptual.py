"""An error after SSIMULACRA2: its colour space, and its heaviest terms down to an eighth of the size."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

BLUR_SIGMA = 1.5
CALM_VARIANCE = 0.0009

_TO_CONES = torch.tensor([[0.3, 0.622, 0.078], [0.23, 0.692, 0.078], [0.2434, 0.2048, 0.5518]])
_CONE_BIAS = 0.0038
_TO_OPPONENT = torch.tensor([[0.5, 0.5, 0], [7, -7, 0], [-0.5, -0.5, 1]])


class Weights(NamedTuple):
    """For one scale. Each lists brightness, red-green and blue-yellow, as far as they count there."""

    mean_dissimilarity: tuple[float, ...]
    worst_dissimilarity: tuple[float, ...]
    worst_ringing: tuple[float, ...]
    worst_blurring: tuple[float, ...]


WEIGHTS = (
    Weights((0,), (7.5,), (0,), (17.4,)),
    Weights((0, 0), (6.7, 1.1), (0, 0), (1, 0)),
    Weights((225, 0), (19.2, 1.8), (0, 11.4), (0, 0)),
    Weights((176, 0, 0), (24.4, 1.9, 8.8), (0.3, 10.9, 23.2), (0, 0, 0)),
)


class Scale(NamedTuple):
    planes: Tensor
    means: Tensor


class PerceptualError:
    negligible = 0.1

    def __init__(self, original: Tensor) -> None:
        self._scales = _scales(original)

    def of(self, cells: Tensor) -> Tensor:
        total = torch.zeros(len(cells))
        for weights, scale, original in zip(WEIGHTS, _scales(cells), self._scales, strict=True):
            unlike = _dissimilarity(scale, original)
            added = (scale.planes - scale.means).abs() - (original.planes - original.means).abs()
            terms = unlike.mean((2, 3)), _worst(unlike), _worst(added.relu()), _worst((-added).relu())
            total = total + (torch.stack(terms, 1) * torch.tensor(weights)).sum((1, 2))
        return total


def _scales(cells: Tensor) -> list[Scale]:
    """``cells`` is sRGB or grey from 0 to 255. It is reduced in linear light."""
    pixels = functional.pixel_shuffle(cells, 2).contiguous()
    light = (((pixels / 255 + 0.055) / 1.055).log() * 2.4).exp().expand(-1, 3, -1, -1)
    cones = torch.einsum("oi,niyx->noyx", _TO_CONES, light) + _CONE_BIAS
    found = []
    for weights in WEIGHTS:
        count = len(weights.mean_dissimilarity)
        planes = torch.einsum("oi,niyx->noyx", _TO_OPPONENT[:count], (cones.log() / 3).exp())
        found.append(Scale(planes, _blurred(planes)))
        cones = functional.avg_pool2d(cones, 2)
    return found


def _dissimilarity(scale: Scale, original: Scale) -> Tensor:
    """One less SSIM, with a difference of means that counts alike at every brightness."""
    mean_error = (scale.means - original.means).square()
    error_variance = _blurred((scale.planes - original.planes).square()) - mean_error
    squares = _blurred(scale.planes.square() + original.planes.square())
    variances = squares - scale.means.square() - original.means.square()
    return mean_error + error_variance / (variances + CALM_VARIANCE)


def _worst(errors: Tensor) -> Tensor:
    """The 4-norm over each plane."""
    return (errors.square().square().mean((2, 3)) + 1e-16) ** 0.25


def _blurred(planes: Tensor) -> Tensor:
    gaussian = _gaussian_matrix(planes.shape[-1])
    return gaussian @ planes @ gaussian.T


@cache
def _gaussian_matrix(side: int) -> Tensor:
    places = torch.arange(side)
    return (-((places[:, None] - places) / BLUR_SIGMA).square() / 2).softmax(dim=1)
