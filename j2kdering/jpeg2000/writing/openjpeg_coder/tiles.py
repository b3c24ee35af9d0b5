"""Codes a picture's tiles one by one, each as a picture of its own, and joins them into a codestream.

This keeps one tile in memory, lets each tile have its own byte limit, and lets us step round OpenJPEG's faults.
"""

from __future__ import annotations

import io
import math
from dataclasses import replace
from typing import Literal

import numpy as np

from ....picture import Box, PictureInfo, Samples
from ....support.limits import NO_LIMITS
from ...openjpeg import calls as openjpeg
from ...openjpeg import fallback, library
from ...openjpeg.job import COMMENT, TileJob
from ...syntax.codestream import parse_codestream
from ...syntax.grid import Grid, sampled
from ...syntax.markers import COM, PLT, SIZ, SOC, SOD, Segment, pack_marker, pack_segments, walk_header
from ...syntax.source import Span, join, read_span
from ..assembly import Assembler, CodedTile, codestream_pieces, read_packet_index
from ..options import CodingOptions

_DECIBELS_PER_DOUBLING = 3.0
_USUAL_LOSSLESS_RATIO = 2
_RETRIES = 4
_QUALITY_HALVINGS = 8
_MIN_BYTES, _MIN_BYTES_PER_LAYER = 30, 20
_SOT_BYTES = 12


class TileCoder:
    def __init__(self, info: PictureInfo, options: CodingOptions, *, reversible: bool, threads: int) -> None:
        self.assembler = Assembler(info, options)
        self._info, self._options, self._layers = info, options, int(options.layers)
        self.grid, self.levels = self.assembler.grid, self.assembler.levels
        self.colour_transform = options.colour_transform_for(info)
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
            block=options.block,
            precincts=options.precincts_for(self.levels)[::-1] if options.has_precincts else (),
            bypass=bool(options.bypass),
            segmentation_symbols=bool(options.segmentation_symbols),
            sop=bool(options.sop),
            eph=bool(options.eph),
            plt=self.assembler.needs_packet_lengths,
        )
        self._headers: dict[int, list[Segment]] = {}

    @property
    def header(self) -> list[Segment]:
        """The main header's COD and QCD segments."""
        return self._header(self.levels)

    def pieces(self, tiles: list[CodedTile], grid: Grid | None = None) -> list[bytes]:
        """Return the codestream, still to be joined."""
        return list(codestream_pieces(grid or self.grid, self.header, tiles))

    def alone(self, tile: CodedTile, area: Box) -> bytes:
        """Return a codestream of just this tile."""
        return b"".join(self.pieces([tile], self.grid.cut_to(self.grid.tiles_meeting(area))))

    def allowance(self, area: Box) -> int:
        """Return the bytes, over an empty tile's, that even a flat tile needs: OpenJPEG cannot aim below them."""
        levels, own_header = self._levels_at(area)
        header = len(pack_segments(self._header(levels))) if own_header else 0
        return header + _MIN_BYTES + _MIN_BYTES_PER_LAYER * (self._layers - 1) + 4 * self._info.channels

    def whole(self, samples: Samples, area: Box) -> CodedTile:
        """Code everything."""
        return self._code(samples, area, "rates", self._ratios_of_whole(samples, area))

    def at_quality(self, samples: Samples, area: Box, decibels: float) -> CodedTile:
        """Code until OpenJPEG's estimate of the PSNR is reached."""
        shares = replace(self._options, layer_rates=()).layer_sizes(1.0, area.area)
        steps = [max(decibels + _DECIBELS_PER_DOUBLING * math.log2(share), 1.0) for share in [*shares, 1.0]]
        return self._code(samples, area, "dB", steps)

    def within(self, samples: Samples, area: Box, size: int) -> CodedTile:
        """Code as much as fits in ``size`` bytes, which must be enough for an empty tile."""
        levels, own_header = self._levels_at(area)
        header = len(pack_segments(self._header(levels)))
        # OpenJPEG takes its main header out of the ratio's bytes, but not SOT, SOD or EOC.
        others = [Segment(SIZ, self.grid.pack()), Segment(COM, b"\0\1" + COMMENT)]
        counted = header + len(pack_marker(SOC) + pack_segments(others))
        empty = self.assembler.empty_tile(area)
        around_packets = empty.size - len(empty.data) + (header if own_header else 0)
        room = size - around_packets - 1
        raw = samples.size * self._job.bits / 8
        if room <= 0:
            return empty
        for attempt in range(_RETRIES):
            ratios = [raw / (layer + counted) for layer in [*self._options.layer_sizes(room, area.area), room]]
            tile = self._code(samples, area, "rates", ratios)
            if tile.size <= size:
                return tile
            room = min(room, len(tile.data)) - ((tile.size - size) << 2 * attempt)
            if room <= 0 or ratios[-1] <= 1:
                break
        # OpenJPEG cannot aim above the raw size, which noise exceeds, nor below its least bytes for each layer.
        # But it can aim at any quality.
        if size - empty.size < _MIN_BYTES:
            return empty
        return self._best_quality_within(samples, area, size)

    def _ratios_of_whole(self, samples: Samples, area: Box) -> list[float]:
        """The last layer's size is not known, so the earlier ones lead up to a usual one."""
        raw = samples.size * self._job.bits / 8
        total = raw if self._options.layer_rates else raw / _USUAL_LOSSLESS_RATIO
        return [*(raw / size for size in self._options.layer_sizes(total, area.area)), 0.0]

    def _best_quality_within(self, samples: Samples, area: Box, size: int) -> CodedTile:
        best, low, high = self.assembler.empty_tile(area), 0.0, 6.0 * self._job.bits + 12
        for _ in range(_QUALITY_HALVINGS):
            middle = (low + high) / 2
            tile = self.at_quality(samples, area, middle)
            if tile.size <= size:
                best, low = tile, middle
            else:
                high = middle
        return best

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
            self._headers[levels], _, _ = self._run(pixel, replace(self._job, levels=levels))
        return self._headers[levels]

    def _code(self, samples: Samples, area: Box, measure: Literal["rates", "dB"], layers: list[float]) -> CodedTile:
        levels, own_header = self._levels_at(area)
        job = replace(self._job, area=area, levels=levels, measure=measure, layers=tuple(layers))
        segments, data, index = self._run(self._as_words(samples), job)
        own_segments = segments if own_header else []
        if not job.plt:
            return CodedTile(own_segments, data)
        return self.assembler.tile(self.assembler.order(area, levels), data, read_packet_index(index), own_segments)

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

    def _run(self, words: Samples, job: TileJob) -> tuple[list[Segment], bytes, list[bytes]]:
        """Return the main header's segments after SIZ, the packets, and the bodies of the PLT segments."""
        coded = openjpeg.encode(self._library, words, job) if self._library else fallback.encode(words, job)
        file = io.BytesIO(coded)
        stream = parse_codestream(file, Span(0, len(coded)), NO_LIMITS)
        tile_header = list(walk_header(file, Span(stream.header_end + _SOT_BYTES, len(coded)), last=SOD))
        index = [read_span(file, body) for marker, body in tile_header if marker == PLT]
        return stream.segments[1:], join(file, stream.tiles[0].data), index
