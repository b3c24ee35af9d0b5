"""Measures of picture quality. SciPy and scikit-image (the ``quality`` extra) load only when one needs them."""

from .blocking import Blockiness, blockiness
from .codecs import jpeg2000_codec, jpeg_codec
from .fidelity import psnr, ssim
from .masks import MaskAgreement, mask_agreement, mask_comparison, ringing_map
from .patterns import PatternScores, circles_pattern, pattern_scores, sinusoid_pattern
from .ringing import ringing_regions, ringing_score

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
