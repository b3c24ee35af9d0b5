"""Dividing a picture into batches that fit in memory, and loading them."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ....caching import cached_property
from ....kernels.encoder import Measure, NativeTile
from ....picture import PictureInfo, Samples
from ....support.threads import map_in_threads, stream_in_threads
from ..forecast import Floats, Forecast
from ..job import Job
from ..progression import precinct_corners
from .batch import Batch
from .block_coders import block_coder_for, block_style
from .quantisation import Quantiser

Result = TypeVar("Result")

BATCH_SAMPLES = 2**22
"""The kernels hold about 13 bytes for each."""
ENOUGH_BATCHES, MOST_DIVISION = 24, 4
"""A picture of several batches gets smaller ones, by up to that factor, until it has enough to steer by."""

FEEDBACK_ROUNDS, ROUNDS_WHEN_SMALL = 2, 5
"""The further rounds gain 0.02 dB. That is worth a fraction of a second, but not a large picture's time."""

MAX_SAMPLES_AT_ONCE = 2**24
LAG = 3
"""So many batches may be unfinished when the next begins. Its slope cannot depend on them, whatever the threads."""

MAX_BATCH_PARTS = 1024
MIN_SAMPLES_FOR_A_THREAD = 2**16


@dataclass(frozen=True)
class ComponentGroup:
    """Components that are coded together: one, or the three of a colour transform."""

    first: int
    quantiser: Quantiser

    def planes_of(self, samples: Samples, info: PictureInfo) -> NDArray[np.int16]:
        return centred_planes(samples[:, :, self.first : self.first + self.quantiser.components], info)


class Part(NamedTuple):
    tile: int
    group: ComponentGroup


class Parts:
    """Some groups of components, in every tile."""

    def __init__(self, job: Job, groups: Sequence[ComponentGroup], *, feedback: bool) -> None:
        self.job, self.block_coder = job, block_coder_for(job.options)
        self.slope = groups[0].quantiser.tuning.slope * self.block_coder.slope_factor
        self._style, areas = block_style(job.options, job.assembler.levels), job.assembler.areas
        parts = {
            Part(n, group): area.area * group.quantiser.components for n, area in enumerate(areas) for group in groups
        }
        self.batches = _batches(parts)
        self.samples = np.array([sum(map(parts.__getitem__, batch)) for batch in self.batches])
        rounds = ROUNDS_WHEN_SMALL if self.samples.sum() <= BATCH_SAMPLES else FEEDBACK_ROUNDS
        self._rounds = rounds if feedback else 0
        self._loaded: tuple[int, Batch] | None = None
        self._spare_memory: list[NDArray[np.uint8]] = []
        self._reading = threading.Lock()
        self._tile: tuple[int, Samples] | None = None

    def load(self, number: int) -> Batch:
        """Return a batch, as it was left if it is the one last asked for."""
        if self._loaded is None or self._loaded[0] != number:
            self._loaded = None  # Frees the old batch first.
            self._loaded = number, self._open(number, self.job.threads)
        return self._loaded[1]

    def is_loaded(self, number: int) -> bool:
        return self._loaded is not None and self._loaded[0] == number

    def release(self) -> None:
        self._loaded = self._tile = None
        self._spare_memory.clear()

    def each(self, work: Callable[[Batch, int], Result], numbers: Iterable[int]) -> Iterator[Result]:
        """Yield the result of the work on each numbered batch. Several are worked on at once."""
        threads = self.job.threads
        workers = max(min(threads, LAG + 1, MAX_SAMPLES_AT_ONCE // int(self.samples.max()), len(self.batches)), 1)

        def run(number: int) -> Result:
            return work(self.load(number) if workers == 1 else self._open(number, threads // workers), number)

        if workers > 1:
            self._loaded = None
        return stream_in_threads(run, numbers, workers, ahead=LAG)

    def least(self, measure: Measure) -> Floats:
        """Return what each batch spends at the least: the bytes of its empty packets, or no error."""
        return self._empty_layers * int(self.job.options.layers) * (measure == Measure.BYTES)

    def layer_limits(self, forecast: Forecast, sizes: Sequence[float]) -> Floats:
        """Return ``[batch, layer]``: each batch's share of the ``sizes`` up to each layer, at one step for all."""
        limits = np.zeros((len(self.batches), len(sizes)))
        for layer, size in enumerate(sizes):
            empty = self._empty_layers * (layer + 1)
            spare = max(size - empty.sum(), 0)
            wanted = forecast.each(Measure.BYTES, forecast.step_for(Measure.BYTES, spare))
            limits[:, layer] = empty + spare * wanted / wanted.sum()
        return limits

    @cached_property
    def _empty_layers(self) -> Floats:
        """For each batch, the bytes of a layer that holds nothing."""
        assembler = self.job.assembler
        (cost,) = assembler.packet_costs(np.array([len(assembler.empty_packet)]))
        precincts = [precinct_corners(area, self._style.precincts).shape[1] for area in assembler.areas]
        counts = [sum(precincts[tile] * group.quantiser.components for tile, group in batch) for batch in self.batches]
        return np.array(counts, float) * int(cost)

    def _open(self, number: int, threads: int) -> Batch:
        parts, assembler = self.batches[number], self.job.assembler
        planes = []
        for tile, own in groupby(parts, attrgetter("tile")):
            samples = self._samples(tile)
            planes += [part.group.planes_of(samples, self.job.info) for part in own]
        threads = max(min(threads, int(self.samples[number]) // MIN_SAMPLES_FOR_A_THREAD), 1)
        quantisers, own_threads = [part.group.quantiser for part in parts], max(threads // len(parts), 1)

        def open_part(index: int) -> NativeTile:
            area, bits = assembler.areas[parts[index].tile], quantisers[index].bits
            errors = quantisers[index].tuning.error_measure(bits)
            tile = NativeTile(planes[index], area, bits, self._style, errors, own_threads, self._spare_memory)
            tile.analyse()
            return tile

        tiles = map_in_threads(open_part, range(len(parts)), threads)
        return Batch(tiles, quantisers, assembler, self._rounds, threads)

    def _samples(self, tile: int) -> Samples:
        """A tile of many bands spans several batches, and is read once for them."""
        with self._reading:
            if self._tile is None or self._tile[0] != tile:
                self._tile = tile, self.job.read_tile(tile)
            return self._tile[1]


def centred_planes(channels: Samples, info: PictureInfo) -> NDArray[np.int16]:
    """Return ``[component, row, column]``, centred on zero."""
    planes = np.empty((channels.shape[2], *channels.shape[:2]), np.int16)
    planes[...] = channels.transpose(2, 0, 1)
    planes += np.int16(-info.middle)  # In 16 bits the copy and this sum both wrap round, and cancel.
    return planes


def _batches(samples_by_part: dict[Part, int]) -> list[list[Part]]:
    total, most = sum(samples_by_part.values()), BATCH_SAMPLES
    if total > most:
        most = min(max(total // ENOUGH_BATCHES, most // MOST_DIVISION), most)
    batches: list[list[Part]] = []
    room = 0
    for part, samples in samples_by_part.items():
        if samples > room or len(batches[-1]) == MAX_BATCH_PARTS:
            batches.append([])
            room = most
        batches[-1].append(part)
        room -= samples
    return batches
