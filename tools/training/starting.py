"""Where training starts: a shipped network turned back into floating point, and narrowed or grown to a shape."""

from __future__ import annotations

import torch
from torch import Tensor

from j2kdering.kernels.filters.plans import MAP_LIMIT, Layer, Model

from .model import INPUT_SCALE, OUTPUT_SCALE, Block, Network, Shape

STREAM_SCALE = MAP_LIMIT / 24
"""Any scale gives the same function. This one gives weights of the size that the learning rate suits."""

PARTS = ("before", "below", "after")


@torch.no_grad()
def dequantised(model: Model, shape: Shape) -> Network:
    """The inverse of `quantise.py`, for a model of that shape."""
    network = Network(shape)
    layers = iter(model.layers)

    def load_blocks(part: str) -> None:
        for block in getattr(network, part):
            for convolution in (block.widen, block.narrow):
                weights, bias = _floats(next(layers))
                convolution.weight.copy_(weights)
                convolution.bias.copy_(bias[0, 0])
            _balance(block)

    weights, bias = _floats(next(layers))
    weights *= INPUT_SCALE / STREAM_SCALE
    network.first.weight.copy_(torch.einsum("ojyx,ji->oiyx", weights, network.input_basis.inverse()))
    network.get_parameter("first.bias").copy_(bias[0, 0])
    load_blocks("before")
    weights, bias = _floats(next(layers))
    network.down.weight.copy_(weights)
    network.get_parameter("down.bias").zero_()
    network.position.copy_(bias.permute(2, 0, 1))
    load_blocks("below")
    weights, bias = _floats(next(layers))
    network.up.weight.copy_(weights.reshape(2, 2, -1, network.up.in_channels).permute(3, 2, 0, 1))
    network.get_parameter("up.bias").copy_(bias[0, 0, : network.up.out_channels])
    load_blocks("after")
    weights = _floats(next(layers))[0][: 4 * shape.channels] * STREAM_SCALE / OUTPUT_SCALE
    network.last.weight.copy_(torch.einsum("piyx,op->oiyx", weights, network.output_basis.inverse()))
    return network


def narrowed(network: Network, shape: Shape) -> Network:
    """Keep each block's strongest channels, and for a grey shape the brightness alone."""
    state = network.state_dict()
    state["first.weight"] = state["first.weight"][:, : 4 * shape.channels]
    state["last.weight"] = state["last.weight"][: 4 * shape.channels]
    for part in PARTS:
        for number, widened in enumerate(getattr(shape, part)):
            widen, bias, narrow = (f"{part}.{number}.{n}" for n in ("widen.weight", "widen.bias", "narrow.weight"))
            kept = (_norms(state[widen], 0) * _norms(state[narrow], 1)).topk(widened).indices
            state |= {widen: state[widen][kept], bias: state[bias][kept], narrow: state[narrow][:, kept]}
    result = Network(shape)
    result.load_state_dict({name: state[name] for name in result.state_dict()})
    return result


@torch.no_grad()
def grown(network: Network, shape: Shape) -> Network:
    """Return the same function in a larger shape: new channels are random on the way in, and zero on the way out."""
    result, old = Network(shape), network.state_dict()
    for name, values in result.state_dict().items():
        if name in old:
            corner = tuple(slice(side) for side in old[name].shape)
            # A transposed convolution, like the bias by position, has its outputs second.
            old_outputs = (slice(None), corner[1]) if name in ("up.weight", "position") else corner[:1]
            values[old_outputs] = 0
            values[corner] = old[name]
        elif ".narrow." in name:
            values.zero_()
    return result


def _floats(layer: Layer) -> tuple[Tensor, Tensor]:
    weights = torch.tensor(layer.weights).permute(0, 3, 1, 2) / 2**layer.shift
    return weights, torch.tensor(layer.bias) / 2**layer.shift / STREAM_SCALE


def _balance(block: Block) -> None:
    """Give each inner channel weights of one size in and out, as weight decay leaves them."""
    factors = ((_norms(block.narrow.weight, 1) + 1e-6) / (_norms(block.widen.weight, 0) + 1e-6)).sqrt()
    block.widen.weight.mul_(factors[:, None, None, None])
    block.get_parameter("widen.bias").mul_(factors)
    block.narrow.weight.div_(factors[:, None, None])


def _norms(weights: Tensor, axis: int) -> Tensor:
    return weights.transpose(0, axis).flatten(1).square().sum(1).sqrt()
