"""Choosing the neural network's quantiser step for a picture that has no sidecar."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import lru_cache

from ..jpeg2000 import CodingOptions, Jpeg2000Image, encode_image, open_image
from ..picture import ArrayRaster, Box, PictureInfo, Raster, Samples
from ..sidecar import SidecarHeader
from ..stages.network import FAST_NETWORK, FOREIGN_NETWORK, NetworkParams
from ..stages.network.estimate import coefficient_sizes, estimate_step
from ..stages.scale import nearest_code
from ..support.threads import serial_blas
from .restorer import Groups, Restorer
from .stated_step import stated_network_step

UNIT_SIZE = 1024
LARGEST_WHOLE_SAMPLE = 2**21
SAMPLE_SIDE, SAMPLES_ACROSS = 256, 5

# Beyond any of these the file is nearly lossless, and the network has nothing reliable to offer.
MAX_RATE = 1.3
SMALLEST_STEP, FINEST_STEPS_IN_SPAN = 1.0, 4096
MAX_SHARE_OF_LOSSLESS = 0.6
EASING_PER_RATE = 0.4
"""On the training pictures the best step falls this far below the estimate as the rate rises."""


def blind_restorer(image: Jpeg2000Image, plain: Raster, threads: int, *, fast: bool) -> Restorer | None:
    """Return None for a kind of file that is never filtered blind."""
    facts = image.describe()
    if facts["palette"]:  # Indices are no picture.
        return None
    converted = facts["sycc"] or "subsampling" in facts or "component_bits" in facts
    if image.reversible and converted:  # Coding converted samples again cannot tell whether the file is lossless.
        return None
    header = SidecarHeader.describing(image.info, image.origin, UNIT_SIZE)
    network_id = FAST_NETWORK if fast else FOREIGN_NETWORK
    return Restorer(plain, header, _Estimator(image, header, threads, network_id), threads)


class _Estimator:
    """Gives each unit the step of the tile that holds it: an encoder quantises a tile evenly, but not a picture."""

    def __init__(self, image: Jpeg2000Image, header: SidecarHeader, threads: int, network_id: int) -> None:
        self._image, self._header, self._threads, self._network_id = image, header, threads, network_id
        # Opacity is a mask, not a picture, and there is no original to say whether filtering helps it.
        self._group_count = header.group_count - 1 if image.info.alpha else header.group_count
        self._stated = self._stated_steps()
        self._known: dict[Box, Groups] = {}

    def __call__(self, unit: Box) -> Groups:
        width, height = (max(side, UNIT_SIZE) for side in self._image.tile_size)
        scope = Box(unit.x, unit.y, 1, 1).snapped(width, height).within(self._image.info.box)
        if scope not in self._known:
            self._known[scope] = self._stages(scope)
        return self._known[scope]

    def _stages(self, scope: Box) -> Groups:
        if self._rate(scope) > MAX_RATE or not self._image.is_complete(scope):
            return {}
        steps = self._stated or [self._remembered(self._estimate, scope)] * self._group_count
        return {
            group: (NetworkParams(self._network_id, nearest_code(step)),)
            for group, step in enumerate(steps)
            if self._is_coarse(step, scope)
        }

    def _stated_steps(self) -> list[float] | None:
        first = stated_network_step(self._image, 0)
        if first is None:
            return None
        # Bands that follow a colour share one step, which is coarser than luma's.
        further = stated_network_step(self._image, 3) if self._header.colour else first
        return [first, *[further or first] * (self._group_count - 1)]

    def _rate(self, scope: Box) -> float:
        """In bits for each pixel of a grey picture; the two chroma planes take less than one more luma would."""
        planes = self._header.group_count + 0.75 if self._header.colour else self._header.group_count
        return 8 * self._image.coded_bytes(scope) / scope.area / planes

    def _is_coarse(self, step: float, scope: Box) -> bool:
        if step < SMALLEST_STEP:
            return False
        # No span is wider than the peak, so most steps pass without a look at the samples.
        widest_span = step * FINEST_STEPS_IN_SPAN
        return self._image.info.peak <= widest_span or self._remembered(self._span, scope) <= widest_span

    def _samples(self, scope: Box) -> list[Samples]:
        return [self._image.read(box, threads=self._threads) for box in _sample_boxes(scope)]

    def _span(self, scope: Box) -> float:
        samples = self._samples(scope)
        return max(int(s.max()) for s in samples) - min(int(s.min()) for s in samples)

    def _estimate(self, scope: Box) -> float:
        """Return the step, or 0 if in doubt."""
        image, header, info = self._image, self._header, self._image.info
        samples = self._samples(scope)
        coded_bytes = sum(image.coded_bytes(box) for box in _sample_boxes(scope))
        if image.reversible and coded_bytes > MAX_SHARE_OF_LOSSLESS * sum(_lossless_size(s, info) for s in samples):
            return 0.0
        groups = [header.group(group) for group in range(header.group_count)]
        with serial_blas():
            sizes = [coefficient_sizes(s[:, :, channels]) for s in samples for channels in groups]
        step = estimate_step(sizes, coded_bytes, reversible=image.reversible)
        return step * (1 - EASING_PER_RATE * self._rate(scope))

    def _remembered(self, measure: Callable[[Box], float], scope: Box) -> float:
        """The key is the coded data and not a path, so it serves bytes too, and a changed file is measured anew."""
        image = self._image
        key = (scope, self._header, image.info.alpha, image.size, image.digest(scope))
        known = _measurements(key)
        if measure.__name__ not in known:
            known[measure.__name__] = measure(scope)
        return known[measure.__name__]


@lru_cache(maxsize=4096)
def _measurements(key: Hashable) -> dict[str, float]:
    """Return what this process has measured of some coded data, for callers that open a picture for each region."""
    return {}


def _sample_boxes(scope: Box) -> list[Box]:
    if scope.area <= LARGEST_WHOLE_SAMPLE:
        return [scope]

    def starts(first: int, size: int) -> set[int]:
        slack = max(size - SAMPLE_SIDE, 0)
        return {first + slack * (2 * n + 1) // (2 * SAMPLES_ACROSS) // 32 * 32 for n in range(SAMPLES_ACROSS)}

    corners = sorted((x, y) for y in starts(scope.y, scope.height) for x in starts(scope.x, scope.width))
    return [Box(x, y, SAMPLE_SIDE, SAMPLE_SIDE).within(scope) for x, y in corners]


def _lossless_size(samples: Samples, info: PictureInfo) -> int:
    """No header says whether a 5/3 stream was cut short. If it was not, coding its samples again takes as much."""
    height, width, _ = samples.shape
    bare = PictureInfo(width, height, info.channels, info.bits, info.signed, info.colour, info.alpha)
    image = open_image(encode_image(ArrayRaster(bare, samples), CodingOptions(), lossless=True).data)
    return int(image.coded_bytes(bare.box))
