"""Standard JPEG 2000, read and written: the only code that touches OpenJPEG or Pillow's JPEG 2000."""

from .openjpeg.library import openjpeg_version
from .reading.image import ImageSource, Jpeg2000Image, is_jpeg2000, open_image
from .syntax.embedding import embed, embedding_overhead
from .writing.options import CodingOptions
from .writing.rate_control import BudgetTooSmall, Jpeg2000File, encode_image

__all__ = [
    "BudgetTooSmall",
    "CodingOptions",
    "ImageSource",
    "Jpeg2000File",
    "Jpeg2000Image",
    "embed",
    "embedding_overhead",
    "encode_image",
    "is_jpeg2000",
    "open_image",
    "openjpeg_version",
]
