"""The optimising encoder's front: a picture's component groups, its main header, and its targets as goals."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ....errors import DeringError
from ....kernels.encoder import Measure
from ....picture import Progress, Raster, Samples
from ....support.distortion import squared_error
from ....support.limits import NO_LIMITS
from ....support.spool import Spool
from ...reading.image import open_image
from ...syntax import markers
from ...syntax.markers import Segment
from ..assembly import CodedTile
from ..encoder import BudgetTooSmall, ImageEncoder, Jpeg2000File
from ..masks import has_mask
from ..openjpeg_coder.lossless import LosslessEncoder
from ..openjpeg_coder.lossy import OpenJpegEncoder
from ..options import CodingOptions
from .batch import Goal, Packets
from .clipped_mask import MAX_MISSES, ClippedMask
from .forecast import FINEST_STEP, Forecast
from .grounds import ground_levels
from .parts import ComponentGroup, Parts
from .quantisation import Quantiser, Steps, component_index, quantisation_segments
from .rate_control import RateControl
from .reversible_mask import ReversibleMask
from .tunings import Tuning

SIZE_SLACK, SIZE_TOLERANCE, MIN_SIZE_SLACK = 0.0008, 0.003, 2
ERROR_SLACK, ERROR_TOLERANCE = 0.003, 0.007
ERROR_MARGIN = 0.0005
"""Decoders round a few samples the other way."""

MAX_MASK_SHARE = 0.95
"""Of the bytes beyond the headers. A mask that needs more would leave no picture to show through it."""

MAX_SAMPLES_KEPT = 2**24
"""Beyond this, the coefficients make room for the sidecar's work, and are made again if another size is asked."""

DEEPEST_CLIPPED_MASK, MAX_REVERSIBLE_MASK_SHARE = 12, 0.5
"""A deeper mask is reversible, if that takes at most this share."""

ExactMask = ClippedMask | ReversibleMask


class OptimisingEncoder(LosslessEncoder):
    size_tolerance, psnr_tolerance = 0.004, 0.05

    def __init__(
        self,
        raster: Raster,
        options: CodingOptions,
        threads: int,
        progress: Progress | None,
        *,
        feedback: bool,
        tuning: Tuning,
    ) -> None:
        super().__init__(raster, options, threads, progress)
        self._feedback, self._tuning = feedback, tuning
        self._store: Spool[Packets] = Spool()
        self._mask: ExactMask | None = None
        self._clipped_masks: dict[int, ClippedMask] = {}
        self._mask_is_dropped = False
        self._coders: dict[bool, tuple[Parts, list[ComponentGroup]]] = {}
        self._control: RateControl | None = None

    def least_size(self, size: int) -> int:
        return self._least_size(size, None)

    def to_size(self, size: int, lossless_size: int) -> Jpeg2000File:
        least = self.least_size(size)
        if size < least:
            raise BudgetTooSmall(size, least)
        self._choose_mask(size)
        control = self._rate_control(size - self._overhead(size))
        if exact := self.lossless_within(lossless_size):
            return exact
        room, tolerance = size - self._overhead(size), max(SIZE_TOLERANCE * size, 2 * MIN_SIZE_SLACK)
        control.meet(
            Goal(Measure.BYTES, room, max(SIZE_SLACK * size, MIN_SIZE_SLACK), tolerance), self._layer_sizes(size)
        )
        file = self._file(control)
        assert file.size <= size
        if rivals := self._second_opinions(control, lambda encoder: encoder.to_size(size, 0)):
            file = min([file, *rivals], key=self._error_of)
        has_bytes_to_spare = file.error == 0 or math.isclose(control.step, FINEST_STEP)
        if not has_bytes_to_spare:
            return file
        return self.lossless_within(lossless_size, likely=True) or file

    def to_psnr(self, target: float) -> Jpeg2000File:
        info = self.info
        limit = (1 - ERROR_MARGIN) * info.peak**2 * info.box.area * info.channels * 10 ** (-min(target, 400) / 10)
        control, layer_sizes = self._prepare_unbounded(lambda forecast: forecast.step_for(Measure.ERROR, limit))
        if limit < 1 or not control.meet(
            Goal(Measure.ERROR, limit, ERROR_SLACK * limit, ERROR_TOLERANCE * limit), layer_sizes
        ):
            return self.lossless()
        file = self._file(control)
        rivals = self._second_opinions(control, lambda encoder: encoder.to_psnr(target))
        file = min([file, *rivals], key=lambda file: file.size)
        return self.lossless_within(file.size) or file

    def to_step(self, step: float) -> Jpeg2000File:
        step = max(step, FINEST_STEP)
        control, layer_sizes = self._prepare_unbounded(lambda _: step)
        control.code_at(step, layer_sizes)
        file = self._file(control)
        return self.lossless_within(file.size) or file

    def notes(self) -> list[str]:
        if self._mask_is_dropped:
            least = min(mask.layer_sizes[-1] for mask in self._clipped_masks.values())
            return [f"the two-level alpha is not exact: that alone takes {least:,} bytes"]
        return []

    def _prepare_unbounded(self, step_of: Callable[[Forecast], float]) -> tuple[RateControl, list[float]]:
        """For a target that is no size, settle the mask and the layers' sizes by the bytes that are likely."""
        if self._has_mask and self._mask is None:
            self._use_mask(self._clipped_mask())
        control = self._rate_control()
        likely_size = control.forecast.at(Measure.BYTES, step_of(control.forecast))
        if self._has_mask:
            self._use_mask(self._deep_mask_within(likely_size) or self._clipped_mask())
        return control, self._layer_sizes(likely_size + self._overhead(likely_size))

    def _second_opinions(
        self, control: RateControl, code: Callable[[ImageEncoder], Jpeg2000File]
    ) -> list[Jpeg2000File]:
        """Let the next lower effort try a picture that made the search erratic.

        Plainer rounding keeps an exactly periodic pattern periodic, which the arithmetic coder learns almost free.
        """
        if not control.was_erratic or self._mask:
            return []
        arguments = self.raster, self.options, self.threads, self.progress
        try:
            if self._feedback:
                return [code(OptimisingEncoder(*arguments, feedback=False, tuning=self._tuning))]
            return [code(OpenJpegEncoder(*arguments))]
        except DeringError:  # OpenJPEG cannot do all that we can.
            return []

    def _error_of(self, file: Jpeg2000File) -> int:
        if file.error is not None:
            return file.error
        image = open_image(file.content, limits=NO_LIMITS)
        tiles = self.assembler.areas
        return sum(squared_error(self.raster.read(tile), image.read(tile, threads=self.threads)) for tile in tiles)

    @cached_property
    def _has_mask(self) -> bool:
        return self.info.channels > 1 and has_mask(self.raster, self.assembler.areas)

    def _clipped_mask(self, gain_log2: int = 1) -> ClippedMask:
        if gain_log2 not in self._clipped_masks:
            mask = ClippedMask(self.info, self.assembler, self.read_tile, self.threads, gain_log2)
            mask.code(self.reporting)
            self._clipped_masks[gain_log2] = mask
        return self._clipped_masks[gain_log2]

    @cached_property
    def _reversible_mask(self) -> ReversibleMask | None:
        try:
            mask = ReversibleMask(self.info, self.assembler, self.read_tile, self.threads)
            mask.code(self.reporting)
        except DeringError:  # OpenJPEG cannot write every layout that we can.
            return None
        return mask

    def _deep_mask_within(self, size: float) -> ReversibleMask | None:
        mask = self._reversible_mask if self.info.bits > DEEPEST_CLIPPED_MASK else None
        return mask if mask and mask.layer_sizes[-1] <= size else None

    def _choose_mask(self, size: int) -> None:
        if not self._has_mask:
            return

        def fits(mask: ClippedMask) -> bool:
            return bool(mask.layer_sizes[-1] <= MAX_MASK_SHARE * (size - self._least_size(size, mask)))

        reversible = self._deep_mask_within(MAX_REVERSIBLE_MASK_SHARE * (size - self.least_size(size)))
        self._use_mask(reversible or next(filter(fits, map(self._clipped_mask, MAX_MISSES)), None))

    def _use_mask(self, mask: ExactMask | None) -> None:
        if (mask is None) != (self._mask is None):
            self._control = None
        self._mask, self._mask_is_dropped = mask, mask is None

    def _lossy_parts(self, *, masked: bool) -> tuple[Parts, list[ComponentGroup]]:
        if masked not in self._coders:
            count = self.info.channels - 1 if masked else self.info.channels
            coupled = 3 if self.colour_transform else 1
            groups = [self._group(0, coupled), *(self._group(first, 1) for first in range(coupled, count))]
            self._coders[masked] = Parts(self.assembler, groups, self._planes, self.read_tile, self.threads), groups
        return self._coders[masked]

    def _group(self, first: int, components: int) -> ComponentGroup:
        info = self.info
        grounds = ground_levels(self.glance.grounds, slice(first, first + components), info.highest - info.peak // 2)
        quantiser = Quantiser(components, info.bits, self.assembler.levels, self._tuning, grounds=grounds)
        return ComponentGroup(first, quantiser)

    def _rate_control(self, likely_size: float | None = None) -> RateControl:
        if self._control is None:
            parts, _ = self._lossy_parts(masked=self._mask is not None)
            self._control = RateControl(
                parts, self._store, self._tuning.slope, self._feedback, self.reporting, likely_size
            )
        return self._control

    def _planes(self, samples: Samples, group: ComponentGroup) -> NDArray[np.int16]:
        channels = samples[:, :, group.first : group.first + group.quantiser.components]
        planes = np.empty((channels.shape[2], *channels.shape[:2]), np.int16)
        planes[...] = channels.transpose(2, 0, 1)
        if not self.info.signed:
            # In 16 bits the copy and this sum both wrap round, and cancel.
            planes += np.int16(-(1 << (self.info.bits - 1)))
        return planes

    @cached_property
    def _tile_overhead(self) -> int:
        return sum(map(self.assembler.tile_overhead, self.assembler.areas))

    def _least_size(self, size: float, mask: ExactMask | None) -> int:
        """Return the size of a file with no coded pass, and without the packets of an exact mask."""
        parts, _ = self._lossy_parts(masked=mask is not None)
        header = self._header(1.0, mask)
        return self.assembler.overhead(header, size) + self._tile_overhead + int(parts.empty_sizes.sum())

    def _overhead(self, size: float) -> int:
        """Return the bytes that rate control cannot touch."""
        mask_size = int(self._mask.layer_sizes[-1]) if self._mask else 0
        return self.assembler.overhead(self._header(1.0, self._mask), size) + self._tile_overhead + mask_size

    def _layer_sizes(self, size: float) -> list[float]:
        sizes = np.array(self.options.layer_sizes(size, self.info.box.area)) - self._overhead(size)
        if self._mask:
            sizes += self._mask.layer_sizes[-1] - self._mask.layer_sizes[:-1]
        return list(sizes)

    def _header(self, step: Steps, mask: ExactMask | None) -> list[Segment]:
        _, groups = self._lossy_parts(masked=mask is not None)
        by_quantiser = {quantiser: quantiser.bodies(step) for quantiser in {group.quantiser for group in groups}}
        bodies = [body for group in groups for body in by_quantiser[group.quantiser]]
        kinds = [kind for group in groups for kind in group.quantiser.kinds()]
        if mask:
            bodies, kinds = [*bodies, mask.quantisation], [*kinds, b"mask"]
        coding = _coding_segment(self.options, self.assembler.levels, self.colour_transform)
        own_coding = [_reversible_coding(coding, self.info.channels)] if mask and mask.reversible else []
        return [coding, *own_coding, *quantisation_segments(bodies, kinds)]

    def _file(self, control: RateControl) -> Jpeg2000File:
        if self.info.box.area * self.info.channels > MAX_SAMPLES_KEPT:
            self._lossy_parts(masked=self._mask is not None)[0].release()
        content = self.assemble(self._header(control.band_steps, self._mask), self._tile_at)
        # Another tuning's slope is in weighted error, which the sidecar's stages do not measure.
        slope = 8 * control.slope if self._tuning == Tuning() else None
        return Jpeg2000File(content, lossless=False, error=int(control.errors.sum()), slope=slope)

    def _tile_at(self, number: int) -> CodedTile:
        _, groups = self._lossy_parts(masked=self._mask is not None)
        parts = [self._store[number, group.first] for group in groups]
        if self._mask:
            parts.append(self._mask.packets(number))
        lengths = np.concatenate([part.lengths.ravel() for part in parts])
        return self.assembler.ordered_tile(self.assembler.areas[number], b"".join(part.data for part in parts), lengths)


def _coding_segment(options: CodingOptions, levels: int, colour_transform: bool) -> Segment:
    """Return the COD segment, for the 9/7 wavelet."""
    flags = {
        markers.USES_PRECINCTS: options.has_precincts,
        markers.USES_SOP: options.sop,
        markers.USES_EPH: options.eph,
    }
    modes = {markers.BYPASS: options.bypass, markers.SEGMENTATION_SYMBOLS: options.segmentation_symbols}
    style, block_style = (sum(bit for bit, is_set in bits.items() if is_set) for bits in (flags, modes))
    order = markers.PROGRESSIONS.index(options.progression)
    width, height = (side.bit_length() - 3 for side in options.block)
    body = struct.pack(">BBHB5B", style, order, options.layers, colour_transform, levels, width, height, block_style, 0)
    if options.has_precincts:
        sizes = options.precincts_for(levels)
        body += bytes((height.bit_length() - 1) << 4 | width.bit_length() - 1 for width, height in sizes)
    return Segment(markers.COD, body)


def _reversible_coding(coding: Segment, components: int) -> Segment:
    """Return the COC segment that gives the last component the 5/3 wavelet, and all else as in ``coding``."""
    style, levels_to_modes, precincts = coding.body[0], coding.body[5:9], coding.body[10:]
    index = component_index(components - 1, components)
    return Segment(markers.COC, index + bytes([style & markers.USES_PRECINCTS, *levels_to_modes, 1]) + precincts)
