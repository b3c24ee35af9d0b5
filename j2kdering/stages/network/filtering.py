"""The network stage's parameters, and applying them."""

from __future__ import annotations

from dataclasses import dataclass

from ... import kernels
from ...kernels.plans import NETWORK_GRID, NetworkPlan
from ...picture import Box
from ..scale import split_code
from ..window import Site, Window
from .weights import load_model


@dataclass(frozen=True)
class NetworkParams:
    network_id: int
    step_code: int


def needs(box: Box, params: NetworkParams, phase: tuple[int, int]) -> Box:
    return _on_grid(box, phase).grown(load_model(params.network_id).reach)


def apply(decoded: Window, params: NetworkParams, box: Box, site: Site) -> Window:
    plan = NetworkPlan(load_model(params.network_id), *split_code(params.step_code))
    filtered = kernels.network(decoded.crop(needs(box, params, site.phase)), plan, site.bounds, site.threads)
    return Window(Window(filtered, _on_grid(box, site.phase)).crop(box), box)


def _on_grid(box: Box, phase: tuple[int, int]) -> Box:
    """Grow a box to the wavelet grid: the network has learned where on it the errors fall."""
    x, y = box.x - (box.x + phase[0]) % NETWORK_GRID, box.y - (box.y + phase[1]) % NETWORK_GRID
    width, height = box.right - x, box.bottom - y
    return Box(x, y, width + -width % NETWORK_GRID, height + -height % NETWORK_GRID)
