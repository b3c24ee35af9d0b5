"""Answering the flags of other encoders with ours."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from itertools import pairwise

_NUMBER = r"\d+(?:\.\d+)?"


def hint_for(arguments: Sequence[str]) -> str | None:
    """Return what to write in place of a flag that `cjxl`, `avifenc` or `opj_compress` would take.

    >>> hint_for(["a.png", "-q", "80"])
    '-q means --quiet: write --quality 80'
    >>> hint_for(["a.png", "-r", "40,20,10"])
    'write --ratio 10 --layers 3: each layer doubles the bytes, unless --layer-rates gives their bits per pixel'
    """
    words: list[str] = []
    for argument in arguments[: arguments.index("--")] if "--" in arguments else arguments:
        joined = re.fullmatch(r"(-[qr]|--ratio=)(\d.*)", argument)
        words += [joined[1].rstrip("="), joined[2]] if joined else [argument]
    for flag, value in pairwise(words):
        if flag == "-q" and re.fullmatch(_NUMBER, value) and not os.path.lexists(value):
            return f"-q means --quiet: write --quality {value}"
        if flag in ("-r", "--ratio") and re.fullmatch(rf"{_NUMBER}(,{_NUMBER})*", value):
            ratios = value.split(",")
            # After --ratio, "2,5" and "1,000" are more likely one number, and have their own message.
            is_list = len(ratios) > 2 or (len(ratios) == 2 and float(ratios[0]) >= 2 * float(ratios[1]) > 0)
            if flag == "-r" or is_list:
                return _ratio_hint(ratios)
    return None


def _ratio_hint(ratios: list[str]) -> str:
    last = min(ratios, key=float)
    target = "--lossless" if float(last) <= 1 else f"--ratio {last}"
    if len(ratios) == 1:
        return f"write {target}"
    rule = "each layer doubles the bytes, unless --layer-rates gives their bits per pixel"
    return f"write {target} --layers {len(ratios)}: {rule}"
