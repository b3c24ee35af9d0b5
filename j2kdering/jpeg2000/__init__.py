"""Standard JPEG 2000, read and written: the only code that touches OpenJPEG or Pillow's JPEG 2000."""

from .embedding import embed, embedding_overhead
from .encoding import BudgetTooSmall, Encoded, encode_image
from .image import CodedImage, is_jpeg2000, open_image
from .library import openjpeg_version
from .options import CodingOptions

__all__ = [
    "BudgetTooSmall",
    "CodedImage",
    "CodingOptions",
    "Encoded",
    "embed",
    "embedding_overhead",
    "encode_image",
    "is_jpeg2000",
    "open_image",
    "openjpeg_version",
]
