"""Measures of picture quality. SciPy and scikit-image (the ``quality`` extra) load only when one needs them."""

from .fidelity import psnr, ssim
from .masks import MaskAgreement, mask_agreement, mask_comparison
from .ringing import ringing_regions, ringing_score

__all__ = ["MaskAgreement", "mask_agreement", "mask_comparison", "psnr", "ringing_regions", "ringing_score", "ssim"]
