"""Coding without loss: by OpenJPEG, or for HTJ2K by our own kernels."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from ...support.spool import Spool, SpooledBytes
from ..openjpeg.calls.session import PacketsTooLarge
from .assembly import Assembler, CodedTile
from .job import Job, Jpeg2000File
from .openjpeg_coder.tiles import TileCoder
from .optimising.reversible import ReversibleCoder
from .options import CodingOptions

NO_LIMIT = 2**62


class LosslessCoder:
    """Unless the levels were chosen, a picture of few tones is coded without any too, and the smaller file is kept."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._layouts = {"": job.options}
        if job.glance.has_few_tones and job.options.levels is None and job.assembler.levels:
            self._layouts[" with no levels"] = replace(job.options, levels=0)
        self._too_small = 0
        """The largest size that is known not to hold the file."""

    def code(self) -> Jpeg2000File:
        file = self._smallest(NO_LIMIT, "encoding")
        assert file is not None
        return file

    def within(self, size: int, *, likely: bool = False) -> Jpeg2000File | None:
        """Return the lossless file if it fits. Unless that is ``likely``, a guess may rule it out."""
        if size <= self._too_small or (size < self._job.glance.lossless_floor and not likely):
            return None
        with suppress(PacketsTooLarge):
            if file := self._smallest(size, "trying lossless"):
                return file
        self._too_small = size
        return None

    def _smallest(self, size: int, phase: str) -> Jpeg2000File | None:
        best: Jpeg2000File | None = None
        for name, options in self._layouts.items():
            best = self._code_with(self._coder(options), best.size - 1 if best else size, phase + name) or best
        return best

    def _coder(self, options: CodingOptions) -> TileCoder | ReversibleCoder:
        job = self._job
        if not options.htj2k:
            return TileCoder(job.info, options, reversible=True, threads=job.threads)
        assembler = Assembler(job.info, options)
        return ReversibleCoder(job.info, assembler, colour_transform=job.colour_transform, threads=job.threads)

    def _code_with(self, coder: TileCoder | ReversibleCoder, size: int, phase: str) -> Jpeg2000File | None:
        tiles: Spool[CodedTile] = Spool()
        assembler = coder.assembler
        used = assembler.overhead(coder.header, size if size < NO_LIMIT else 0)
        for number in self._job.reporting(phase, range(len(assembler.areas))):
            tiles[number] = tile = coder.whole(self._job.read_tile(number), assembler.areas[number])
            used += tile.size
            if used > size:
                return None
        return Jpeg2000File(
            SpooledBytes(assembler.pieces(coder.header, tiles.__getitem__)), lossless=True, error=0, largest_error=0
        )
