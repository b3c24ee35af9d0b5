"""SOAP (Vyas and others, 2024): Adam in the eigenbasis of each weight matrix's gradient statistics.

On a network this small it gets much further than Adam in the same time. PyTorch does not ship it.
"""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

MOMENTUM, SQUARES_DECAY, STATISTICS_DECAY = 0.95, 0.99, 0.98
STATISTICS_EVERY, BASIS_EVERY, SETTLING_STEPS = 3, 48, 24


@dataclass
class SoapState:
    """The optimiser's memory of one weight matrix. The lists hold the output side, then the input side."""

    momentum: Tensor
    squares: Tensor
    statistics: list[Tensor]
    bases: list[Tensor]

    @classmethod
    def starting(cls, weights: Tensor) -> SoapState:
        zeros = torch.zeros(len(weights), weights[0].numel())
        sides = list(zeros.shape)
        return cls(zeros, zeros.clone(), [torch.zeros(n, n) for n in sides], [torch.eye(n) for n in sides])

    @torch.no_grad()
    def update(self, weights: Tensor, step: int, rate: float) -> None:
        """Move the weights against their gradient. ``step`` counts from 1."""
        assert weights.grad is not None
        gradient = weights.grad.reshape(len(weights), -1)
        if step < SETTLING_STEPS or step % STATISTICS_EVERY == 0:
            self.statistics[0].addmm_(gradient, gradient.T, beta=STATISTICS_DECAY)
            self.statistics[1].addmm_(gradient.T, gradient, beta=STATISTICS_DECAY)
        if step == 1:
            self.bases = [torch.linalg.eigh(statistics)[1].flip(1) for statistics in self.statistics]
        elif step % (4 if step < SETTLING_STEPS else BASIS_EVERY) == 0:
            self._refresh_bases()

        left, right = self.bases
        self.momentum.lerp_(gradient, 1 - MOMENTUM)
        self.squares.lerp_((left.T @ gradient @ right).square_(), 1 - SQUARES_DECAY)
        sizes = (self.squares / (1 - SQUARES_DECAY**step)).sqrt_().add_(1e-10)
        direction = left @ (left.T @ self.momentum @ right).div_(sizes) @ right.T
        weights.add_(direction.view(weights.shape), alpha=-rate / (1 - MOMENTUM**step))

    def _refresh_bases(self) -> None:
        """One step of power iteration, with the directions kept sorted by strength."""
        for side, (statistics, basis) in enumerate(zip(self.statistics, self.bases, strict=True)):
            pushed = statistics @ basis
            order = (pushed * basis).sum(0).argsort(descending=True)
            self.squares = self.squares.index_select(side, order)
            self.bases[side] = torch.linalg.qr((pushed + 1e-12 * basis)[:, order])[0]
