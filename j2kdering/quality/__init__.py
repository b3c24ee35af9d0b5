"""Measures of picture quality. SciPy and scikit-image (the ``quality`` extra) load only when one needs them."""

from ..measures.blocking import Blockiness, blockiness
from ..measures.fidelity import psnr, ssim
from ..measures.masks import MaskAgreement, mask_agreement, mask_comparison, ringing_map
from ..measures.patterns import PatternScores, circles_pattern, pattern_scores, sinusoid_pattern
from ..measures.ringing import ringing_regions, ringing_score
from .codecs import jpeg2000_codec, jpeg_codec

__all__ = [
    "Blockiness",
    "MaskAgreement",
    "PatternScores",
    "blockiness",
    "circles_pattern",
    "jpeg2000_codec",
    "jpeg_codec",
    "mask_agreement",
    "mask_comparison",
    "pattern_scores",
    "psnr",
    "ringing_map",
    "ringing_regions",
    "ringing_score",
    "sinusoid_pattern",
    "ssim",
]
