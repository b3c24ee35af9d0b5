"""Dividing a picture into batches that fit in memory, and loading them."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ....kernels.encoder import BlockStyle, Measure, NativeTile
from ....picture import Samples
from ....support.threads import map_in_threads, stream_in_threads
from ..assembly import Assembler
from ..progression import precinct_corners
from .batch import Batch
from .forecast import Forecast, total
from .quantisation import Quantiser

Item = TypeVar("Item")
Result = TypeVar("Result")

BATCH_SAMPLES = 2**22
"""The kernels hold about 13 bytes for each."""

MAX_SAMPLES_AT_ONCE = 2**24
LAG = 3
"""So many batches may be unfinished when the next begins. Its slope cannot depend on them, whatever the threads."""

MAX_BATCH_PARTS = 1024
MIN_SAMPLES_FOR_A_THREAD = 2**16


class ComponentGroup(NamedTuple):
    """Components that are coded together: one, or the three of a colour transform."""

    first: int
    quantiser: Quantiser


class Part(NamedTuple):
    tile: int
    group: ComponentGroup

    @property
    def key(self) -> tuple[int, int]:
        return self.tile, self.group.first


class Parts:
    """Some groups of components, in every tile."""

    def __init__(
        self,
        assembler: Assembler,
        groups: Sequence[ComponentGroup],
        planes_of: Callable[[Samples, ComponentGroup], NDArray[np.int16]],
        read_tile: Callable[[int], Samples],
        threads: int,
    ) -> None:
        self.assembler, self._planes_of, self._read_tile, self._threads = assembler, planes_of, read_tile, threads
        options, levels = assembler.options, assembler.levels
        modes = (bool(options.bypass), bool(options.segmentation_symbols), bool(options.eph), options.layers > 1)
        self._style = BlockStyle(levels, options.block, options.precincts_for(levels), *modes)
        self.batches: list[list[Part]] = []
        room = 0
        for tile, area in enumerate(assembler.areas):
            for group in groups:
                samples = area.area * group.quantiser.components
                if samples > room or len(self.batches[-1]) == MAX_BATCH_PARTS:
                    self.batches.append([])
                    room = BATCH_SAMPLES
                self.batches[-1].append(Part(tile, group))
                room -= samples
        self._loaded: tuple[int, Batch] | None = None
        self._reading = threading.Lock()
        self._tile: tuple[int, Samples] | None = None
        self._largest = max(map(self.samples_in, self.batches))

    def load(self, number: int) -> Batch:
        """Return a batch, as it was left if it is the one last asked for."""
        if self._loaded is None or self._loaded[0] != number:
            self._loaded = None  # Frees the old batch first.
            self._loaded = number, self._open(self.batches[number], self._threads)
        return self._loaded[1]

    def is_loaded(self, number: int) -> bool:
        return self._loaded is not None and self._loaded[0] == number

    def release(self) -> None:
        self._loaded = self._tile = None

    def each(self, work: Callable[[Item, Batch], Result], items: Iterable[tuple[int, Item]]) -> Iterator[Result]:
        """Yield the result of each item's work on the batch that it numbers. Several are worked on at once."""
        workers = max(min(self._threads, LAG + 1, MAX_SAMPLES_AT_ONCE // self._largest, len(self.batches)), 1)

        def run(job: tuple[int, Item]) -> Result:
            number, item = job
            if workers == 1:
                return work(item, self.load(number))
            return work(item, self._open(self.batches[number], self._threads // workers))

        if workers > 1:
            self.release()
        return stream_in_threads(run, items, workers, ahead=LAG)

    @cached_property
    def empty_layers(self) -> NDArray[np.int64]:
        """For each batch, the bytes of a layer that holds nothing."""
        (cost,) = self.assembler.packet_costs(np.array([len(self.assembler.empty_packet)]))
        precincts = [precinct_corners(area, self._style.precincts).shape[1] for area in self.assembler.areas]
        counts = [
            sum(precincts[part.tile] * part.group.quantiser.components for part in batch) for batch in self.batches
        ]
        return np.array(counts) * int(cost)

    @property
    def empty_sizes(self) -> NDArray[np.int64]:
        return self.empty_layers * int(self.assembler.options.layers)

    def layer_limits(self, forecasts: Sequence[Forecast], sizes: Sequence[float]) -> NDArray[np.float64]:
        """Return ``[batch, layer]``: each batch's share of the ``sizes`` up to each layer, at one step for all."""
        whole = total(forecasts)
        limits = np.zeros((len(forecasts), len(sizes)))
        for layer, size in enumerate(sizes):
            empty = self.empty_layers * (layer + 1)
            spare = max(size - empty.sum(), 0)
            step = whole.step_for(Measure.BYTES, spare)
            wanted = np.array([forecast.at(Measure.BYTES, step) for forecast in forecasts])
            limits[:, layer] = empty + spare * wanted / wanted.sum()
        return limits

    def _open(self, parts: list[Part], threads: int) -> Batch:
        planes = []
        for tile, own in groupby(parts, attrgetter("tile")):
            samples = self._samples(tile)
            planes += [self._planes_of(samples, part.group) for part in own]
        threads = max(min(threads, sum(part.size for part in planes) // MIN_SAMPLES_FOR_A_THREAD), 1)

        def open_part(number: int) -> NativeTile:
            tile, (_, quantiser) = parts[number]
            own_threads = max(threads // len(parts), 1)
            area, errors = self.assembler.areas[tile], quantiser.tuning.error_measure(quantiser.bits)
            return NativeTile(planes[number], area, quantiser.bits, self._style, errors, own_threads)

        tiles = map_in_threads(open_part, range(len(parts)), threads)
        return Batch(tiles, [part.group.quantiser for part in parts], self.assembler, threads)

    def _samples(self, tile: int) -> Samples:
        """A tile of many bands spans several batches, and is read once for them."""
        with self._reading:
            if self._tile is None or self._tile[0] != tile:
                self._tile = tile, self._read_tile(tile)
            return self._tile[1]

    def samples_in(self, parts: list[Part]) -> int:
        return sum(self.assembler.areas[part.tile].area * part.group.quantiser.components for part in parts)
