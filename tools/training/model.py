"""The network in floating point. `quantise.py` turns it into the integer layers that the kernels run."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

INPUT_LIMIT = 16
INPUT_SCALE, OUTPUT_SCALE = 256.0, 1024.0
"""The integers that stand for one step, going in and coming out."""

# Fixed changes of basis, folded into the first and last weights. They give brightness, colour and fine detail
# similar sizes, which the optimiser likes; they add nothing to the shipped model.
_TO_OPPONENT = {1: torch.ones(1, 1), 3: torch.tensor([[1 / 3, 1 / 3, 1 / 3], [1, 0, -1], [-0.5, 1, -0.5]])}
_FROM_OPPONENT = {1: torch.ones(1, 1), 3: torch.tensor([[1, 0.3, -0.15], [1, 0, 0.3], [1, -0.3, -0.15]])}


class Shape(NamedTuple):
    """A network's layers. ``before``, ``below`` and ``after`` give each block's widened channels."""

    channels: int
    outer_size: int
    """The taps along a side of the first and the last layer."""
    before: tuple[int, ...]
    below: tuple[int, ...]
    after: tuple[int, ...]
    half_channels: int = 16
    quarter_channels: int = 32


SHAPES = {
    "3-colour": Shape(3, 3, (32, 32), (64, 64, 64, 64), (32,)),
    "3-grey": Shape(1, 3, (32, 16), (48, 48, 32), (32,)),
    "wide-colour": Shape(3, 3, (48, 48), (128,) * 6, (48, 48), 32, 64),
    "deep-colour": Shape(3, 3, (48,) * 3, (96,) * 11, (48,) * 3, 16, 48),
    "fine-colour": Shape(3, 3, (64,) * 3, (96,) * 5, (64,) * 3, 32, 48),
}


class Block(nn.Module):
    """A residual block that widens before its one non-linearity."""

    def __init__(self, channels: int, widened: int) -> None:
        super().__init__()
        self.widen = nn.Conv2d(channels, widened, 3, padding=1)
        self.narrow = nn.Conv2d(widened, channels, 1)
        self.narrow.weight.data *= 0.5

    def forward(self, features: Tensor) -> Tensor:
        result: Tensor = features + self.narrow(functional.relu(self.widen(features), inplace=True))
        return result


class Network(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        half, quarter = shape.half_channels, shape.quarter_channels
        self.input_basis = torch.kron(_TO_OPPONENT[shape.channels], 1.5 * torch.eye(4) - 0.125)
        self.output_basis = torch.kron(_FROM_OPPONENT[shape.channels], torch.eye(4)) / 4
        self.first = nn.Conv2d(4 * shape.channels, half, shape.outer_size)
        self.before = nn.Sequential(*(Block(half, widened) for widened in shape.before))
        self.down = nn.Conv2d(half, quarter, 2, stride=2)
        self.position = nn.Parameter(torch.zeros(1, quarter, 2, 2))
        self.below = nn.Sequential(*(Block(quarter, widened) for widened in shape.below))
        self.up = nn.ConvTranspose2d(quarter, half, 2, stride=2)
        self.after = nn.Sequential(*(Block(half, widened) for widened in shape.after))
        self.last = nn.Conv2d(half, 4 * shape.channels, shape.outer_size, bias=False)
        self.last.weight.data *= 0.1

    def first_weights(self) -> Tensor:
        return torch.einsum("oiyx,ij->ojyx", self.first.weight, self.input_basis)

    def last_weights(self) -> Tensor:
        return torch.einsum("oiyx,po->piyx", self.last.weight, self.output_basis)

    def forward(self, cells: Tensor) -> Tensor:
        """Return each cell's corrections, four to a channel, in steps."""
        half = self.before(functional.conv2d(cells, self.first_weights(), self.first.bias, padding="same"))
        quarter = self.down(half)
        position = self.position.repeat(1, 1, quarter.shape[2] // 2, quarter.shape[3] // 2)
        quarter = quarter + position.to(quarter.dtype).contiguous(memory_format=torch.channels_last)
        half = self.after(half + self.up(self.below(quarter)))
        return functional.conv2d(half, self.last_weights(), padding="same")


def best_of(checkpoint: Path, shape: Shape) -> Network:
    network = Network(shape)
    network.load_state_dict(torch.load(checkpoint)["best"])
    return network


def input_cells(decoded: Tensor, step: Tensor) -> Tensor:
    """Return each sample less the mean of the 6×6 around its cell, in steps. ``decoded`` is in 2×2 cells."""
    count, samples, rows, columns = decoded.shape
    by_colour = decoded.permute(0, 2, 3, 1).reshape(count, rows, columns, samples // 4, 4)
    cell_means = (by_colour @ torch.full((4,), 0.25)).permute(0, 3, 1, 2)
    around = functional.avg_pool2d(cell_means, 3, 1, 1, count_include_pad=False).permute(0, 2, 3, 1)
    detail = (by_colour - around[..., None]).reshape(count, rows, columns, samples).permute(0, 3, 1, 2)
    return (detail / step).clamp_(-INPUT_LIMIT, INPUT_LIMIT)


def restored(network: nn.Module, decoded: Tensor, step: Tensor, *, bfloat16: bool = False) -> Tensor:
    """Samples are on a scale of 0 to 255, whatever their depth."""
    cells = input_cells(decoded, step)
    with torch.autocast("cpu", torch.bfloat16, enabled=bfloat16):
        corrections = network(cells)
    return functional.hardtanh(torch.addcmul(decoded, corrections.float(), step), 0, 255)
