"""What training lowers: squared error, and error as a share of the local contrast, which is nearer to what is seen."""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn import functional

from .batches import Batch

MASKED_SHARES, REFINING_SHARES = (0.2, 0.7), (0.15, 1.0)
"""For files that are tuned for PSNR, and for the eye."""
CALM_VARIANCE = 58
SCALE_WEIGHTS = (1, 2, 2)

_TO_YCC = {
    1: torch.ones(1, 1),
    3: torch.tensor([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]]),
}
_CELL_MEANS = {channels: torch.kron(torch.eye(channels), torch.full((4, 1), 0.25)) for channels in _TO_YCC}


def loss(restored: Tensor, batch: Batch, masked_shares: tuple[float, float]) -> Tensor:
    """Each error is a share of the plain picture's, since gains count in decibels."""
    with torch.no_grad():
        original_scales = _scales(batch.original)
        original_variances = [_variance(scale) for scale in original_scales]
        plain_masked = _masked_error(batch.decoded, original_scales, original_variances)
        plain_squared = _squared_error(batch.decoded, batch.original)
    # The crop's own error joins the picture's, or the few busy crops of a calm picture would drown the rest.
    squared = _squared_error(restored, batch.original) / (0.7 * batch.mse.flatten() + 0.3 * plain_squared)
    masked = _masked_error(restored, original_scales, original_variances) / (plain_masked + 1e-3)
    shares = torch.where(batch.visual, masked_shares[1], masked_shares[0])
    return torch.lerp(squared, masked, shares).mean()


def _squared_error(cells: Tensor, original: Tensor) -> Tensor:
    return (cells - original).square().mean((1, 2, 3))


def _masked_error(cells: Tensor, original_scales: list[Tensor], original_variances: list[Tensor]) -> Tensor:
    """Both pictures' variances divide the error, so smoothing a mark away costs more than misplacing it."""
    total = torch.zeros(len(cells))
    layers = zip(SCALE_WEIGHTS, _scales(cells), original_scales, original_variances, strict=True)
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
