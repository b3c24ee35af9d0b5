"""The network stage's parameters, and applying them."""

from __future__ import annotations

from dataclasses import dataclass

from ...kernels import filters
from ...kernels.filters.plans import NETWORK_GRID, NetworkPlan
from ...picture import Box
from ..scale import split_code
from ..window import Site, Window
from .weights import load_model, reach


@dataclass(frozen=True)
class NetworkParams:
    network_id: int
    step_code: int


def needs(box: Box, params: NetworkParams, phase: tuple[int, int]) -> Box:
    return _on_grid(box, phase).grown(reach(params.network_id))


def apply(decoded: Window, params: NetworkParams, box: Box, site: Site) -> Window:
    model = load_model(params.network_id, decoded.samples.shape[2])
    plan = NetworkPlan(model, *split_code(params.step_code))
    target = _on_grid(box, site.phase)
    filtered = filters.network(decoded.crop(target.grown(model.reach)), plan, site.bounds, site.threads)
    return Window(Window(filtered, target).crop(box), box)


def _on_grid(box: Box, phase: tuple[int, int]) -> Box:
    """Grow a box to the wavelet grid: the network has learned where on it the errors fall."""
    x, y = box.x - (box.x + phase[0]) % NETWORK_GRID, box.y - (box.y + phase[1]) % NETWORK_GRID
    width, height = box.right - x, box.bottom - y
    return Box(x, y, width + -width % NETWORK_GRID, height + -height % NETWORK_GRID)
