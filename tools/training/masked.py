"""Error as a share of the local contrast, which is nearer to what is seen than squared error, and quick."""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn import functional

CALM_VARIANCE = 58
SCALE_WEIGHTS = (1, 2, 2)

_TO_YCC = {
    1: torch.ones(1, 1),
    3: torch.tensor([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]]),
}
_CELL_MEANS = {channels: torch.kron(torch.eye(channels), torch.full((4, 1), 0.25)) for channels in _TO_YCC}


class MaskedError:
    """Both pictures' variances divide the error, so smoothing a mark away costs more than misplacing it."""

    negligible = 1e-3

    def __init__(self, original: Tensor) -> None:
        self._scales = _scales(original)
        self._variances = [_variance(scale) for scale in self._scales]

    def of(self, cells: Tensor) -> Tensor:
        total = torch.zeros(len(cells))
        layers = zip(SCALE_WEIGHTS, _scales(cells), self._scales, self._variances, strict=True)
        for weight, scale, original, original_variance in layers:
            error = _window_means((scale - original).square())
            total = total + weight * (error / (_variance(scale) + original_variance + CALM_VARIANCE)).mean((1, 2, 3))
        return total


def _scales(cells: Tensor) -> list[Tensor]:
    """Return luma and chroma at full, half and quarter size, each as ``[crop, row, column, sample of a cell]``."""
    channels = cells.shape[1] // 4
    scales = [(cells.permute(0, 2, 3, 1) - 128) @ torch.kron(_TO_YCC[channels].T.contiguous(), torch.eye(4))]
    while len(scales) < len(SCALE_WEIGHTS):
        count, rows, columns, _ = scales[-1].shape
        means = (scales[-1] @ _CELL_MEANS[channels]).reshape(count, rows // 2, 2, columns // 2, 2, channels)
        scales.append(means.permute(0, 1, 3, 5, 2, 4).flatten(3))
    return scales


def _variance(scale: Tensor) -> Tensor:
    return _window_means(scale.square()) - _window_means(scale).square()


def _window_means(scale: Tensor) -> Tensor:
    """Over 6×6 samples, for each channel."""
    cell_means = scale @ _CELL_MEANS[scale.shape[3] // 4]
    return functional.avg_pool2d(cell_means.permute(0, 3, 1, 2), 3, stride=2)
