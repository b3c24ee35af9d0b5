"""The usual ways in which a master's samples are brought down to an access copy's depth."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from ...picture import PictureInfo, Samples

Rule = Literal["round", "shift", "rounded shift", "truncate"]
"""From 16 bits to 8: v / 257 rounded, v / 256 rounded down, v / 256 rounded, and v / 257 rounded down."""


class Scaling(NamedTuple):
    bits: int
    """The depth that the master's samples really have, whatever words hold them."""
    rule: Rule

    def holds(self, lowest: int, highest: int, picture: PictureInfo) -> bool:
        deep = replace(picture, bits=self.bits)
        return deep.lowest <= lowest and highest <= deep.highest

    def apply(self, samples: Samples, picture: PictureInfo) -> Samples:
        """Return samples that this scaling `holds` in the picture's range and type."""
        if self.bits == picture.bits:
            return samples.astype(picture.dtype, copy=False)
        deep, dropped = replace(picture, bits=self.bits), self.bits - picture.bits
        levels = samples.astype(np.int32) - deep.lowest
        match self.rule:
            case "round":
                levels = (levels * picture.peak + deep.peak // 2) // deep.peak
            case "truncate":
                levels = levels * picture.peak // deep.peak
            case "shift":
                levels >>= dropped
            case "rounded shift":
                half = 1 << (dropped - 1)
                levels = np.minimum((levels + half) >> dropped, picture.peak)
        return (levels + picture.lowest).astype(picture.dtype)


def possible_scalings(master: PictureInfo, picture: PictureInfo) -> list[Scaling]:
    """Return the scalings to try, likeliest first: none, then from the master's stated depth, then from less."""
    depths = range(master.bits, picture.bits, -1)
    return [Scaling(picture.bits, "shift"), *(Scaling(bits, rule) for bits in depths for rule in get_args(Rule))]
