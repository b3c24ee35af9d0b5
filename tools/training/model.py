"""The network in floating point. `quantise.py` turns it into the integer layers that the kernels run."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

HALF_CHANNELS, QUARTER_CHANNELS = 16, 32
BLOCKS_BEFORE, BLOCKS_BELOW, BLOCKS_AFTER = 2, 4, 1
INPUT_LIMIT = 16

# Fixed changes of basis, folded into the first and last weights. They give brightness, colour and fine detail
# similar sizes, which the optimiser likes; they add nothing to the shipped model.
_TO_OPPONENT = torch.tensor([[1 / 3, 1 / 3, 1 / 3], [1, 0, -1], [-0.5, 1, -0.5]])
_FROM_OPPONENT = torch.tensor([[1, 0.3, -0.15], [1, 0, 0.3], [1, -0.3, -0.15]])
INPUT_BASIS = torch.kron(_TO_OPPONENT, 1.5 * torch.eye(4) - 0.125)
OUTPUT_BASIS = torch.kron(_FROM_OPPONENT, torch.eye(4)) / 4


class Block(nn.Module):
    """A residual block that widens before its one non-linearity."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.widen = nn.Conv2d(channels, 2 * channels, 3, padding=1)
        self.narrow = nn.Conv2d(2 * channels, channels, 1)
        self.narrow.weight.data *= 0.5

    def forward(self, features: Tensor) -> Tensor:
        result: Tensor = features + self.narrow(functional.relu(self.widen(features)))
        return result


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Conv2d(12, HALF_CHANNELS, 3, padding=1)
        self.before = nn.Sequential(*(Block(HALF_CHANNELS) for _ in range(BLOCKS_BEFORE)))
        self.down = nn.Conv2d(HALF_CHANNELS, QUARTER_CHANNELS, 2, stride=2)
        self.position = nn.Parameter(torch.zeros(1, QUARTER_CHANNELS, 2, 2))
        self.below = nn.Sequential(*(Block(QUARTER_CHANNELS) for _ in range(BLOCKS_BELOW)))
        self.up = nn.ConvTranspose2d(QUARTER_CHANNELS, HALF_CHANNELS, 2, stride=2)
        self.after = nn.Sequential(*(Block(HALF_CHANNELS) for _ in range(BLOCKS_AFTER)))
        self.last = nn.Conv2d(HALF_CHANNELS, 12, 3, padding=1, bias=False)
        self.last.weight.data *= 0.1

    def first_weights(self) -> Tensor:
        return torch.einsum("oiyx,ij->ojyx", self.first.weight, INPUT_BASIS)

    def last_weights(self) -> Tensor:
        return torch.einsum("oiyx,po->piyx", self.last.weight, OUTPUT_BASIS)

    def forward(self, cells: Tensor) -> Tensor:
        """Return each cell's twelve corrections, in steps."""
        half = self.before(functional.conv2d(cells, self.first_weights(), self.first.bias, padding=1))
        quarter = self.down(half)
        position = self.position.repeat(1, 1, quarter.shape[2] // 2, quarter.shape[3] // 2)
        quarter = quarter + position.to(quarter.dtype).contiguous(memory_format=torch.channels_last)
        half = self.after(half + self.up(self.below(quarter)))
        return functional.conv2d(half, self.last_weights(), padding=1)


def input_cells(decoded: Tensor, step: Tensor) -> Tensor:
    """Return each sample less the mean of the 6×6 around its cell, in steps. ``decoded`` is in 2×2 cells."""
    count, _, rows, columns = decoded.shape
    by_colour = decoded.permute(0, 2, 3, 1).reshape(count, rows, columns, 3, 4)
    cell_means = (by_colour @ torch.full((4,), 0.25)).permute(0, 3, 1, 2)
    around = functional.avg_pool2d(cell_means, 3, 1, 1, count_include_pad=False).permute(0, 2, 3, 1)
    detail = (by_colour - around[..., None]).reshape(count, rows, columns, 12).permute(0, 3, 1, 2)
    return (detail / step).clamp(-INPUT_LIMIT, INPUT_LIMIT)


def restored(network: nn.Module, decoded: Tensor, step: Tensor, *, fast: bool = False) -> Tensor:
    cells = input_cells(decoded, step)
    with torch.autocast("cpu", torch.bfloat16, enabled=fast):
        corrections = network(cells)
    result: Tensor = (decoded + corrections.float() * step).clamp(0, 255)
    return result
