"""Measures of picture quality. SciPy and scikit-image (the ``quality`` extra) load only when one needs them."""

from .fidelity import psnr, ssim

__all__ = ["psnr", "ssim"]
