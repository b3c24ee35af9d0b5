"""Codes a picture's tiles one by one, each as a picture of its own, and joins them into a codestream.

This keeps one tile in memory, lets each tile have its own byte limit, and lets us step round OpenJPEG's faults.
"""

from __future__ import annotations

import io
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ...picture import Box, PictureInfo, Samples
from ..openjpeg import calls as openjpeg
from ..openjpeg import fallback, library
from ..openjpeg.job import COMMENT, TileJob
from ..syntax.codestream import parse_codestream
from ..syntax.grid import Grid, sampled
from ..syntax.layout import NO_LIMITS
from ..syntax.markers import COM, EOC, SIZ, SOC, TILE_OVERHEAD, Coding, Segment, pack_marker, pack_segments, tile_header
from ..syntax.source import Span, join
from .options import CodingOptions

_LAYER_DOUBLINGS = 6  # Each layer doubles the bytes, unless that would start below 1/64 of them.
_DECIBELS_PER_DOUBLING = 3.0
_RETRIES = 4
_QUALITY_HALVINGS = 8
_MIN_BYTES, _MIN_BYTES_PER_LAYER = 30, 20


class CodedTile(NamedTuple):
    segments: list[Segment]
    """COD and QCD, if they differ from the main header's."""
    data: bytes

    @property
    def size(self) -> int:
        return TILE_OVERHEAD + len(pack_segments(self.segments)) + len(self.data)


class TileCoder:
    def __init__(self, info: PictureInfo, options: CodingOptions, *, reversible: bool, threads: int) -> None:
        self.grid = options.grid_for(info)
        self._info, self._layers = info, int(options.layers)
        self.levels = options.levels_for(self.grid)
        self.colour_transform = info.colour == "rgb" and info.channels >= 3
        self._library = library.load()
        # Below 8 bits OpenJPEG's quantiser is too coarse and its output buffer too small, so it is told of more.
        bits = max(info.bits, 8) if self._library else fallback.word_size(info.channels, info.bits)
        self._job = TileJob(
            area=Box(0, 0, 1, 1),
            bits=bits,
            levels=self.levels,
            reversible=reversible,
            colour_transform=self.colour_transform,
            progression=options.progression,
            measure="rates",
            layers=(0.0,) * self._layers,
            threads=threads,
        )
        self._headers: dict[int, list[Segment]] = {}

    @cached_property
    def overhead(self) -> int:
        """The codestream's bytes outside its tiles."""
        return sum(map(len, self.pieces([])))

    def pieces(self, tiles: list[CodedTile], grid: Grid | None = None) -> list[bytes]:
        """Return the codestream, still to be joined."""
        size = Segment(SIZ, (grid or self.grid).pack())
        pieces = [pack_marker(SOC), pack_segments([size, *self._header(self.levels)])]
        for number, (segments, data) in enumerate(tiles):
            pieces += [tile_header(number, pack_segments(segments), len(data)), data]
        return [*pieces, pack_marker(EOC)]

    def alone(self, tile: CodedTile, area: Box) -> bytes:
        """Return a codestream of just this tile."""
        return b"".join(self.pieces([tile], self.grid.cut_to(self.grid.tiles_meeting(area))))

    def empty(self, area: Box) -> CodedTile:
        """Return the smallest valid tile: a zero byte says that a packet is empty."""
        packets, _ = self._coding.count_parts(self.grid, area)
        return CodedTile([], bytes(packets))

    def allowance(self, area: Box) -> int:
        """Return the bytes, over an empty tile's, that even a flat tile needs: OpenJPEG cannot aim below them."""
        levels, own_header = self._levels_at(area)
        header = len(pack_segments(self._header(levels))) if own_header else 0
        return header + _MIN_BYTES + _MIN_BYTES_PER_LAYER * (self._layers - 1) + 4 * self._info.channels

    def whole(self, samples: Samples, area: Box) -> CodedTile:
        """Code everything. Earlier layers lead up to a ratio of 4, since the last one's size is not known."""
        ratios = [4 * 2**doublings for doublings in self._doublings()[1:]]
        return self._code(samples, area, "rates", [*ratios, 0.0])

    def at_quality(self, samples: Samples, area: Box, decibels: float) -> CodedTile:
        """Code until OpenJPEG's estimate of the PSNR is reached."""
        steps = [max(decibels - _DECIBELS_PER_DOUBLING * doublings, 1.0) for doublings in self._doublings()]
        return self._code(samples, area, "dB", steps)

    def within(self, samples: Samples, area: Box, size: int) -> CodedTile:
        """Code as much as fits in ``size`` bytes, which must be enough for an empty tile."""
        levels, own_header = self._levels_at(area)
        header = len(pack_segments(self._header(levels)))
        # OpenJPEG takes its main header out of the ratio's bytes, but not SOT, SOD or EOC.
        others = [Segment(SIZ, self.grid.pack()), Segment(COM, b"\0\1" + COMMENT)]
        counted = header + len(pack_marker(SOC) + pack_segments(others))
        room = size - TILE_OVERHEAD - header * own_header - 1
        raw = samples.size * self._job.bits / 8
        if room <= 0:
            return self.empty(area)
        for attempt in range(_RETRIES):
            ratios = [raw / (room / 2**doublings + counted) for doublings in self._doublings()]
            tile = self._code(samples, area, "rates", ratios)
            if tile.size <= size:
                return tile
            room = min(room, len(tile.data)) - ((tile.size - size) << 2 * attempt)
            if room <= 0 or ratios[-1] <= 1:
                break
        # OpenJPEG cannot aim above the raw size, which noise exceeds, nor below its least bytes for each layer.
        # But it can aim at any quality.
        if size - self.empty(area).size < _MIN_BYTES:
            return self.empty(area)
        return self._best_quality_within(samples, area, size)

    def _best_quality_within(self, samples: Samples, area: Box, size: int) -> CodedTile:
        best, low, high = self.empty(area), 0.0, 6.0 * self._job.bits + 12
        for _ in range(_QUALITY_HALVINGS):
            middle = (low + high) / 2
            tile = self.at_quality(samples, area, middle)
            if tile.size <= size:
                best, low = tile, middle
            else:
                high = middle
        return best

    @cached_property
    def _coding(self) -> Coding:
        return Coding.unpack(self._header(self.levels), self._info.channels)

    def _doublings(self) -> list[float]:
        """Return, for each layer, how often the bytes double from there to the last."""
        step = min(1.0, _LAYER_DOUBLINGS / max(self._layers - 1, 1))
        return [step * later for later in reversed(range(self._layers))]

    def _levels_at(self, area: Box) -> tuple[int, bool]:
        """Return the levels that OpenJPEG can be trusted with here, and whether the tile's header must say so.

        A narrow edge tile may shrink to one sample at an odd coordinate, and then to none. OpenJPEG's 5/3 transform
        overwrites its neighbours when given no samples. Stopping there changes no byte, since empty resolutions have
        no packets. Its 9/7 transform already fails on the lone sample, which it does not double, so that tile is
        coded with fewer levels.
        """
        for level in range(1, self.levels + 1):
            if not sampled(area, 1 << level, 1 << level).area:
                return (level, False) if self._job.reversible else (level - 1, True)
        return self.levels, False

    def _header(self, levels: int) -> list[Segment]:
        """Return the COD and QCD segments that OpenJPEG writes, by coding one pixel."""
        if levels not in self._headers:
            pixel = np.zeros((1, 1, self._info.channels), np.uint16)
            self._headers[levels], _ = self._run(pixel, replace(self._job, levels=levels))
        return self._headers[levels]

    def _code(self, samples: Samples, area: Box, measure: Literal["rates", "dB"], layers: list[float]) -> CodedTile:
        levels, own_header = self._levels_at(area)
        job = replace(self._job, area=area, levels=levels, measure=measure, layers=tuple(layers))
        segments, data = self._run(self._as_words(samples), job)
        return CodedTile(segments if own_header else [], data)

    def _as_words(self, samples: Samples) -> Samples:
        """Return unsigned samples of the job's depth whose coded data also stand for the true ones."""
        info, spare = self._info, self._job.bits - self._info.bits
        if not spare and not info.signed:
            return samples
        centred = np.subtract(samples, 0 if info.signed else 1 << (info.bits - 1), dtype=np.int32)
        if not self._job.reversible:
            centred <<= spare  # 9/7 step sizes are relative to the depth; 5/3 has none.
        centred += 1 << (self._job.bits - 1)
        return centred

    def _run(self, words: Samples, job: TileJob) -> tuple[list[Segment], bytes]:
        coded = openjpeg.encode(self._library, words, job) if self._library else fallback.encode(words, job)
        file = io.BytesIO(coded)
        stream = parse_codestream(file, Span(0, len(coded)), NO_LIMITS)
        return stream.segments[1:], join(file, stream.tiles[0].data)
