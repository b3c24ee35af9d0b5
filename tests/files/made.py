"""Pictures and files for the tests, made without the code under test."""

import io
import struct
import zlib

import numpy as np
import tifffile
from PIL import Image, ImageCms

from j2kdering.files import open_source

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def noise(shape, dtype=np.uint8, bits=None):
    span = np.iinfo(dtype)
    high = span.max if bits is None else 2**bits - 1
    return np.random.default_rng(1).integers(span.min, high, shape, dtype, endpoint=True)


def samples_of(source, **options):
    raster = open_source(source, **options)
    samples = raster.read(raster.info.box)
    assert samples.dtype == raster.info.dtype
    assert samples.shape == (raster.info.height, raster.info.width, raster.info.channels)
    return samples


def assert_reads(source, expected, **options):
    np.testing.assert_array_equal(samples_of(source, **options), np.atleast_3d(expected))


def saved(picture, kind, **options):
    stream = io.BytesIO()
    (picture if isinstance(picture, Image.Image) else Image.fromarray(picture)).save(stream, kind, **options)
    return stream.getvalue()


def tiff(samples, **options):
    stream = io.BytesIO()
    tifffile.imwrite(stream, samples, **options)
    return stream.getvalue()


def packed(row, depth):
    digits = "".join(f"{value & (2**depth - 1):0{depth}b}" for value in row.ravel().tolist())
    digits += "0" * (-len(digits) % 8)
    return int(digits, 2).to_bytes(len(digits) // 8)


def png(samples, depth, colour_type, size=None, **chunks):
    header = struct.pack(">IIBB3x", *(size or samples.shape[1::-1]), depth, colour_type)
    rows = zlib.compress(b"".join(b"\0" + packed(row, depth) for row in samples))
    return png_of(**{"IHDR": header, **chunks, "IDAT": rows, "IEND": b""})


def png_of(**chunks):
    parts = [(name.encode(), data) for name, data in chunks.items()]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data)) for name, data in parts
    )


def pages(*directories):
    """A TIFF of ``(samples, options)`` in turn."""
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream) as writer:
        for samples, options in directories:
            writer.write(samples, metadata=None, **options)
    return stream.getvalue()


def with_pieces(pieces, shape, compression, **options):
    """A TIFF of 8-bit samples whose tiles or strips are already coded."""
    file = tiff(iter(pieces), shape=shape, dtype=np.uint8, compression="zlib", metadata=None, **options)
    return retagged(file, Compression=compression)


def smooth(height, width):
    """Colours that survive subsampling and lossy coding."""
    y, x = np.mgrid[:height, :width]
    return np.dstack([200 - x - y, 40 + 2 * x, 60 + 2 * y]).astype(np.uint8)


def retagged(file, **tags):
    stream = io.BytesIO(file)
    with tifffile.TiffFile(stream) as opened:
        for name, value in tags.items():
            opened.pages.first.tags[name].overwrite(value)
    return stream.getvalue()
