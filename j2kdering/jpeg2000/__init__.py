"""Standard JPEG 2000, read and written: the only code that touches OpenJPEG or Pillow's JPEG 2000."""

from .openjpeg.library import openjpeg_version
from .reading.image import ImageSource, Jpeg2000Image, is_jpeg2000, open_image
from .syntax.embedding import embed, embedded_pieces, embedding_overhead
from .writing.encoder import encode_image
from .writing.job import BudgetTooSmall, Jpeg2000File
from .writing.options import CodingOptions

__all__ = [
    "BudgetTooSmall",
    "CodingOptions",
    "ImageSource",
    "Jpeg2000File",
    "Jpeg2000Image",
    "embed",
    "embedded_pieces",
    "embedding_overhead",
    "encode_image",
    "is_jpeg2000",
    "open_image",
    "openjpeg_version",
]
