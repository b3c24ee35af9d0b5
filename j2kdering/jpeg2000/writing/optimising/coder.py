"""Our lossy coder's front: its targets as limits on the packets, and the file around them."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ....kernels.encoder import Measure
from ....support.distortion import picture_error
from ...syntax.markers import Segment
from ..assembly import CodedTile
from ..forecast import FINEST_STEP
from ..job import Job, Jpeg2000File
from .batch import Limit, Packets
from .bounds import Bound
from .clipped_mask import ClippedMask
from .grounds import ground_levels
from .header import main_header
from .parts import ComponentGroup, Parts
from .quantisation import Quantiser, Steps
from .rate_control import Coding, RateControl
from .reversible_mask import ReversibleMask
from .tunings import Tuning

SIZE_SLACK, SIZE_TOLERANCE, MIN_SIZE_SLACK = 0.0008, 0.003, 2
ERROR_SLACK, ERROR_TOLERANCE = 0.003, 0.007
ERROR_MARGIN = 0.0005
"""Decoders round a few samples the other way."""

MAX_SAMPLES_KEPT = 2**24
"""Beyond this, the coefficients make room for the sidecar's work, and are made again if another size is asked."""

ExactMask = ClippedMask | ReversibleMask


class OptimisingCoder:
    size_tolerance, psnr_tolerance = 0.004, 0.05

    def __init__(self, job: Job, tuning: Tuning, feedback: bool, mask: ExactMask | None) -> None:
        """A ``mask`` is the last component, already coded."""
        self._job, self._tuning, self._mask = job, tuning, mask
        channels = job.info.channels - 1 if mask else job.info.channels
        coupled = 3 if job.colour_transform else 1
        self._groups = [self._group(0, coupled), *(self._group(first, 1) for first in range(coupled, channels))]
        self._parts = Parts(job, self._groups, feedback=feedback)
        self._control = RateControl(self._parts)
        self._tile_overhead = sum(map(job.assembler.tile_overhead, job.assembler.areas))

    def least_size(self, size: int) -> int:
        return self._overhead(size) + int(self._parts.least(Measure.BYTES).sum())

    def to_size(self, size: int) -> Jpeg2000File:
        slack, tolerance = max(SIZE_SLACK * size, MIN_SIZE_SLACK), max(SIZE_TOLERANCE * size, 2 * MIN_SIZE_SLACK)
        limit = Limit(Measure.BYTES, size - self._overhead(size), slack, tolerance)
        file = self._file(self._control.meet(limit, lambda _: self._layer_sizes(limit.most)))
        assert file.size <= size
        return file

    def to_psnr(self, target: float) -> Jpeg2000File | None:
        most = (1 - ERROR_MARGIN) * picture_error(target, self._job.info)
        if most < 1:
            return None
        limit = Limit(Measure.ERROR, most, ERROR_SLACK * most, ERROR_TOLERANCE * most)
        coding = self._control.meet(limit, self._layer_sizes)
        return self._file(coding) if coding.total(Measure.ERROR) <= most else None

    def to_step(self, step: float) -> Jpeg2000File:
        return self._file(self._control.at_step(max(step, FINEST_STEP), self._layer_sizes))

    def to_bound(self, max_error: int) -> Jpeg2000File | None:
        coding = self._control.within(Bound(max_error, self._job.info.bits), self._layer_sizes)
        return coding and self._file(coding)

    def _group(self, first: int, components: int) -> ComponentGroup:
        job = self._job
        grounds = ground_levels(job.glance.grounds, slice(first, first + components), job.info.middle)
        quantiser = Quantiser(components, job.info.bits, job.assembler.levels, self._tuning, grounds=grounds)
        return ComponentGroup(first, quantiser)

    def _overhead(self, size: float) -> int:
        """Return the bytes that rate control cannot touch."""
        mask_size = int(self._mask.layer_sizes[-1]) if self._mask else 0
        return self._job.assembler.overhead(self._header(1.0), size) + self._tile_overhead + mask_size

    def _layer_sizes(self, packet_bytes: float) -> list[float]:
        overhead = self._overhead(packet_bytes)
        sizes = np.array(self._job.options.layer_sizes(packet_bytes + overhead, self._job.info.box.area)) - overhead
        if self._mask:
            sizes += self._mask.layer_sizes[-1] - self._mask.layer_sizes[:-1]
        return list(sizes)

    def _header(self, steps: Steps) -> list[Segment]:
        quantisers = [group.quantiser for group in self._groups]
        return main_header(self._job, quantisers, steps, self._mask.quantisation if self._mask else None)

    def _file(self, coding: Coding) -> Jpeg2000File:
        if self._parts.samples.sum() > MAX_SAMPLES_KEPT:
            self._parts.release()
        step, error = coding.plan.step, int(coding.total(Measure.ERROR))
        tile_at = partial(self._tile_at, self._control.packets(coding))
        return Jpeg2000File(
            self._job.assemble(self._header(coding.plan.subband_steps), tile_at),
            error=error,
            largest_error=max(batch.largest_error for batch in coding.batches),
            # Another tuning's slope is in weighted error, which the sidecar's stages do not measure.
            slope=8 * self._parts.slope * step**2 if self._tuning == Tuning() else None,
            is_saturated=error == 0 or math.isclose(step, FINEST_STEP),
            is_erratic=coding.is_erratic,
        )

    def _tile_at(self, packets_of: Callable[[int], list[Packets]], number: int) -> CodedTile:
        packets = packets_of(number) + ([self._mask.packets[number]] if self._mask else [])
        assembler = self._job.assembler
        lengths = np.concatenate([part.lengths.ravel() for part in packets])
        return assembler.ordered_tile(assembler.areas[number], b"".join(part.data for part in packets), lengths)
