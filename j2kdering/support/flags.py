"""Rewording a message for the command line, whose users know flags and not keywords."""

from __future__ import annotations

import re

_SPELLED_ALIKE = """
    bits blind bpp budget container effort elements embed force layers levels lossless method min_block nodata_mask
    only_ringing page partial partition plain profile progression psnr quality ratio reduce region sidecar size strip
    threshold tile tune window bypass code_block eph layer_rates plt precincts segmentation_symbols sop tile_parts tlm
    cross_band htj2k max_error srgb network reduced_levels base_url jpeg_quality max_area queue viewer
"""
FLAGS = {
    **{keyword: "--" + keyword.replace("_", "-") for keyword in _SPELLED_ALIKE.split()},
    "limits.components": "--max-components",
    "limits.pixels": "--max-pixels",
    "limits.sidecar_bytes": "--max-sidecar",
    "threads": "--jobs",
}

# Only a word that stands alone, so that backticks inside a file's name are left as they are.
_KEYWORD = re.compile(r"(?<![^\s(])`([a-z0-9_.]+)`(?=[.,:;)]*(?:\s|$))")


def with_flags(message: object) -> str:
    """Replace each keyword in backticks by its flag.

    >>> with_flags("old/`force`.png exists already (`force` overwrites it)")
    'old/`force`.png exists already (--force overwrites it)'
    """
    return _KEYWORD.sub(lambda match: FLAGS.get(match[1], match[0]), str(message))
