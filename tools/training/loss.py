"""What training lowers: squared error, mixed with an error that is nearer to what is seen."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from .batches import Batch
from .masked import MaskedError
from .perceptual import PerceptualError


class Objective(NamedTuple):
    visible_error: type[MaskedError | PerceptualError]
    share: float
    visual_share: float
    """Of the visible error: on files that are tuned for PSNR, and for the eye."""


TRAINING, REFINING = Objective(MaskedError, 0.2, 0.7), Objective(PerceptualError, 0.15, 0.75)


def loss(restored: Tensor, batch: Batch, objective: Objective) -> Tensor:
    """Each error is a share of the plain picture's, since gains count in decibels."""
    with torch.no_grad():
        visible_error = objective.visible_error(batch.original)
        plain_visible = visible_error.of(batch.decoded) + visible_error.negligible
        plain_squared = _squared_error(batch.decoded, batch.original)
    # The crop's own error joins the picture's, or the few busy crops of a calm picture would drown the rest.
    squared = _squared_error(restored, batch.original) / (0.7 * batch.mse.flatten() + 0.3 * plain_squared)
    shares = torch.where(batch.visual, objective.visual_share, objective.share)
    return torch.lerp(squared, visible_error.of(restored) / plain_visible, shares).mean()


def _squared_error(cells: Tensor, original: Tensor) -> Tensor:
    return (cells - original).square().mean((1, 2, 3))
