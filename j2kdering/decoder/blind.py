"""Choosing the neural network's quantiser step for a picture that has no sidecar."""

from __future__ import annotations

from dataclasses import replace

from ..jpeg2000 import CodingOptions, Jpeg2000Image, encode_image, open_image
from ..picture import ArrayRaster, Box, PictureInfo, Raster, Samples
from ..sidecar import SidecarHeader
from ..stages.network import LATEST_NETWORK, NetworkParams
from ..stages.network.estimate import coefficient_sizes, estimate_step
from ..stages.scale import nearest_code
from .restorer import Groups, Restorer

UNIT_SIZE = 1024
LARGEST_WHOLE_SAMPLE = 2**21
SAMPLE_SIDE, SAMPLES_ACROSS = 256, 5

# Beyond any of these the file is nearly lossless, and the network has nothing reliable to offer.
MAX_RATE = 1.3
SMALLEST_STEP, FINEST_STEPS_IN_SPAN = 1.0, 4096
MAX_SHARE_OF_LOSSLESS = 0.6
EASING_PER_RATE = 0.4
"""On the training pictures the best step falls this far below the estimate as the rate rises."""


def blind_restorer(image: Jpeg2000Image, plain: Raster, threads: int) -> Raster:
    facts = image.describe()
    if facts["palette"]:  # Indices are no picture.
        return plain
    converted = facts["sycc"] or "subsampling" in facts or "component_bits" in facts
    if image.reversible and converted:  # Coding converted samples again cannot tell whether the file is lossless.
        return plain
    header = SidecarHeader.describing(image.info, image.origin, UNIT_SIZE)
    return Restorer(plain, header, _Estimator(image, header, threads), threads)


class _Estimator:
    """Gives each unit the step of the tile that holds it: an encoder quantises a tile evenly, but not a picture."""

    def __init__(self, image: Jpeg2000Image, header: SidecarHeader, threads: int) -> None:
        self._image, self._header, self._threads = image, header, threads
        self._known: dict[Box, Groups] = {}

    def __call__(self, unit: Box) -> Groups:
        width, height = (max(side, UNIT_SIZE) for side in self._image.tile_size)
        scope = Box(unit.x, unit.y, 1, 1).snapped(width, height).within(self._image.info.box)
        if scope not in self._known:
            self._known[scope] = self._estimate(scope)
        return self._known[scope]

    def _estimate(self, scope: Box) -> Groups:
        image, header, info = self._image, self._header, self._image.info
        # In bits for each pixel of a grey picture; the two chroma planes take less than one more luma would.
        planes = header.group_count + 0.75 if header.colour else header.group_count
        rate = 8 * image.coded_bytes(scope) / scope.area / planes
        if rate > MAX_RATE:
            return {}
        boxes = _sample_boxes(scope)
        samples = [image.read(box, threads=self._threads) for box in boxes]
        coded_bytes = sum(image.coded_bytes(box) for box in boxes)
        if image.reversible and coded_bytes > MAX_SHARE_OF_LOSSLESS * sum(_lossless_size(s, info) for s in samples):
            return {}

        sizes = [
            coefficient_sizes(s[:, :, header.group(group)]) for s in samples for group in range(header.group_count)
        ]
        step = estimate_step(sizes, coded_bytes, reversible=image.reversible) * (1 - EASING_PER_RATE * rate)
        span = max(int(s.max()) for s in samples) - min(int(s.min()) for s in samples)
        if step < max(SMALLEST_STEP, span / FINEST_STEPS_IN_SPAN):
            return {}
        stages = (NetworkParams(LATEST_NETWORK, nearest_code(step)),)
        # Opacity is a mask, not a picture, and there is no original to say whether filtering helps it.
        filtered_groups = header.group_count - 1 if info.alpha else header.group_count
        return dict.fromkeys(range(filtered_groups), stages)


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
    bare = replace(info, width=width, height=height, icc=None, dpi=None)
    image = open_image(encode_image(ArrayRaster(bare, samples), CodingOptions(), lossless=True).data)
    return int(image.coded_bytes(bare.box))
